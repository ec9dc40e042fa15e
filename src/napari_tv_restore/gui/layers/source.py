"""Read a napari image layer: its full data, its axes and its voxel size."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import io
from ..._stack import Stack, default_axes, is_lazy
from ..._types import ArrayLike, Shape
from ...api import Recipe
from ...models import Model
from ...psf import Optics
from ...request import Request, Source
from ...request.source import PIXEL
from .keys import FILE

if TYPE_CHECKING:
    from napari.layers import Image

_LABELS = {
    **dict.fromkeys(("t", "time", "frame"), "T"),
    **dict.fromkeys(("c", "ch", "channel"), "C"),
    **dict.fromkeys(("z", "depth", "slice", "plane"), "Z"),
    **dict.fromkeys(("y", "row"), "Y"),
    **dict.fromkeys(("x", "column"), "X"),
}


def is_image(layer: object) -> bool:
    from napari.layers import Image

    return isinstance(layer, Image)


def layer_data(layer: "Image") -> ArrayLike:
    """The full-resolution data. Anything that is not yet in memory stays lazy."""
    if not is_image(layer):
        raise ValueError(f"An image layer is needed; got {type(layer).__name__}.")
    data = layer.data[0] if layer.multiscale else layer.data
    if not is_lazy(data) and getattr(data, "chunks", None):
        import dask.array as da

        return da.from_array(data, chunks=data.chunks)
    return data


def _labelled_axes(layer: "Image") -> str | None:
    letters = "".join(_LABELS.get(str(label).lower(), "?") for label in layer.axis_labels)
    if "?" not in letters and len(set(letters)) == len(letters) and {*"YX"} <= {*letters}:
        return letters + "S" * layer.rgb
    return None


def _named_axes(layer: "Image") -> str | None:
    if (axes := _labelled_axes(layer)) or layer.ndim < 3 or not layer.source.path:
        return axes
    axes = _file_axes(layer.source.path, tuple(layer_data(layer).shape))
    return axes if axes and ("S" in axes) == layer.rgb else None


@lru_cache(maxsize=32)
def _file_axes(path: str, shape: Shape) -> str | None:
    """napari's own reader keeps a file's order of axes, but not their names."""
    with suppress(ValueError, OSError):
        image = io.read_all(path, lazy=True)[0]
        if image.data.shape == shape and not image.axes_guessed:
            return image.axes
    return None


def layer_axes(layer: "Image") -> str:
    """Letters from the axis labels or the layer's file, or else by position."""
    shape = tuple(layer_data(layer).shape)
    return _named_axes(layer) or default_axes(shape, colour=layer.rgb)


def layer_stack(layer: "Image", axes: str | None = None) -> Stack:
    stack = Stack.of(layer_data(layer), axes or layer_axes(layer))
    named = _named_axes(layer) or layer.ndim > 5 or stack.axes != layer_axes(layer)
    return replace(stack, guessed=not named)


def voxel_size(layer: "Image", axes: str) -> tuple[list[float], bool]:
    """Sizes along the spatial axes, and whether they are micrometres or have no unit."""
    chosen = [i for i, letter in enumerate(axes[: layer.ndim]) if letter in "ZYX"]
    stretch = np.linalg.norm(layer.affine.linear_matrix, axis=0)
    sizes = [abs(float(layer.scale[i] * stretch[i])) for i in chosen]
    lengths = [layer.units[i].is_compatible_with("um") for i in chosen]
    for position, (i, is_length) in enumerate(zip(chosen, lengths, strict=True)):
        if is_length:
            sizes[position] = float((sizes[position] * layer.units[i]).to("um").magnitude)
    return sizes, all(lengths[-2:])


