"""Where a new layer lies, and in what colours."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._stack import is_lazy
from ..._types import Array, ArrayLike

if TYPE_CHECKING:
    from napari.layers import Image

_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_LOOK = ("colormap", "contrast_limits", "gamma", "rendering", "interpolation2d", "opacity")
#: The share of a deconvolved image that its first contrast limits hold.
BRIGHTEST = 0.9998


def like(source: "Image", *, look: bool = True) -> dict[str, Any]:
    """The keywords of `add_image` that put new data on a source, and in its colours."""
    state = source.as_layer_data_tuple()[1]
    keywords = {key: state[key] for key in _GEOMETRY + _LOOK * look}
    return {**keywords, "rgb": source.rgb, "multiscale": False}


def corner(source: "Image", index: Sequence[int]) -> Array:
    """The `translate` of a part of a source that starts at this index."""
    from napari.utils.transforms import CompositeAffine

    keywords = {key: getattr(source, key) for key in ("scale", "translate", "rotate", "shear")}
    return np.asarray(CompositeAffine(**keywords)(index[: source.ndim]))


def copy_look(source: "Image", target: "Image", contrast: bool = True) -> None:
    for name in ("gamma", "colormap", *["contrast_limits"] * contrast):
        if getattr(target, name) != (value := getattr(source, name)):
            setattr(target, name, value)


def fit_contrast(layer: "Image", extremes: Sequence[float] | None = None) -> None:
    """Deconvolution gathers light, so its result can be many times as bright as its source.

    A lazy layer needs the `extremes` of a sample.
    """
    values = layer.data
    if not is_lazy(values):
        finite = np.isfinite(values)
        extremes = (
            values.min(initial=np.inf, where=finite),
            values.max(initial=-np.inf, where=finite),
        )
    low, high = map(float, extremes or (0, 0))
    if low < high:
        layer.contrast_limits_range = low, high
        top = high if is_lazy(values) else _quantile(values, BRIGHTEST)
        layer.contrast_limits = low, top if top > low else high


def difference_limit(difference: ArrayLike, sigma: float) -> float:
    if is_lazy(difference):
        return 3 * sigma or 1.0
    return _quantile(difference, 0.998, np.abs) or 1.0


def _quantile(values: Array, share: float, of: Any = np.asarray) -> float:
    some = of(values.flat[:: values.size // 1_000_003 + 1])
    some = some[np.isfinite(some)]
    return float(np.quantile(some, share)) if some.size else 0.0


def borrow_thumbnail(layer: "Image", source: "Image") -> None:
    """napari takes colours in floating point to end at 1, so it draws ours as white."""

    def copy(_: object = None) -> None:
        with layer.events.thumbnail.blocker(copy):
            layer.thumbnail = source.thumbnail

    layer.events.thumbnail.connect(copy)
    copy()
