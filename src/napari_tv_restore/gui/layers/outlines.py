"""Read a Labels or Shapes layer as a label image on the pixels of a result."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from skimage.draw import polygon2mask

from ..._errors import SettingError
from ..._stack import Stack, is_lazy
from ..._types import Array, ArrayLike
from .source import layer_axes, layer_data
from .view import to_indices, to_world

#: The shapes that enclose an area.
CLOSED = ("rectangle", "ellipse", "polygon")
#: An ellipse is drawn as a polygon with so many corners.
CORNERS = 64


def read_outlines(viewer: ViewerModel, layer: Layer, result: Image) -> ArrayLike:
    """Give labels that `measure` takes. What was drawn in one frame or channel serves all."""
    axes = layer_axes(result).removesuffix("S")
    if isinstance(layer, Shapes):
        return _draw_shapes(viewer, layer, result, axes)
    assert isinstance(layer, Labels)
    data = layer.data[0] if layer.multiscale else layer.data
    corners = np.array([np.zeros(layer.ndim), np.subtract(data.shape, 1)])
    on_result = to_indices(viewer, result, to_world(viewer, layer, corners))
    # Labels that a script has added with no geometry are taken pixel for pixel.
    is_placed = not np.allclose([layer.data_to_world(corner) for corner in corners], corners)
    if is_placed and not np.allclose(on_result[:, -2:], corners[:, -2:], atol=0.5):
        raise SettingError(
            f"'{layer.name}' does not lie on the pixels of '{result.name}'; give both the same "
            "scale and position.",
            "objects",
        )
    if is_lazy(data) or data.shape != layer_data(result).shape[: result.ndim]:
        return data
    labels = Stack(np.asarray(data), axes)
    for axis in set("TC") & set(axes):
        at = labels.axes.index(axis)
        used = np.flatnonzero(labels.data.any(tuple(np.delete(range(len(labels.axes)), at))))
        if len(used) == 1:
            labels = Stack(labels.data.take(used[0], at), labels.axes.replace(axis, ""))
    return labels


def _draw_shapes(viewer: ViewerModel, shapes: Shapes, result: Image, axes: str) -> Array:
    """Number the closed shapes from 1, each in its own slice. Later ones cover earlier ones."""
    sizes = dict(zip(axes, layer_data(result).shape, strict=False))
    in_space = [axis for axis in axes if axis in "ZYX"]
    labels = np.zeros([sizes[axis] for axis in in_space], np.min_scalar_type(len(shapes.data)))
    planes = Stack(labels, "".join(in_space)).channel(0)[0]
    for number, (kind, corners) in enumerate(
        zip(shapes.shape_type, shapes.data, strict=True), 1
    ):
        if kind == "ellipse":  # napari holds the corners of its box.
            turns = np.linspace(0, 2 * np.pi, CORNERS, endpoint=False)[:, None]
            first, second = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
            corners = corners.mean(axis=0) + np.cos(turns) * first + np.sin(turns) * second
        indices = dict(
            zip(
                axes,
                to_indices(viewer, result, to_world(viewer, shapes, corners)).T,
                strict=True,
            )
        )
        depth = round(indices["Z"].mean()) if "Z" in axes else 0
        if kind in CLOSED and 0 <= depth < len(planes):
            inside = polygon2mask(planes.shape[1:], np.transpose([indices["Y"], indices["X"]]))
            planes[depth][inside] = number
    return labels


def go_to_object(
    viewer: ViewerModel, result: Image, labels: Stack, label: int, time: int
) -> None:
    """Move the sliders and the camera to the middle of an object at a time point."""
    volume = np.asarray(labels.channel(0)[time % labels.size("T")])
    found = np.argwhere(volume == label)
    if not len(found):
        return
    place = dict(zip("ZYX", found.mean(axis=0), strict=True), T=time)
    now = to_indices(viewer, result, viewer.dims.point)[0]
    index = [place.get(axis, at) for axis, at in zip(layer_axes(result), now, strict=False)]
    (point,) = to_world(viewer, result, [index])
    for axis in viewer.dims.not_displayed:
        viewer.dims.set_point(axis, point[axis])
    viewer.scene.camera.center = tuple(point[list(viewer.dims.displayed)])