def micrometres(layer: "Image", axes: str) -> tuple[float, ...]:
    """The voxel size as (Z,) Y, X; nothing if the layer does not say."""
    sizes, physical = voxel_size(layer, axes)
    steps = dict(zip((a for a in axes if a in "ZYX"), sizes, strict=False))
    if "Z" in steps and not layer.units[axes.index("Z")].is_compatible_with("um"):
        del steps["Z"]
    return tuple(steps[a] for a in "ZYX" if a in steps) if physical else ()


def calibrate(layer: "Image", axes: str, spacing: Sequence[float]) -> bool:
    """Give a layer this voxel size in micrometres. False if it has it already."""
    spatial = [i for i, letter in enumerate(axes[: layer.ndim]) if letter in "ZYX"]
    sizes = dict(zip(spatial, voxel_size(layer, axes)[0], strict=True))
    scale, translate, units = (
        np.array(layer.scale),
        np.array(layer.translate),
        list(layer.units),
    )
    for index, wanted in zip(spatial[::-1], spacing[::-1], strict=False):
        if not np.isclose(ratio := wanted / sizes[index], 1, rtol=1e-6):
            scale[index], translate[index] = ratio * scale[index], ratio * translate[index]
        if not units[index].is_compatible_with("um"):
            units[index] = "um"
    if np.array_equal(scale, layer.scale) and units == list(layer.units):
        return False
    layer.scale, layer.translate, layer.units = scale, translate, units
    return True


def layer_request(
    layers: Sequence["Image"], method: Model | Recipe | None, **options: Any
) -> Request:
    """The call that restores a layer, or several as channels; see `restore_layer`."""
    if not layers:
        raise ValueError("There is no image layer; open an image first.")
    if (psf := options.get("psf")) is not None:
        options["psf"] = psf_sources(psf, layers)
    axes = options.pop("axes", None)
    return Request(_joined([_source(layer, axes) for layer in layers]), method, **options)


def psf_sources(psf: Any, layers: Sequence["Image"]) -> Any:
    """A `psf` argument with a `Source` in place of each layer."""
    if isinstance(psf, list | tuple):
        return [psf_sources(each, layers) for each in psf]
    if not is_image(psf):
        return psf
    if psf in layers:
        raise ValueError(f"'{psf.name}' is chosen as both the image and its PSF.")
    if psf.rgb or psf.ndim > 3:
        raise ValueError(f"The PSF layer '{psf.name}' must be a grey 2D or 3D image.")
    return _source(psf, "ZYX"[-psf.ndim :])


def _joined(sources: list[Source]) -> Source:
    """As the channels of one image, on a new first axis."""
    first, *others = sources
    for other in others:
        if {*"CS"} & {*first.stack.axes, *other.stack.axes}:
            raise ValueError(
                "Layers that have channels or colour of their own are restored one by one."
            )
        if (other.stack.data.shape, other.stack.axes) != (
            first.stack.data.shape,
            first.stack.axes,
        ):
            raise ValueError(
                f"'{other.name}' and '{first.name}' differ in shape, so they are not channels."
            )
    if not others:
        return first
    data = np.stack([source.stack.data for source in sources])
    optics = tuple((*source.optics, Optics())[0] for source in sources)
    return replace(
        first, stack=Stack(data, "C" + first.stack.axes, first.stack.guessed), optics=optics
    )


def file_optics(layer: "Image") -> tuple[Optics, ...]:
    return tuple(getattr(layer.metadata.get(FILE), "optics", ()))


def _source(layer: "Image", axes: str | None) -> Source:
    stack = layer_stack(layer, axes)
    sizes, physical = voxel_size(layer, stack.axes)
    steps = dict(zip((a for a in stack.axes if a in "ZYX"), sizes, strict=False))
    if physical and len(micrometres(layer, stack.axes)) < len(steps) and steps["Z"] == 1:
        del steps["Z"]  # It is only napari's default.
    uneven = bool(getattr(layer.metadata.get(FILE), "slice_positions", ()))
    return Source(
        layer.name, stack, steps, "um" if physical else PIXEL, uneven, file_optics(layer)
    )
