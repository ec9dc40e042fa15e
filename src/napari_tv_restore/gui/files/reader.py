"""napari's reader, which keeps the geometry that its own drops."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from napari.utils.notifications import show_info

from ... import io
from ...io.dicom.read import holds_dicom
from ...io.folders import is_zarr
from ...io.image import arrange_axes, channel_values
from ...io.reading import load_pixels
from ...io.tiff.folder import is_stack, planes_in, read_planes
from ...io.tiff.names import natural_key
from ...io.tiff.ndtiff import index_of
from ...plan.file_format import to_dict
from ..layers.channels import MOST_CHANNELS
from ..layers.described import without_pixels
from ..layers.keys import CHANNEL, FILE, RECIPE
from .colours import layer_options
from .placement import layer_geometry

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    if not isinstance(path, str):
        return _read_stack if is_stack(list(map(Path, path))) else None
    folder = Path(path)
    if not folder.exists():
        return None  # An address, which other readers do.
    if folder.is_dir() and not (
        is_zarr(folder)
        or holds_dicom(folder)
        or index_of(folder)
        or is_stack(planes_in(folder))
    ):
        return None
    return read_layers


def read_layers(path: str | Path) -> list[LayerData]:
    return _shown(io.read_all(path))


def _read_stack(paths: list[str]) -> list[LayerData]:
    files = sorted((Path(path).absolute() for path in paths), key=natural_key)
    images = load_pixels(read_planes(files[0].parent, files), lazy=False)
    return _shown([replace(image, name=files[0].parent.name) for image in images])


def _shown(images: list[io.Image]) -> list[LayerData]:
    for note in dict.fromkeys(note for image in images for note in image.skipped + image.notes):
        show_info(note)
    return [layer for image in images for layer in _layers(image)]


def _layers(image: io.Image) -> list[LayerData]:
    """One layer for each channel; or one in all, with a slider, if there are many."""
    image = arrange_axes(image, "CTZYXS", fill="C")
    count, names = len(image.data), channel_values(image, image.channel_names)
    if count > MOST_CHANNELS:
        metadata = {FILE: without_pixels(image), **_recipe(image, slice(None))}
        options = {**_geometry(image, image.axes), "name": image.name, "metadata": metadata}
        return [(image.data, options, "image")]
    layers, mark = [], uuid4().hex
    for index, look in enumerate(layer_options(channel_values(image, image.looks), count)):
        own = slice(index, index + 1) if count > 1 else slice(None)
        described = without_pixels(
            image,
            channel_names=names[own],
            optics=channel_values(image, image.optics)[own],
            report=image.report and image.report.part(own),
            planes={k: v[:, own] if v.shape[1] > 1 else v for k, v in image.planes.items()},
        )
        metadata = {FILE: described, CHANNEL: (mark, index), **_recipe(image, own)}
        options = _geometry(image, image.axes[1:]) | look
        options |= {"name": image.name, "metadata": metadata}
        if count > 1:
            name = f"{image.name} {names[index] if names else f'channel {index + 1}'}"
            options |= {
                "name": name,
                "blending": "additive" if index else "translucent_no_depth",
            }
        layers.append((image.data[index], options, "image"))
    return layers


def _recipe(image: io.Image, channels: slice) -> dict[str, Any]:
    """The metadata of a result's layer."""
    if not (recipe := image.recipe):
        return {}
    return {
        RECIPE: to_dict(replace(recipe, channels=recipe.channels[channels] or recipe.channels))
    }


def _geometry(image: io.Image, axes: str) -> dict[str, Any]:
    shown = axes.removesuffix("S")
    labels = [axis.lower() for axis in shown]
    return layer_geometry(image, shown) | {"axis_labels": labels, "rgb": "S" in axes}
