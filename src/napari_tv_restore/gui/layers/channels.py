"""Which layers are the channels of one acquisition."""

from collections.abc import Sequence
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from ..._stack import Stack
from ..._voxel import Voxel
from ...api import ROLES
from .metadata import CHANNEL, KERNEL, ROLE
from .origins import find_derived, is_for_looking, origin_of
from .source import is_image, layer_data
from .voxel import calibrate_layer

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Image, Layer

#: More channels than this are no set of dyes, and go on a slider rather than in a layer each.
MOST_CHANNELS = 8
LONGEST_NAME = 30


def is_specimen(layer: "Layer") -> bool:
    """Tell whether a layer is an image to restore, and neither a PSF nor a view of ours."""
    return is_image(layer) and not is_for_looking(layer) and KERNEL not in layer.metadata


def are_alike(first: "Image", second: "Image") -> bool:
    """Tell whether two layers could be channels of one image."""
    return (
        not (first.rgb or second.rgb)
        and layer_data(first).shape == layer_data(second).shape
        and np.allclose(first.scale, second.scale)
    )


def find_channels(viewer: "ViewerModel", layer: "Image") -> list["Image"]:
    """Find the layers of a layer's acquisition, in their order."""
    has_channels = any(str(label).lower().startswith("c") for label in layer.axis_labels[:-2])
    if has_channels or ROLE in layer.metadata:
        return [layer]
    others = [x for x in viewer.layers if is_specimen(x) and ROLE not in x.metadata]
    others = [x for x in others if are_alike(x, layer) and _mark_of(x) == _mark_of(layer)]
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


def _mark_of(layer: "Image") -> object:
    """Give what all the layers of one acquisition have in common."""
    if CHANNEL in layer.metadata:
        return layer.metadata[CHANNEL][0]
    return layer.source.path, layer.source.sample


def short_names(layers: Sequence["Image"]) -> list[str]:
    """Give the layers' names without the words that all begin with, which name their file."""
    words = [layer.name.split(" ") for layer in layers]
    columns = list(zip(*words, strict=False))[:-1] if len(layers) > 1 else []
    shared = len(list(takewhile(lambda column: len(set(column)) == 1, columns)))
    if shared and words[0][shared - 1] == "channel":
        shared -= 1
    return [" ".join(name[shared:]) for name in words]


def common_name(layers: Sequence["Image"]) -> str:
    """Give what `short_names` leaves out."""
    return layers[0].name.removesuffix(short_names(layers)[0]).strip()


def describe_subject(layers: Sequence["Image"], stack: Stack) -> str:
    """Name a layer for a sentence; or some channels, and the image that they are of."""
    if len(layers) == 1:
        name, count = _shorten(layers[0].name), stack.size("C")
        return f"{name} ({count} channels)" if count > 1 else name
    channels = ", ".join(map(_shorten, short_names(layers)))
    if len(layers) > MOST_CHANNELS:
        channels = f"{len(layers)} channels"
    image = common_name(layers)
    return f"{channels} of {_shorten(image)}" if image else channels


def _shorten(name: str) -> str:
    """Take the middle out of a long name, which cannot be wrapped and would be cut off."""
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[-half:]}"


def rescale_acquisition(
    viewer: "ViewerModel", layers: Sequence["Image"], axes: str, voxel: Voxel
) -> None:
    """Make a true voxel size the scale of an acquisition, and of its results."""
    channels = [*layers, *find_channels(viewer, layers[0])]
    results = [x for raw in channels for x in find_derived(viewer.layers, raw, *ROLES)]
    steps, has_changed = viewer.dims.current_step, False
    for layer in dict.fromkeys([*channels, *results]):
        holds_channels = len(origin_of(layer).sources) > 1
        has_changed |= calibrate_layer(layer, "C" + axes if holds_channels else axes, voxel)
    if has_changed:
        viewer.dims.current_step = steps
        viewer.fit_to_view()
