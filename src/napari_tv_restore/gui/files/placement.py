"""Between where napari shows an image and the affine of its file.

The matrices here are 4 x 4, from (x, y, z) indices to coordinates in the file's unit.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image

from ... import io
from ..._types import Array
from ...io.image import voxel_of
from ..layers.voxel import drawn_voxel


def _list_steps(image: io.Image) -> Array:
    """List the steps along x, y and z. With no Z step, slices are shown a pixel apart."""
    return np.array(voxel_of(image).along("XYZ"))


def _find_placement(image: io.Image) -> Array:
    """Find where an image is shown. napari cannot slice along a scanner's rotation."""
    if image.placement is not None:
        return image.placement
    shown = np.diag([*_list_steps(image), 1.0])
    if image.affine is not None:
        # An axis that runs against the scanner's is shown as stored, with its origin mirrored.
        shown[:3, 3] = image.affine[:3, 3] * np.sign(np.diag(image.affine)[:3])
    return shown


def _find_rows(axes: str) -> tuple[list[int], list[int]]:
    """Find where the spatial axes stand among a layer's, and among x, y and z."""
    spatial = [axis for axis in axes if axis in "XYZ"]
    return [axes.index(a) for a in spatial], ["XYZ".index(a) for a in spatial]


def layer_geometry(image: io.Image, axes: str) -> dict[str, Any]:
    """Give the keywords that put a layer with these axes where its file says."""
    spatial, xyz = _find_rows(axes)
    shown = _find_placement(image)
    scale = np.array([image.spacing.get(axis, 1.0) for axis in axes])
    translate, affine = np.zeros(len(axes)), np.eye(len(axes) + 1)
    scale[spatial] = _list_steps(image)[xyz]
    turn = shown[np.ix_(xyz, xyz)] / scale[spatial]
    if np.allclose(turn, np.eye(len(spatial))):
        translate[spatial] = shown[xyz, 3]
    else:
        affine[np.ix_(spatial, spatial)], affine[spatial, -1] = turn, shown[xyz, 3]
    units = {"T": "s" if "T" in image.spacing else None}
    in_space = "ZYX" if "X" in image.spacing else voxel_of(image).steps
    units |= dict.fromkeys(in_space, image.unit)
    return {
        "scale": scale,
        "translate": translate,
        "affine": affine,
        "units": [units.get(axis) or "pixel" for axis in axes],
    }


def place_image(image: io.Image, layer: Image, source: io.Image) -> io.Image:
    """Give an image the position of a layer, whose own file was `source`."""
    if source.unit != image.unit or source.affine is None:
        source = replace(image, affine=None, placement=None)
    spatial, xyz = _find_rows(image.axes[: layer.ndim])
    was = _find_placement(source)
    drawn = drawn_voxel(layer, image.axes).steps
    to_file_unit = _list_steps(image)[xyz] / list(drawn.values())
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    directions = np.array([layer.data_to_world(step) - origin for step in np.eye(layer.ndim)]).T
    now = was.copy()
    now[np.ix_(xyz, xyz)] = to_file_unit[:, None] * directions[np.ix_(spatial, spatial)]
    now[xyz, 3] = to_file_unit * origin[spatial]
    if np.allclose(now, was, rtol=1e-6, atol=0):
        return replace(image, affine=source.affine, placement=source.placement)
    # The file's own orientation stays, and the user's move comes on top of it.
    affine = now if source.affine is None else source.affine @ np.linalg.solve(was, now)
    moved = replace(image, affine=affine, placement=None)
    return moved if np.allclose(_find_placement(moved), now) else replace(moved, placement=now)
