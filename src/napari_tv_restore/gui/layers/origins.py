"""Which layers the plugin has added, from what, and whether they are still its own.

This is known by a layer's identity and not from its metadata. A projection or a duplicate
inherits the metadata of a result, but it is the user's.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, ref

from ...api import RESTORED, History, Recipe, Report
from ...noise.estimate import NoiseEstimate
from ...plan import Channel
from .metadata import ROLE, SAVED_RUN

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image, Layer

#: Besides the roles of a run's results, those of layers that are only for looking at.
PREVIEW, DISPLAY = "preview", "display"
Limits = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Run:
    """What the layers of one run share."""

    recipe: Recipe
    channel_names: Sequence[str]
    report: Report | None
    #: The name of the widget that made it, whose next run may replace it.
    widget: str | None = None
    #: For the plots: the solver's history, the noise in the image, and the noise that was used.
    evidence: tuple[History, NoiseEstimate, Channel] | None = None
    #: If it was read from a result file, the path of the image that it was made from.
    source: str | None = None
    #: Later runs have higher numbers.
    number: int = field(default_factory=count().__next__)


@dataclass(eq=False)
class Origin:
    """What a layer is, and what it was made from."""

    role: str = ""
    #: The ids of its sources; several if it holds them as channels, along its first axis.
    sources: tuple[object, ...] = ()
    run: Run | None = None
    #: After deconvolution, limits at which the raw image and this one look equally bright.
    matching_limits: tuple[Limits, Limits] | None = None
    #: Its name as it was added, and a weak reference to its data then.
    name: str = ""
    data: Callable[[], object] | None = field(default=None, repr=False)


_origins: "WeakKeyDictionary[Layer, Origin]" = WeakKeyDictionary()
#: The viewers in which the plugin is adding or removing layers just now.
changing_viewers: list["ViewerModel"] = []


def unwrap(value: Any) -> Any:
    """Take off the proxy that napari hands to plugins, through which no layer `is` itself."""
    return getattr(value, "__wrapped__", value)


def make_origin(sources: Sequence["Layer"], role: str, run: Run | None = None) -> Origin:
    """Describe a layer that is made from these."""
    return Origin(role, tuple(source.unique_id for source in sources), run)


def origin_of(layer: "Layer") -> Origin:
    """Give a layer's origin. It has a role if we added it, or if it is a result file."""
    if layer not in _origins and layer.source.path and SAVED_RUN in layer.metadata:
        _origins[layer] = Origin(RESTORED, run=layer.metadata[SAVED_RUN])
    return _origins.get(layer) or Origin()


def is_for_looking(layer: "Layer") -> bool:
    """Tell whether a layer is a preview or a part of a comparison, and so no image to use."""
    return origin_of(layer).role in (PREVIEW, DISPLAY)


def find_derived(layers: Iterable[Any], source: "Layer", *roles: str) -> list["Image"]:
    """Find those of `layers` that were made from a source in one of these roles."""
    made = (layer for layer in layers if source.unique_id in origin_of(layer).sources)
    return [layer for layer in made if origin_of(layer).role in roles]


def find_sources(layers: Iterable[Any], layer: "Layer") -> list["Image"]:
    """Find those of `layers` that a layer was made from, in the order of its channels."""
    by_id = {x.unique_id: x for x in layers}
    return [by_id[wanted] for wanted in origin_of(layer).sources if wanted in by_id]


def _is_untouched(layer: "Layer") -> bool:
    """Tell whether the user has left a layer as it was added."""
    origin = origin_of(layer)
    has_same_data = origin.data is None or origin.data() is layer.data
    return not layer.locked and layer.name == origin.name and has_same_data


def add_above(viewer: "ViewerModel", below: "Layer | None", layer: Any, origin: Origin) -> None:
    """Insert a new layer over `below` and the results that lie on it, or else on top."""
    layers = viewer.layers
    place = layers.index(below) + 1 if below in layers else len(layers)
    while place < len(layers) and ROLE in layers[place].metadata:
        place += 1
    _origins[layer] = origin
    with keep_selection(viewer):
        layers.insert(place, layer)
    origin.name = layer.name
    origin.data = None if is_for_looking(layer) else ref(layer.data)


def remove_layers(viewer: "ViewerModel", layers: Iterable["Layer"]) -> None:
    """Take back layers that the plugin added. One that the user has claimed stays."""
    for layer in [x for x in layers if x in viewer.layers]:
        if _is_untouched(layer):
            with keep_selection(viewer):
                viewer.layers.remove(layer)
        elif is_for_looking(layer):
            del _origins[layer]


def select_layers(viewer: "ViewerModel", layers: Sequence["Layer"]) -> None:
    """Select those of these layers that are still in the viewer, and no others."""
    layers = [layer for layer in layers if layer in viewer.layers]
    if set(layers) != set(viewer.layers.selection):
        viewer.layers.selection.active = layers[-1] if layers else None
        viewer.layers.selection.update(layers)


@contextmanager
def keep_selection(viewer: "ViewerModel") -> Iterator[None]:
    """Keep the selection, which napari moves with each layer, and have no widget follow it."""
    selected = list(viewer.layers.selection)
    changing_viewers.append(viewer)
    try:
        yield
        if any(layer in viewer.layers for layer in selected):
            select_layers(viewer, selected)
    finally:
        changing_viewers.pop()
