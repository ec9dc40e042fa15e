"""napari's writer, which stores layers with their geometry, colours and recipe."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import napari
import numpy as np
from napari.layers import Image

from ... import io
from ..._stack import is_lazy
from ...api import Recipe, Report, joined
from ...io.calibration import spacing_fields
from ...io.image import plane_records
from ...io.in_use import Footprint, check_not_read, in_use_error
from ...plan.file_format import from_dict, to_dict
from ..layers.keys import CHANNEL, FILE, KERNEL, RECIPE, ROLE
from ..layers.look import GEOMETRY
from ..layers.source import is_image, layer_axes, layer_data
from ..layers.voxel import has_lengths, micrometres, shown_sizes
from .colours import look_of
from .placement import placed

_KEYS = (*GEOMETRY, "rgb", "multiscale", "contrast_limits", "metadata")


def write_layers(path: str, layers: Sequence[tuple[Any, ...]]) -> list[str]:
    """Write image layers as the channels of one image, or as series if they do not match."""
    check_not_shown(Path(path), napari.current_viewer())
    images = as_images(layers)
    dtype = np.result_type(*(image.data.dtype for image in images))
    io.write(images, path, dtype=dtype, overwrite=True)  # The dialog has asked already.
    return [path]


def as_images(layers: Sequence[tuple[Any, ...]]) -> list[io.Image]:
    """From napari's (data, attributes) of each."""
    marks = [(layer[1].get("metadata") or {}).get(CHANNEL) for layer in layers]
    if all(marks) and len({mark[0] for mark in marks if mark}) == 1:
        layers = [
            layers[i] for i in np.argsort([mark[1] for mark in marks if mark], kind="stable")
        ]
    images = [_image(*layer[:2]) for layer in layers]
    first = images[0]
    same = {(i.data.shape, i.axes, i.unit, *i.spacing.items()) for i in images}
    if len(images) == 1 or len(same) > 1 or {*"CS"} & {*first.axes}:
        return images
    about = layers[0][1].get("metadata", {}).get(FILE)
    names = [_channel_name(image, about.name if about else "") for image in images]
    # TCZYX is the order that every format can hold.
    axis = int(first.axes.startswith("T"))
    axes = first.axes[:axis] + "C" + first.axes[axis:]
    role = layers[0][1].get("metadata", {}).get(ROLE, "")
    return [
        replace(
            first,
            data=_stacked([image.data for image in images], axis),
            axes=axes,
            name=f"{(about and about.name) or names[0]} {role}".strip(),
            channel_names=tuple(
                names if len({*names}) == len(names) else (i.name for i in images)
            ),
            looks=tuple(image.looks[0] for image in images),
            optics=tuple(optics for image in images for optics in image.optics),
            planes=_joint_planes(images),
            report=_joint_report([image.report for image in images]),
            recipe=_joint_recipe([image.recipe for image in images], axes),
        )
    ]


def _stacked(arrays: list[Any], axis: int) -> Any:
    """Lazily, so that saving needs no second copy in memory."""
    return da.stack(
        [a if is_lazy(a) else da.from_array(a, "auto", name=False) for a in arrays], axis
    )


def _channel_name(image: io.Image, file_name: str) -> str:
    """The file's own, unless the layer has been renamed."""
    if len(image.channel_names) == 1 and image.channel_names[0] in image.name:
        return image.channel_names[0]
    own = image.name.removeprefix(f"{file_name} ")
    return re.sub(r" restored( \([^()]*\))?( \[\d+\])?$", "", own)


def _joint_planes(images: list[io.Image]) -> dict[str, Any]:
    each = [plane_records(image) for image in images]
    shared = [name for name in each[0] if all(name in own for own in each)]
    return {
        name: np.concatenate(np.broadcast_arrays(*(own[name] for own in each)), 1)
        for name in shared
    }


def check_not_shown(path: Path, viewer: Any) -> None:
    """Refuse to write over a file that a lazy layer reads, through our reader or another."""
    check_not_read(path)
    layers = viewer.layers if viewer else ()
    lazy = (x for x in layers if is_image(x) and type(layer_data(x)) is not np.ndarray)
    if path in Footprint(Path(layer.source.path) for layer in lazy if layer.source.path):
        raise in_use_error(path)


def _joint_report(reports: list[Report | None]) -> Report | None:
    """It is stored only if it fits the joint recipe."""
    found = [report for report in reports if report]
    alike = {(r.plan.strength, r.plan.volume, r.plan.couple) for r in found}
    return joined(found) if len(found) == len(reports) and len(alike) == 1 else None


def _joint_recipe(recipes: list[Recipe | None], axes: str) -> Recipe | None:
    """None unless they are the channels of one recipe."""
    found = [recipe for recipe in recipes if recipe and len(recipe.channels) == 1]
    rest = [to_dict(replace(recipe, channels=())) for recipe in found]
    if len(found) < len(recipes) or any(other != rest[0] for other in rest):
        return None
    return replace(found[0], axes=axes, channels=tuple(r.channels[0] for r in found))


def _image(data: Any, attributes: dict[str, Any]) -> io.Image:
    # A bare layer gives the same reading of axes and units as the widgets make.
    layer = Image(
        data,
        visible=False,
        **{k: attributes[k] for k in _KEYS if attributes.get(k) is not None},
    )
    metadata, data = layer.metadata, layer_data(layer)
    recipe = from_dict(Recipe, metadata[RECIPE]) if RECIPE in metadata else None
    axes = layer_axes(layer)
    source = metadata.get(FILE) or io.Image(data, axes)
    about = {"axes": axes, "recipe": recipe, "name": attributes.get("name", "")}
    looks = () if {*"CS"} & {*axes} else (look_of(attributes),)
    image = replace(
        source, data=data, job=None, looks=looks, **about, **_calibration(layer, axes)
    )
    # Where a PSF was put to be out of the way says nothing about it.
    return image if KERNEL in metadata else placed(image, layer, source)


def _calibration(layer: Image, axes: str) -> dict[str, Any]:
    steps: dict[str, Any] = {
        axis: (size, None) for axis, size in shown_sizes(layer, axes).items()
    }
    if sizes := micrometres(layer, axes):
        last: Any = layer.units[-1]
        own_unit = getattr(layer.metadata.get(FILE), "unit", None)
        large = (
            (1 * last).to("um").magnitude > 999
            if has_lengths(layer, axes)
            else own_unit == "mm"
        )
        unit, factor = ("mm", 1e-3) if large else ("um", 1.0)
        steps = {axis: (size * factor, unit) for axis, size in sizes.items()}
    if "T" in axes:
        steps["T"] = layer.scale[axes.index("T")], str(layer.units[axes.index("T")])
        about = layer.metadata.get(FILE)
        if steps["T"] == (1, "pixel") and about and "T" in about.spacing:
            steps["T"] = about.spacing["T"], "s"  # Another reader has dropped it.
    return spacing_fields(steps)
