"""Which layers are the channels of one acquisition."""

from collections.abc import Sequence
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from .keys import CHANNEL, KERNEL, ROLE
from .origins import OF_A_RUN, derived, is_for_looking, origin_of
from .source import is_image, layer_data
from .voxel import Sizes, calibrate

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image, Layer

#: More channels than this are no set of dyes, and go on a slider rather than in a layer each.
MOST_CHANNELS = 8


def is_specimen(layer: "Layer") -> bool:
    return is_image(layer) and not is_for_looking(layer) and KERNEL not in layer.metadata


def alike(first: "Image", second: "Image") -> bool:
    """Whether two layers could be channels of one image."""
    return (
        not (first.rgb or second.rgb)
        and layer_data(first).shape == layer_data(second).shape
        and np.allclose(first.scale, second.scale)
    )


def channels_of(viewer: "ViewerModel", layer: "Image") -> list["Image"]:
    """The layers of a layer's acquisition, in their order."""
    if ROLE in layer.metadata or "c" in (
        str(label).lower()[:1] for label in layer.axis_labels[:-2]
    ):
        return [layer]
    others = [x for x in viewer.layers if is_specimen(x) and ROLE not in x.metadata]
    others = [x for x in others if alike(x, layer) and _acquisition(x) == _acquisition(layer)]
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


def _acquisition(layer: "Image") -> object:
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


def common_name(layers: Sequence["Image"]) -> str:
    """What `short_names` leaves out."""
    return layers[0].name.removesuffix(short_names(layers)[0]).strip()


def blendings(viewer: "ViewerModel", sources: Sequence["Image"]) -> list[str]:
    """For layers over these. The first covers what is below, unless that has other channels."""
    whole = {*channels_of(viewer, sources[0])} <= {*sources}
    return ["translucent_no_depth" if whole else "additive", *["additive"] * (len(sources) - 1)]


def rescale(viewer: "ViewerModel", layers: Sequence["Image"], axes: str, sizes: Sizes) -> None:
    """Make a voxel size in micrometres the scale of an acquisition, and of its results."""
    channels = [*dict.fromkeys([*layers, *channels_of(viewer, layers[0])])]
    results = [x for own in channels for x in derived(viewer.layers, own, *OF_A_RUN)]
    steps, changed = viewer.dims.current_step, False
    for layer in dict.fromkeys([*channels, *results]):
        stacked = len(origin_of(layer).sources) > 1
        changed |= calibrate(layer, "C" * stacked + axes, sizes)
    if changed:
        viewer.dims.current_step = steps
        viewer.fit_to_view()
