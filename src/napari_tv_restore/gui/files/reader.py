"""napari's reader, which keeps the geometry that its own drops."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from napari.utils.notifications import show_info

from ... import io
from ...io.dicom import is_dicom
from ...io.image import arranged, per_channel
from ...io.ome_zarr import is_zarr
from ...plan.file_format import to_dict
from ..layers.keys import CHANNEL, FILE, RECIPE
from .colours import layer_options

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    if not isinstance(path, str) or not Path(path).exists():
        return None  # A stack of files, or an address: other readers do those.
    folder = Path(path)
    plain = folder.is_dir() and not is_zarr(folder)
    if plain and not any(entry.is_file() and is_dicom(entry) for entry in folder.iterdir()):
        return None
    return read_layers


def read_layers(path: str | Path) -> list[LayerData]:
    images = io.read_all(path)
    for note in dict.fromkeys(note for image in images for note in image.notes):
        show_info(note)
    return [layer for image in images for layer in _layers(image)]


def _layers(image: io.Image) -> list[LayerData]:
    """One layer for each channel."""
    image = arranged(image, "CTZYXS", fill="C")
    count, layers = len(image.data), []
    names, mark = per_channel(image, image.channel_names), uuid4().hex
    for index, look in enumerate(layer_options(per_channel(image, image.looks), count)):
        own = slice(index, index + 1) if count > 1 else slice(None)
        described = replace(image, data=np.zeros((1, 1)), axes="YX", channel_names=names[own])
        metadata: dict[str, Any] = {FILE: described, CHANNEL: (mark, index)}
        if recipe := image.recipe:
            channels = recipe.channels[own] or recipe.channels
            metadata[RECIPE] = to_dict(replace(recipe, channels=channels))
        options = {**_geometry(image), **look, "name": image.name, "metadata": metadata}
        if count > 1:
            name = f"{image.name} {names[index] if names else f'channel {index + 1}'}"
            options |= {"name": name, "blending": "additive"}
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
