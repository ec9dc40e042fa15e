"""Which part of a layer is on the screen."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from .source import layer_data

Window = tuple[slice, ...]


def current_index(viewer: ViewerModel, layer: Image) -> list[int]:
    """The index along each of the layer's axes that the sliders point at."""
    point = np.round(layer.world_to_data(viewer.dims.point)).astype(int)
    shape = np.array(layer_data(layer).shape[: layer.ndim])
    return list(np.clip(point, 0, shape - 1).tolist())


def visible_window(viewer: ViewerModel, layer: Image, most: int) -> Window:
    """The displayed pixels at full resolution, cut about their middle to `most` of them."""
    shape, corners = layer_data(layer).shape, np.array(layer.corner_pixels)
    if layer.multiscale:
        factors = layer.downsample_factors[layer.data_level]
        corners = (corners + np.array([[0], [1]])) * factors - [[0], [1]]
    spare = viewer.dims.ndim - layer.ndim
    shown = [axis - spare for axis in viewer.dims.displayed if axis >= spare]
    side = round(most ** (1 / max(len(shown), 1)))
    window = [slice(i, i + 1) for i in current_index(viewer, layer)]
    for axis in shown:
        start, stop = int(corners[0, axis]), min(int(corners[1, axis]) + 1, shape[axis])
        if stop - start <= 1 or len(shown) == 3:  # Not drawn yet, or drawn whole.
            start, stop = 0, shape[axis]
        excess = max(stop - start - side, 0)
        window[axis] = slice(start + excess // 2, stop - (excess + 1) // 2)
    return (*window, *(slice(0, n) for n in shape[layer.ndim :]))


def current_channel(viewer: ViewerModel, layer: Image, axes: str) -> int:
    if "C" not in axes[: layer.ndim]:
        return 0
    colours = layer_data(layer).shape[-1] if "S" in axes else 1
    return int(current_index(viewer, layer)[axes.index("C")] * colours)
