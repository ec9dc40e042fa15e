"""Which layers belong together: an acquisition's channels, and a source and its results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from .keys import CHANNEL, KERNEL, PREVIEW, SOURCE
from .source import is_image, layer_data

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image, Layer

RESTORED, DIFFERENCE, PREVIEWED = "restored", "difference", "preview"


def is_specimen(layer: "Layer") -> bool:
    return is_image(layer) and not {PREVIEW, KERNEL} & {*layer.metadata}


def alike(first: "Image", second: "Image") -> bool:
    """Whether two layers could be channels of one image."""
    return (
        not (first.rgb or second.rgb)
        and layer_data(first).shape == layer_data(second).shape
        and np.allclose(first.scale, second.scale)
    )


def channels_of(viewer: "ViewerModel", layer: "Image") -> list["Image"]:
    """The layers of a layer's acquisition, in their order."""
    if SOURCE in layer.metadata or "c" in (
        str(label).lower()[:1] for label in layer.axis_labels[:-2]
    ):
        return [layer]
    others = [x for x in viewer.layers if is_specimen(x) and SOURCE not in x.metadata]
    others = [x for x in others if alike(x, layer) and _origin(x) == _origin(layer)]
    if CHANNEL in layer.metadata:
        # A duplicate of a channel stands in for it only if it is the one that was chosen.
        by_index = {x.metadata[CHANNEL][1]: x for x in (*others[::-1], layer)}
        return [by_index[index] for index in sorted(by_index)]
    # Other readers give a run of layers, each of which adds its own colour to those below.
    groups: list[list[Image]] = []
    for other in others:
        taken = [x.colormap.name for x in groups[-1]] if groups else []
        if not groups or other.blending != "additive" or other.colormap.name in taken:
            groups.append([])
        groups[-1].append(other)
    return next((group for group in groups if layer in group), [layer])


def _origin(layer: "Image") -> object:
    if CHANNEL in layer.metadata:
        return layer.metadata[CHANNEL][0]
    return layer.source.path, layer.source.sample


def short_names(layers: Sequence["Image"]) -> list[str]:
    """Without the words that they all begin with, which are the file's name."""
    words = [layer.name.split(" ") for layer in layers]
    columns = [*zip(*words, strict=False)][:-1] if len(layers) > 1 else []
    shared = len([*takewhile(lambda column: len({*column}) == 1, columns)])
    if shared and words[0][shared - 1] == "channel":
        shared -= 1
    return [" ".join(own[shared:]) for own in words]


def in_composite(viewer: "ViewerModel", layer: "Image") -> bool:
    return layer.blending == "additive" or len(channels_of(viewer, layer)) > 1


def blendings(viewer: "ViewerModel", sources: Sequence["Image"]) -> list[str]:
    """For new layers on top. The first covers what is below, unless that has other channels."""
    whole = {*channels_of(viewer, sources[0])} <= {*sources}
    if len(sources) == 1 and whole:
        return [sources[0].blending]
    return ["translucent_no_depth" if whole else "additive", *["additive"] * (len(sources) - 1)]


def made_from(source: "Image", role: str) -> dict[str, tuple[str, str]]:
    """The metadata that ties a new layer to its source."""
    return {SOURCE: (str(source.unique_id), role)}


def derived(viewer: "ViewerModel", source: "Image", *roles: str) -> list["Image"]:
    """The layers in these roles that were made from a source, lowest first."""
    marks = [made_from(source, role)[SOURCE] for role in roles]
    return [layer for layer in viewer.layers if layer.metadata.get(SOURCE) in marks]


def source_of(viewer: "ViewerModel", layer: "Layer") -> "Layer":
    """What a layer was made from, if that is still open; otherwise the layer itself."""
    wanted = layer.metadata.get(SOURCE, ("",))[0]
    return next((x for x in viewer.layers if str(x.unique_id) == wanted), layer)


def select(viewer: "ViewerModel", layers: Sequence["Layer"]) -> None:
    layers = [layer for layer in layers if layer in viewer.layers]
    viewer.layers.selection.active = layers[-1] if layers else None
    viewer.layers.selection.update(layers)


#: The viewers in which the plugin is adding or removing layers just now.
busy: list["ViewerModel"] = []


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


def remove(viewer: "ViewerModel", layers: Sequence["Layer"]) -> None:
    for layer in layers:
        if layer in viewer.layers:
            with quietly(viewer):
                viewer.layers.remove(layer)
