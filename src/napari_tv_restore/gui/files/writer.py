"""napari's writer, which stores layers with their geometry, colours and recipe."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import napari
import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ... import io
from ..._errors import InputError
from ..._stack import is_lazy
from ...api import Recipe, Report, joined
from ...io.calibration import spacing_fields
from ...io.in_use import Footprint, check_not_read, in_use_error
from ...plan.file_format import from_dict, to_dict
from ..layers.look import GEOMETRY
from ..layers.metadata import (
    CHANNEL,
    FILE,
    KERNEL,
    RECIPE,
    ROLE,
    join_descriptions,
    read_description,
)
from ..layers.source import layer_axes, layer_data
from ..layers.voxel import drawn_voxel, has_lengths, true_voxel
from .colours import read_look
from .placement import place_image

_KEYS = (*GEOMETRY, "rgb", "multiscale", "contrast_limits", "metadata")


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write one image layer."""
    return write_layers(path, [(data, attributes)])


def write_layers(path: str, layers: Sequence[tuple[Any, ...]]) -> list[str]:
    """Write image layers as the channels of one image, or as series if they do not match."""
    try:
        check_not_shown(Path(path), napari.current_viewer())
        images = make_images(layers)
        dtype = np.result_type(*(image.data.dtype for image in images))
        io.write(images, path, dtype=dtype, overwrite=True)  # The dialog has asked already.
    except InputError as error:
        # napari takes a writer's ValueError for "no writer fits", and drops its reason.
        raise OSError(str(error)) from error
    return [path]


def check_not_shown(path: Path, viewer: ViewerModel | None) -> None:
    """Refuse to write over a file that a lazy layer reads, through our reader or another."""
    check_not_read(path)
    images = [x for x in viewer.layers if isinstance(x, Image)] if viewer else []
    lazy = (layer for layer in images if type(layer_data(layer)) is not np.ndarray)
    if path in Footprint(Path(layer.source.path) for layer in lazy if layer.source.path):
        raise in_use_error(path)


def make_images(layers: Sequence[tuple[Any, ...]]) -> list[io.Image]:
    """Make the images of a file from napari's (data, attributes) of each layer."""
    metadata = [layer[1].get("metadata") or {} for layer in layers]
    marks = [entries.get(CHANNEL, (None, 0)) for entries in metadata]
    if len({acquisition for acquisition, _ in marks}) == 1:
        layers = [layers[i] for i in np.argsort([index for _, index in marks], kind="stable")]
    images = [_make_image(*layer[:2]) for layer in layers]
    geometries = {(x.data.shape, x.axes, x.unit, *x.spacing.items()) for x in images}
    if len(images) == 1 or len(geometries) > 1 or set("CS") & set(images[0].axes):
        return images
    return [_join_channels(images, metadata[0])]


def _join_channels(images: list[io.Image], metadata: dict[str, Any]) -> io.Image:
    """Make some images the channels of one. `metadata` is that of the first one's layer."""
    file_name = metadata[FILE].name if FILE in metadata else ""
    names = [_name_channel(image, file_name) for image in images]
    name = f"{file_name or names[0]} {metadata.get(ROLE, '')}".strip()
    if len(set(names)) < len(names):
        names = [image.name for image in images]
    # TCZYX is the order that every format can hold.
    axis = 1 if images[0].axes.startswith("T") else 0
    axes = images[0].axes[:axis] + "C" + images[0].axes[axis:]
    # Lazily, so that saving needs no second copy in memory.
    arrays = [x.data if is_lazy(x.data) else da.from_array(x.data, name=False) for x in images]
    return replace(
        join_descriptions(images),
        data=da.stack(arrays, axis),
        axes=axes,
        name=name,
        channel_names=tuple(names),
        looks=tuple(image.looks[0] for image in images),
        report=_join_reports([image.report for image in images]),
        recipe=_join_recipes([image.recipe for image in images], axes),
    )


def _name_channel(image: io.Image, file_name: str) -> str:
    """Give a channel the name that its file gave it, unless its layer has been renamed."""
    if len(image.channel_names) == 1 and image.channel_names[0] in image.name:
        return image.channel_names[0]
    name = image.name.removeprefix(f"{file_name} ")
    return re.sub(r" restored( \([^()]*\))?( \[\d+\])?$", "", name)


def _join_reports(reports: list[Report | None]) -> Report | None:
    """Join the channels' reports, if they are of runs that were alike."""
    found = [report for report in reports if report]
    kinds = {(r.plan.strength, r.plan.volume, r.plan.couple) for r in found}
    return joined(found) if len(found) == len(reports) and len(kinds) == 1 else None


def _join_recipes(recipes: list[Recipe | None], axes: str) -> Recipe | None:
    """Join the channels' recipes, if they are the parts of one."""
    found = [recipe for recipe in recipes if recipe and len(recipe.channels) == 1]
    rest = [to_dict(replace(recipe, channels=())) for recipe in found]
    if len(found) < len(recipes) or any(other != rest[0] for other in rest):
        return None
    return replace(found[0], axes=axes, channels=tuple(r.channels[0] for r in found))


def _make_image(data: Any, attributes: dict[str, Any]) -> io.Image:
    """Put together what a layer's file said, and where and how the layer is shown now."""
    # A bare layer gives the same reading of axes and units as the widgets make.
    keywords = {key: attributes[key] for key in _KEYS if attributes.get(key) is not None}
    layer = Image(data, visible=False, **keywords)
    about, axes, metadata = read_description(layer), layer_axes(layer), layer.metadata
    image = replace(
        about,
        data=layer_data(layer),
        axes=axes,
        name=attributes.get("name", ""),
        recipe=from_dict(Recipe, metadata[RECIPE]) if RECIPE in metadata else None,
        job=None,
        looks=() if set("CS") & set(axes) else (read_look(attributes),),
        **_read_calibration(layer, axes, about),
    )
    # Where a PSF was put to be out of the way says nothing about it.
    return image if KERNEL in metadata else place_image(image, layer, about)


def _read_calibration(layer: Image, axes: str, about: io.Image) -> dict[str, Any]:
    """Give a layer's `spacing` and `unit`: in millimetres if it or its file is that large."""
    voxel = true_voxel(layer, axes) or drawn_voxel(layer, axes)
    is_large = about.unit == "mm"
    if has_lengths(layer, axes):
        unit: Any = layer.units[-1]
        is_large = round((1 * unit).to("mm").magnitude, 6) >= 1
    if is_large and voxel.has_lengths:
        voxel = voxel.to("mm")
    steps: dict[str, Any] = {axis: (size, voxel.unit) for axis, size in voxel.steps.items()}
    if "T" in axes:
        steps["T"] = layer.scale[axes.index("T")], str(layer.units[axes.index("T")])
        if steps["T"] == (1, "pixel") and "T" in about.spacing:
            steps["T"] = about.spacing["T"], "s"  # Another reader has dropped it.
    return spacing_fields(steps)
