"""napari's writer, which stores a layer's geometry and recipe."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image

from ... import io
from ...api import Recipe
from ...io.image import calibration
from ...plan.file_format import from_dict
from ..layers.keys import FILE, KERNEL, RECIPE
from ..layers.source import layer_axes, layer_data, voxel_size

_KEYS = ("scale", "affine", "units", "axis_labels", "rgb", "multiscale", "contrast_limits")


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write one image layer, in its own type."""
    # A bare layer gives the same reading of axes and units as the widgets make.
    layer = Image(data, visible=False, **{k: attributes[k] for k in _KEYS if k in attributes})
    metadata, data = attributes.get("metadata") or {}, layer_data(layer)
    recipe = from_dict(Recipe, metadata[RECIPE]) if RECIPE in metadata else None
    axes = recipe.axes if recipe and len(recipe.axes) == data.ndim else layer_axes(layer)
    source, geometry = metadata.get(FILE) or io.Image(data, axes), _calibration(layer, axes)
    if KERNEL in metadata and source.unit and not geometry["unit"]:
        geometry = {"spacing": source.spacing, "unit": source.unit}  # It is shown in pixels.
    if any(not np.isclose(s, source.spacing.get(a, s)) for a, s in geometry["spacing"].items()):
        source = replace(source, affine=None, nifti_header=None)  # The user has rescaled it.
    if (
        source.affine is None
        and KERNEL not in metadata
        and np.any(attributes.get("translate", 0))
    ):
        source = replace(source, affine=_shift(layer, attributes["translate"], axes, geometry))
    about = {"axes": axes, "recipe": recipe, "name": attributes.get("name", ""), **geometry}
    image = replace(source, data=data, job=None, **about)
    io.write(image, path, dtype=data.dtype, overwrite=True)  # The dialog has asked already.
    return [path]


def _shift(layer: Image, translate: Any, axes: str, geometry: dict[str, Any]) -> Any:
    """An affine that holds the layer's position, in the file's unit."""
    affine = np.eye(4)
    for row, axis in enumerate("XYZ"):
        if axis in axes:
            step, index = geometry["spacing"].get(axis, 1.0), axes.index(axis)
            affine[row, [row, 3]] = step, step * translate[index] / layer.scale[index]
    return affine


def _calibration(layer: Image, axes: str) -> dict[str, Any]:
    sizes, physical = voxel_size(layer, axes)
    unit, factor = "um" if physical else None, 1.0
    if physical and (1 * layer.units[-1]).to("um").magnitude > 999:
        unit, factor = "mm", 1e-3
    spatial = [a for a in axes if a in "ZYX"]
    steps = {a: (size * factor, unit) for a, size in zip(spatial, sizes, strict=True)}
    if "T" in axes:
        steps["T"] = layer.scale[axes.index("T")], str(layer.units[axes.index("T")])
    return calibration(steps)
