"""Which layers the plugin has added, from what, and whether they are still its own.

This is known by a layer's identity and not from its metadata. A projection or a duplicate
inherits the metadata of a result, but it is the user's.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, ref

from ...api import History, Recipe, Report
from ...noise.estimate import Calibration
from ...plan import Channel
from .keys import ROLE

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image, Layer

#: What a layer is to its source. The last two are only for looking at.
RESTORED, DIFFERENCE, NOISE = OF_A_RUN = "restored", "difference", "noise"
PREVIEWED, DISPLAY = "preview", "display"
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
    evidence: tuple[History, Calibration, Channel] | None = None
    #: Later runs have higher numbers.
    number: int = field(default_factory=count().__next__)


@dataclass(eq=False)
class Origin:
    role: str
    #: The ids of its sources; several if it holds them as channels, along its first axis.
    sources: tuple[object, ...] = ()
    run: Run | None = None
    #: After deconvolution, limits at which the raw image and this one look equally bright.
    matching_limits: tuple[Limits, Limits] | None = None
    #: Its name and data as it was added.
    as_added: tuple[str, Any] = field(default=("", None), repr=False)


_origins: "WeakKeyDictionary[Layer, Origin]" = WeakKeyDictionary()
#: The viewers in which the plugin is adding or removing layers just now.
busy: list["ViewerModel"] = []


def unwrapped(value: Any) -> Any:
    """napari hands plugins a proxy, through which no layer `is` itself."""
    return getattr(value, "__wrapped__", value)


def made_from(sources: Sequence["Layer"], role: str, run: Run | None = None) -> Origin:
    return Origin(role, tuple(source.unique_id for source in sources), run)


def origin_of(layer: "Layer") -> Origin:
    """With no role for a layer that the plugin did not add."""
    return _origins.get(layer) or Origin("")


def is_for_looking(layer: "Layer") -> bool:
    return origin_of(layer).role in (PREVIEWED, DISPLAY)


def derived(layers: Iterable["Layer"], source: "Layer", *roles: str) -> list["Image"]:
    """Those of `layers` that were made from a source in one of these roles."""
    origins: list[Any] = [(layer, origin_of(layer)) for layer in layers]
    return [x for x, own in origins if own.role in roles and source.unique_id in own.sources]


def sources_of(layers: Iterable["Layer"], layer: "Layer") -> list["Image"]:
    """Those of `layers` that a layer was made from, in the order of its channels."""
    by_id: dict[object, Any] = {x.unique_id: x for x in layers}
    return [by_id[wanted] for wanted in origin_of(layer).sources if wanted in by_id]


def is_untouched(layer: "Layer") -> bool:
    """Whether the user has left it as it was added. Otherwise it is theirs to remove."""
    name, data = origin_of(layer).as_added
    return not layer.locked and layer.name == name and (data is None or data() is layer.data)


def add_above(viewer: "ViewerModel", below: "Layer | None", layer: Any, origin: Origin) -> None:
    """Insert a new layer over `below` and the results that lie on it, or else on top."""
    layers = viewer.layers
    place = layers.index(below) + 1 if below in layers else len(layers)
    while place < len(layers) and ROLE in layers[place].metadata:
        place += 1
    _origins[layer] = origin
    with quietly(viewer):
        layers.insert(place, layer)
    origin.as_added = layer.name, None if is_for_looking(layer) else ref(layer.data)


def remove(viewer: "ViewerModel", layers: Iterable["Layer"]) -> None:
    """Take back layers that the plugin added. One that the user has claimed stays."""
    for layer in [x for x in layers if x in viewer.layers]:
        if is_untouched(layer):
            with quietly(viewer):
                viewer.layers.remove(layer)
        elif is_for_looking(layer):
            del _origins[layer]


def select(viewer: "ViewerModel", layers: Sequence["Layer"]) -> None:
    layers = [layer for layer in layers if layer in viewer.layers]
    if {*layers} != {*viewer.layers.selection}:
        viewer.layers.selection.active = layers[-1] if layers else None
        viewer.layers.selection.update(layers)


@contextmanager
def quietly(viewer: "ViewerModel") -> Iterator[None]:
    """Keep the selection, which napari moves with each layer, and have no widget follow it."""
    selected = list(viewer.layers.selection)
    busy.append(viewer)
    try:
        yield
        if any(layer in viewer.layers for layer in selected):
            select(viewer, selected)
    finally:
        busy.pop()
