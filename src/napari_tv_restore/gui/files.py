"""napari's readers and writers, which keep the geometry that its own drop."""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ..io import Image

LayerData = tuple[Any, dict[str, Any], str]
#: The metadata key of what the file said, for the writer to put back.
FILE = "tv_restore_file"
_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue")


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    from ..io._dicom import is_dicom
    from ..io._zarr import is_zarr

    if not isinstance(path, str) or not Path(path).exists():
        return None  # A stack of files, or an address: other readers do those.
    folder = Path(path)
    plain = folder.is_dir() and not is_zarr(folder)
    if plain and not any(entry.is_file() and is_dicom(entry) for entry in folder.iterdir()):
        return None
    return read_layers


def read_layers(path: str | Path) -> list[LayerData]:
    from napari.utils.notifications import show_info

    from .. import io

    images = io.read_all(path)
    for note in dict.fromkeys(note for image in images for note in image.notes):
        show_info(note)
    return [layer for image in images for layer in to_layers(image)]


def to_layers(image: "Image") -> list[LayerData]:
    """One layer for each channel."""
    from ..io._image import arranged
    from ..pipeline.recipe_file import to_dict
    from .layers import RECIPE

    image = arranged(image, "CTZYXS", fill="C")
    axes, count = image.axes[1:].replace("S", ""), len(image.data)
    length = image.unit or "pixel"
    units = [("s" if a == "T" else length) if a in image.spacing else "pixel" for a in axes]
    origin = {} if image.affine is None else dict(zip("XYZ", image.affine[:3, 3], strict=True))
    signs = (
        {}
        if image.affine is None
        else dict(zip("XYZ", np.sign(np.diag(image.affine)), strict=False))
    )
    common = {
        "scale": [image.spacing.get(a, 1.0) for a in axes],
        # An axis that runs against the scanner's is shown as stored, with its origin mirrored.
        "translate": [origin.get(a, 0.0) * signs.get(a, 1) for a in axes],
        "units": units,
        "axis_labels": list(axes.lower()),
        "rgb": "S" in image.axes,
    }
    if "Z" in axes and "Z" not in image.spacing and "X" in image.spacing:
        for key in ("scale", "units"):
            common[key][axes.index("Z")] = common[key][-1]  # type: ignore[index]
    names = image.channel_names if len(image.channel_names) == count else ()
    layers = []
    for index, colour in zip(range(count), cycle(_COLOURS)):
        label = names[index] if names else f"channel {index + 1}"
        described = replace(
            image, data=np.zeros((1, 1)), axes="YX", channel_names=names[index : index + 1]
        )
        metadata: dict[str, Any] = {FILE: described}
        if recipe := image.recipe:
            own = recipe.channels[index : index + 1] if count > 1 else recipe.channels
            metadata[RECIPE] = to_dict(replace(recipe, channels=own or recipe.channels))
        options = {**common, "name": image.name, "metadata": metadata}
        if count > 1:
            options |= {
                "name": f"{image.name} {label}",
                "colormap": colour,
                "blending": "additive",
            }
        layers.append((image.data[index], options, "image"))
    return layers


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Write one image layer, in its own type."""
    from napari.layers import Image as Layer

    from .. import io
    from ..io._image import calibration
    from ..pipeline.recipe_file import from_dict
    from .layers import RECIPE
    from .source import layer_axes, layer_data, voxel_size

    # A bare layer gives the same reading of axes and units as the widgets make.
    keys = ("scale", "affine", "units", "axis_labels", "rgb", "multiscale", "contrast_limits")
    layer = Layer(data, visible=False, **{k: attributes[k] for k in keys if k in attributes})
    metadata, data = attributes.get("metadata") or {}, layer_data(layer)
    recipe = from_dict(metadata[RECIPE]) if RECIPE in metadata else None
    axes = recipe.axes if recipe and len(recipe.axes) == data.ndim else layer_axes(layer)
    source = metadata.get(FILE) or io.Image(data, axes)

    sizes, physical = voxel_size(layer, axes)
    in_mm = (
        physical
        and layer.units[-1].dimensionality
        and (1 * layer.units[-1]).to("um").magnitude >= 1e3
    )
    unit, factor = ("mm", 1e-3) if in_mm else ("um" if physical else None, 1.0)
    spatial = [a for a in axes if a in "ZYX"]
    steps = {a: (size * factor, unit) for a, size in zip(spatial, sizes, strict=True)}
    if "T" in axes:
        steps["T"] = layer.scale[axes.index("T")], str(layer.units[axes.index("T")])
    geometry = calibration(steps)
    if any(not np.isclose(s, source.spacing.get(a, s)) for a, s in geometry["spacing"].items()):
        source = replace(source, affine=None, _nifti_header=None)  # The user has rescaled it.
    name = attributes.get("name", "")
    image = replace(
        source, data=data, axes=axes, recipe=recipe, name=name, _job=None, **geometry
    )
    io.write(image, path, dtype=data.dtype, overwrite=True)  # The dialog has asked already.
    return [path]
