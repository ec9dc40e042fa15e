"""A PSF as a layer, which keeps out of the specimen's way."""

from collections.abc import Sequence
from functools import partial
from weakref import WeakSet, ref

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ... import io
from ..._types import Array
from .channels import quietly
from .keys import FILE, KERNEL

_watched: WeakSet[object] = WeakSet()


def add_kernel(
    viewer: ViewerModel,
    kernel: Array,
    name: str,
    scale: Sequence[float] | None,
    micrometres: Sequence[float] | None,
) -> Image:
    """Add it beside the other layers, with its focus at their middle slice.

    `micrometres` is its true voxel size, which is not its `scale` if the specimen has none.
    """
    sizes, axes = np.array(scale or [1.0] * kernel.ndim), "ZYX"[-kernel.ndim :]
    spacing = dict(zip(axes, micrometres or (), strict=False))
    about = io.Image(np.zeros((1, 1)), "YX", spacing, "um" if spacing else None)
    corner = np.zeros(kernel.ndim)
    if others := [layer for layer in viewer.layers if layer.ndim >= kernel.ndim]:
        low, high = viewer.layers.get_extent(others).world[:, -kernel.ndim :]
        corner = (
            low
            + ((high - low) / sizes + 0.5) // 2 * sizes
            - np.array(kernel.shape) // 2 * sizes
        )
        corner[-1] = high[-1] + 4 * sizes[-1]
    if viewer.dims.events.range not in _watched:
        _watched.add(viewer.dims.events.range)
        viewer.dims.events.range.connect(partial(_keep_sliders, ref(viewer)))
    point = viewer.dims.point
    with quietly(viewer):
        layer = viewer.add_image(
            kernel,
            name=name,
            rgb=False,
            colormap="inferno",
            gamma=0.4,
            contrast_limits=(0, float(np.max(kernel))),
            scale=sizes,
            translate=corner,
            units="um" if scale and scale == micrometres else None,
            metadata={KERNEL: True, FILE: about},
        )
    if len(viewer.layers) > 1:
        viewer.dims.point = (*viewer.dims.point[: -len(point)], *point)
        viewer.fit_to_view()
    return layer


def _keep_sliders(viewer_ref: "ref[ViewerModel]", _: object = None) -> None:
    """A PSF is often deeper than its stack, and napari would stretch the sliders to hold it."""
    if (viewer := viewer_ref()) is None:
        return
    others = [layer for layer in viewer.layers if KERNEL not in layer.metadata]
    if others and len(others) < len(viewer.layers):
        extent, ranges = viewer.layers.get_extent(others), list(viewer.dims.range)
        for axis in range(-min(len(extent.step), len(ranges)), -2):
            ranges[axis] = (*extent.world[:, axis], extent.step[axis])
        if ranges != list(viewer.dims.range):
            viewer.dims.range = tuple(ranges)
