"""napari's reader, which keeps the geometry that its own drops."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from napari.utils.notifications import show_info

from ... import io
from ...io.dicom import holds_dicom
from ...io.footprint import is_zarr
from ...io.image import arranged, per_channel
from ...io.reading import loaded
from ...io.tiff_folder import is_stack, natural, read_planes, tiffs_in
from ...plan.file_format import to_dict
from ..layers.keys import CHANNEL, FILE, RECIPE
from .colours import layer_options

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    if not isinstance(path, str):
        return _read_stack if is_stack(list(map(Path, path))) else None
    folder = Path(path)
    if not folder.exists():
        return None  # An address, which other readers do.
    if folder.is_dir() and not (
        is_zarr(folder) or holds_dicom(folder) or is_stack(tiffs_in(folder))
    ):
        return None
    return read_layers


def read_layers(path: str | Path) -> list[LayerData]:
    return _shown(io.read_all(path))


def _read_stack(paths: list[str]) -> list[LayerData]:
    files = sorted((Path(path).absolute() for path in paths), key=natural)
    images = loaded(read_planes(files[0].parent, files), lazy=False)
    return _shown([replace(image, name=files[0].parent.name) for image in images])


def _shown(images: list[io.Image]) -> list[LayerData]:
    for note in dict.fromkeys(note for image in images for note in image.skipped + image.notes):
        show_info(note)
    return [layer for image in images for layer in _layers(image)]


def _layers(image: io.Image) -> list[LayerData]:
    """One layer for each channel."""
    image = arranged(image, "CTZYXS", fill="C")
    count, layers = len(image.data), []
    names, mark = per_channel(image, image.channel_names), uuid4().hex
    for index, look in enumerate(layer_options(per_channel(image, image.looks), count)):
        own = slice(index, index + 1) if count > 1 else slice(None)
        described = replace(
            image,
            data=np.zeros((1, 1)),
            axes="YX",
            channel_names=names[own],
            optics=per_channel(image, image.optics)[own],
            planes={k: v[:, own] if v.shape[1] > 1 else v for k, v in image.planes.items()},
        )
        metadata: dict[str, Any] = {FILE: described, CHANNEL: (mark, index)}
        if recipe := image.recipe:
            channels = recipe.channels[own] or recipe.channels
            metadata[RECIPE] = to_dict(replace(recipe, channels=channels))
        options = {**_geometry(image), **look, "name": image.name, "metadata": metadata}
        if count > 1:
            name = f"{image.name} {names[index] if names else f'channel {index + 1}'}"
            options |= {
                "name": name,
                "blending": "additive" if index else "translucent_no_depth",
            }
        layers.append((image.data[index], options, "image"))
    return layers


def _geometry(image: io.Image) -> dict[str, Any]:
    axes, spacing = [a for a in image.axes if a not in "CS"], image.spacing
    if "X" in spacing:
        spacing = {"Z": spacing["X"], **spacing}
    units = {a: "s" if a == "T" else image.unit for a in spacing}
    affine = np.eye(4) if image.affine is None else image.affine
    # An axis that runs against the scanner's is shown as stored, with its origin mirrored.
    origin = dict(zip("XYZ", affine[:3, 3] * np.sign(np.diag(affine)[:3]), strict=True))
    return {
        "scale": [spacing.get(a, 1.0) for a in axes],
        "translate": [origin.get(a, 0.0) for a in axes],
        "units": [units.get(a) or "pixel" for a in axes],
        "axis_labels": [a.lower() for a in axes],
        "rgb": "S" in image.axes,
    }
