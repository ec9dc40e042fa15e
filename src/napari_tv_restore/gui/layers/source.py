"""Read a napari image layer: its full data and its axes, and then as a request."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import InputError, SettingError, blame_setting
from ..._stack import LABELS, Stack, default_axes, is_lazy, labels_of
from ..._types import ArrayLike
from ...api import Recipe
from ...models import Model
from ...psf import Optics
from ...request import Request, Source
from ...request.source import PIXEL
from .described import description, file_axes, file_optics
from .keys import RECIPE, ROLE
from .voxel import Sizes, has_lengths, micrometres, shown_sizes

if TYPE_CHECKING:
    from napari.layers import Image


def is_image(layer: object) -> bool:
    from napari.layers import Image

    return isinstance(layer, Image)


def layer_data(layer: "Image") -> ArrayLike:
    """The full-resolution data. Anything that is not yet in memory stays lazy."""
    if not is_image(layer):
        raise InputError(f"An image layer is needed; got {type(layer).__name__}.")
    data = layer.data[0] if layer.multiscale else layer.data
    if not is_lazy(data) and getattr(data, "chunks", None):
        import dask.array as da

        return da.from_array(data, chunks=data.chunks)
    return data


def _labelled_axes(layer: "Image") -> str | None:
    """By the layer's own labels, or else by those of its array."""
    for labels in (layer.axis_labels, labels_of(layer.data)[: layer.ndim]):
        letters = "".join(LABELS.get(str(label).lower(), "?") for label in labels)
        letters = letters.replace("S", "?") + "S" * layer.rgb
        if "?" not in letters and len({*letters}) == len(letters) and {*"YX"} <= {*letters}:
            return letters
    return None


def _named_axes(layer: "Image") -> str | None:
    # A result has its source's labels, which the user may have corrected for the run.
    of_run = layer.metadata.get(RECIPE, {}).get("axes", "") if ROLE in layer.metadata else ""
    if len(of_run) == layer_data(layer).ndim:
        return str(of_run)
    return _labelled_axes(layer) or (file_axes(layer) if layer.ndim > 2 else None)


def layer_axes(layer: "Image") -> str:
    """Letters from the axis labels or the layer's file, or else by position."""
    shape = tuple(layer_data(layer).shape)
    return _named_axes(layer) or default_axes(shape, colour=layer.rgb)


def axes_are_guessed(layer: "Image", axes: str) -> bool:
    """Whether neither the layer, nor its file, nor the user has named them."""
    about, shape = description(layer), tuple(layer_data(layer).shape)
    # Our reader labels the axes even where the file does not.
    named = _named_axes(layer) and not (about and about.axes_guessed)
    return not named and layer.ndim <= 5 and axes == default_axes(shape, colour=layer.rgb)


def layer_stack(layer: "Image", axes: str | None = None) -> Stack:
    stack = Stack.of(layer_data(layer), axes or layer_axes(layer))
    return replace(stack, guessed=axes_are_guessed(layer, stack.axes))


def layer_request(
    layers: Sequence["Image"],
    method: Model | Recipe | None,
    typed: Sizes | None = None,
    /,
    **options: Any,
) -> Request:
    """The call that restores a layer, or several as channels; see `restore_layer`.

    `typed` are sizes in micrometres that replace the layers' own.
    """
    if not layers:
        raise InputError("There is no image layer; open an image first.")
    axes = options.pop("axes", None)
    with blame_setting("image"):
        source = _joined([_source(layer, axes, typed) for layer in layers])
    if (psf := options.get("psf")) is not None:
        options["psf"] = psf_sources(psf, layers, source.unit != PIXEL)
    return Request(source, method, **options)


def psf_sources(psf: Any, layers: Sequence["Image"], calibrated: bool) -> Any:
    """A `psf` argument with a `Source` in place of each layer.

    For an image that is not `calibrated`, only the scale that a PSF is drawn at counts.
    """
    if isinstance(psf, list | tuple):
        return [psf_sources(each, layers, calibrated) for each in psf]
    if not is_image(psf):
        return psf
    if psf in layers:
        raise SettingError(f"'{psf.name}' is chosen as both the image and its PSF.", "psf")
    if psf.rgb or psf.ndim > 3:
        raise SettingError(f"The PSF layer '{psf.name}' must be a grey 2D or 3D image.", "psf")
    source = _source(psf, axes := "ZYX"[-psf.ndim :])
    if calibrated or has_lengths(psf, axes):
        return source
    return replace(source, steps=shown_sizes(psf, axes), unit=PIXEL)


def _joined(sources: list[Source]) -> Source:
    """As the channels of one image, on a new first axis."""
    first, *others = sources
    for other in others:
        if {*"CS"} & {*first.stack.axes, *other.stack.axes}:
            raise InputError(
                "Layers that have channels or colour of their own are restored one by one."
            )
        if (other.stack.data.shape, other.stack.axes) != (
            first.stack.data.shape,
            first.stack.axes,
        ):
            raise InputError(
                f"'{other.name}' and '{first.name}' differ in shape, so they are not channels."
            )
    if not others:
        return first
    data = np.stack([source.stack.data for source in sources])
    optics = tuple((*source.optics, Optics())[0] for source in sources)
    return replace(
        first, stack=Stack(data, "C" + first.stack.axes, first.stack.guessed), optics=optics
    )


def _source(layer: "Image", axes: str | None, typed: Sizes | None = None) -> Source:
    stack, about = layer_stack(layer, axes), description(layer)
    steps, unit = micrometres(layer, stack.axes) | (typed or {}), "um"
    if not {"Y", "X"} <= {*steps}:
        steps, unit = shown_sizes(layer, stack.axes), PIXEL
    uneven = bool(about and about.slice_positions) and "Z" not in (typed or {})
    return Source(layer.name, stack, steps, unit, uneven, file_optics(layer))
