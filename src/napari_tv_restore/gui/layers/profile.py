"""The intensity along a drawn line, before and after."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Shapes
from scipy import ndimage

from ..._types import Array, ArrayLike
from .origins import origin_of
from .source import layer_axes, layer_data
from .view import current_index, to_indices, to_world
from .voxel import true_voxel

#: A longer line is sampled less often than once a pixel.
MOST_SAMPLES = 4096
_LINES = ("line", "path", "polyline")


@dataclass(frozen=True)
class Profile:
    """The raw and the restored values of one channel, against the distance along a line."""

    name: str
    colour: tuple[float, ...]
    distance: Array
    unit: str
    raw: Array
    restored: Array


def find_drawn_line(viewer: ViewerModel) -> tuple[Shapes, Array] | None:
    """Find the selected line or path, or else the last that was drawn, with its layer."""
    shown = [x for x in viewer.layers if isinstance(x, Shapes) and x.visible]
    for layer in sorted(shown, key=lambda x: x in viewer.layers.selection)[::-1]:
        lines = [i for i, kind in enumerate(layer.shape_type) if kind in _LINES]
        if lines:
            return layer, layer.data[max(lines, key=lambda i: (i in layer.selected_data, i))]
    return None


def find_line_corners(viewer: ViewerModel, shapes: Shapes, line: Array, raw: Image) -> Array:
    """Give a line's corners as a layer's indices, in the slice that the sliders are at."""
    world = to_world(viewer, shapes, line)
    for axis in viewer.dims.not_displayed:
        if not np.ptp(world[:, axis]):
            world[:, axis] = viewer.dims.point[axis]
    corners, index = to_indices(viewer, raw, world), current_index(viewer, raw)
    for axis in np.array(viewer.dims.not_displayed, int) - (viewer.dims.ndim - raw.ndim):
        if axis >= 0 and np.ptp(corners[:, axis]) < 1e-6:
            corners[:, axis] = index[axis]  # One slice, and no blend of two.
    return corners


@dataclass(frozen=True)
class Cut:
    """A line through a raw image and its result, which any thread may measure."""

    name: str
    colour: tuple[float, ...]
    corners: Array
    #: The length of one step along each axis, in `unit`.
    steps: Sequence[float]
    unit: str
    raw: ArrayLike
    restored: ArrayLike

    @classmethod
    def of(cls, raw: Image, after: Image, corners: Array) -> "Cut":
        """Take from two layers all that is needed to measure along these corners."""
        restored, sources = layer_data(after), origin_of(after).sources
        if len(sources) > 1:
            restored = restored[sources.index(raw.unique_id)]
        voxel = true_voxel(after, layer_axes(after))
        axes = layer_axes(after)[after.ndim - raw.ndim : after.ndim]
        crossed = [a for a, span in zip(axes, np.ptp(corners, 0), strict=True) if span > 1e-6]
        steps, unit = [1.0] * raw.ndim, "pixels"
        if all(axis in voxel.steps for axis in crossed):
            voxel = voxel.to("mm") if voxel.step("X") >= 100 else voxel
            steps = [voxel.steps.get(axis, 0) for axis in axes]
            unit = "mm" if voxel.unit == "mm" else "µm"
        colour = tuple(after.colormap.map(1.0).ravel()[:3])
        return cls(raw.name, colour, corners, steps, unit, layer_data(raw), restored)

    def measure(self) -> Profile:
        """Interpolate about one sample for each pixel; NaN beyond the image."""
        legs = np.diff(self.corners, axis=0)
        in_pixels = np.r_[0, np.linalg.norm(legs, axis=1).cumsum()]
        in_unit = np.r_[0, np.linalg.norm(legs * self.steps, axis=1).cumsum()]
        along = np.linspace(0, in_pixels[-1], min(round(in_pixels[-1]) + 1, MOST_SAMPLES))
        points = np.array([np.interp(along, in_pixels, column) for column in self.corners.T])
        values = _interpolate(self.raw, points), _interpolate(self.restored, points)
        distance = np.interp(along, in_pixels, in_unit)
        return Profile(self.name, self.colour, distance, self.unit, *values)


def _interpolate(data: ArrayLike, points: Array) -> Array:
    """Interpolate at some points, reading only the box around them. Colours are averaged."""
    last = np.array(data.shape[: len(points)])[:, None] - 1
    inside = ((points > -0.5) & (points < last + 0.5)).all(axis=0)
    points = np.clip(points, 0, last)
    low = np.floor(points.min(axis=1)).astype(int)
    high = np.ceil(points.max(axis=1)).astype(int)
    box = np.asarray(data[tuple(map(slice, low, high + 1))], np.float32)
    if box.ndim > len(points):
        box = box[..., :3].mean(axis=-1)
    values = ndimage.map_coordinates(box, points - low[:, None], order=1)
    return np.where(inside, values, np.nan)
