"""How large a layer's voxels are, truly and as they are drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._voxel import PIXEL, Voxel
from ...io.image import voxel_of
from .metadata import VOXEL, read_description

if TYPE_CHECKING:
    from napari.layers import Image


def _find_spatial_axes(layer: "Image", axes: str) -> dict[str, int]:
    return {letter: i for i, letter in enumerate(axes[: layer.ndim]) if letter in "ZYX"}


def _measure_steps(layer: "Image") -> list[float]:
    """Measure one step along each axis on the canvas, in the layer's own units."""
    stretch = np.linalg.norm(layer.affine.linear_matrix, axis=0)
    return list(np.abs(layer.scale * stretch).tolist())


def drawn_voxel(layer: "Image", axes: str) -> Voxel:
    """Give the voxel as napari draws it, in bare numbers."""
    steps = _measure_steps(layer)
    return Voxel({a: steps[i] for a, i in _find_spatial_axes(layer, axes).items()}, PIXEL)


def has_lengths(layer: "Image", axes: str) -> bool:
    """Tell whether a layer's plane is drawn in units of length."""
    spatial = _find_spatial_axes(layer, axes)
    return all(layer.units[spatial[a]].is_compatible_with("um") for a in "YX" if a in spatial)


def true_voxel(layer: "Image", axes: str) -> Voxel:
    """Give the true sizes in micrometres, as far as they are known. None is guessed."""
    noted, steps_then = layer.metadata.get(VOXEL, ({}, []))
    if noted and np.allclose(_measure_steps(layer)[-2:], steps_then[-2:]):
        return Voxel(noted, "um").within(axes)
    drawn, in_file = drawn_voxel(layer, axes).steps, voxel_of(read_description(layer))
    micrometres = in_file.to("um")
    if not has_lengths(layer, axes):
        # A reader may drop the file's scale, or just its unit. Any other scale is the user's.
        known, millimetres = micrometres.within(axes), in_file.to("mm")
        is_as_read = all(
            np.isclose(drawn[axis], [1, size, millimetres.steps[axis]]).any()
            for axis, size in known.steps.items()
        )
        return known if is_as_read else Voxel({}, "um")
    steps = {}
    for axis, index in _find_spatial_axes(layer, axes).items():
        unit: Any = layer.units[index]
        if unit.is_compatible_with("um"):
            steps[axis] = float((drawn[axis] * unit).to("um").magnitude)
        elif drawn[axis] != 1 and not unit.is_compatible_with("s"):
            steps[axis] = drawn[axis]  # A bare number beside lengths.
    # With no Z step in the file, our reader shows slices a pixel apart.
    pixel = micrometres.steps.get("X", np.nan)
    if "Z" not in micrometres.steps and np.isclose(steps.get("Z", 0), pixel):
        del steps["Z"]
    return Voxel(steps, "um")


def note_voxel(layer: "Image", voxel: Voxel) -> dict[str, Any]:
    """Make the metadata that gives a true size to any layer drawn at this one's scale."""
    return {VOXEL: (dict(voxel.to("um").steps), _measure_steps(layer))}


def calibrate_layer(layer: "Image", axes: str, voxel: Voxel) -> bool:
    """Make a true size the layer's scale. Gives False if it is that already."""
    scale, translate = np.array(layer.scale), np.array(layer.translate)
    units = list(layer.units)
    drawn, spatial = drawn_voxel(layer, axes).steps, _find_spatial_axes(layer, axes)
    for axis, wanted in voxel.to("um").within(axes).steps.items():
        index = spatial[axis]
        if units[index].is_compatible_with("um"):
            wanted /= (1 * units[index]).to("um").magnitude
        else:
            units[index] = "um"
        ratio = wanted / drawn[axis]
        if not np.isclose(ratio, 1, rtol=1e-6):
            scale[index] *= ratio
            translate[index] *= ratio
    if np.array_equal(scale, layer.scale) and units == list(layer.units):
        return False
    layer.metadata.pop(VOXEL, None)
    layer.scale, layer.translate, layer.units = scale, translate, units
    return True
