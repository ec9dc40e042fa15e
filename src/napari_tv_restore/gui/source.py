"""Read a napari image layer: its full data, its axes and its voxel size."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import ArrayLike
from ..pipeline.stack import Stack, default_axes, is_lazy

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


def layer_axes(layer: "Image") -> str:
    """Letters from the axis labels where those say enough, or else by position."""
    letters = "".join(_LABELS.get(str(label).lower(), "?") for label in layer.axis_labels)
    if "?" not in letters and len(set(letters)) == len(letters) and {*"YX"} <= {*letters}:
        return letters + "S" * layer.rgb
    return default_axes(tuple(layer_data(layer).shape), colour=layer.rgb)


def layer_stack(layer: "Image", axes: str | None = None) -> Stack:
    return Stack.of(layer_data(layer), axes or layer_axes(layer))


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


def restore_options(layer: "Image", options: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `restore`, completed from the layer, and with PSF layers opened."""
    options = {**options, "axes": layer_stack(layer, options.get("axes")).axes}
    spacing, physical = voxel_size(layer, options["axes"])
    if options.get("spacing") is None:
        options["spacing"] = tuple(spacing)

    psf: Any = options.get("psf")
    listed = isinstance(psf, list | tuple)
    given = list(psf) if listed else [psf]
    sizes = {_psf_spacing(k, layer, physical) for k in given if is_image(k)}
    if len(sizes) > 1:
        raise ValueError("The channels' PSF layers must all have one pixel size.")
    if sizes:
        kernels = [np.asarray(layer_data(k)) if is_image(k) else k for k in given]
        options["psf"] = kernels if listed else kernels[0]
        options.setdefault("psf_spacing", sizes.pop())
    return options


def _psf_spacing(psf: "Image", image: "Image", physical: bool) -> tuple[float, ...] | None:
    """None for a PSF that was never calibrated: it is on the image's own pixels."""
    if psf is image:
        raise ValueError(f"'{psf.name}' is chosen as both the image and its PSF.")
    if psf.rgb or psf.ndim > 3:
        raise ValueError(f"The PSF layer '{psf.name}' must be a grey 2D or 3D image.")
    sizes, psf_physical = voxel_size(psf, "ZYX"[-psf.ndim :])
    if not psf_physical and set(sizes) == {1.0}:
        return None
    if psf_physical and not physical and set(image.scale) == {1.0}:
        raise ValueError(
            f"The PSF layer '{psf.name}' has a pixel size, but '{image.name}' has none. "
            "Set the image's scale and units, or reset the PSF's to 1 pixel."
        )
    return tuple(sizes)
