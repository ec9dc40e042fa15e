"""Where a new layer lies, and in what colours."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._stack import is_lazy
from ..._types import Array, ArrayLike
from .origins import Limits, origin_of

if TYPE_CHECKING:
    from napari.layers import Image

GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_LOOK = (
    *("colormap", "contrast_limits", "gamma", "opacity", "blending", "projection_mode"),
    *("rendering", "interpolation2d", "interpolation3d", "experimental_clipping_planes"),
)
#: The share of a deconvolved image that its first contrast limits hold.
BRIGHTEST = 0.9998


def copy_keywords(source: "Image", *, look: bool = True) -> dict[str, Any]:
    """Give the keywords of `Image` that put new data on a source, and in its colours."""
    _, state, _ = source.as_layer_data_tuple()
    keywords = {key: state[key] for key in (GEOMETRY + _LOOK if look else GEOMETRY)}
    return {**keywords, "rgb": source.rgb, "multiscale": False}


def find_corner(source: "Image", index: Sequence[int]) -> Array:
    """Find the `translate` of a part of a source that starts at this index."""
    from napari.utils.transforms import CompositeAffine

    keywords = {key: getattr(source, key) for key in ("scale", "translate", "rotate", "shear")}
    return np.asarray(CompositeAffine(**keywords)(index[: source.ndim]))


def copy_look(source: "Image", target: "Image", limits: Sequence[float] | None) -> None:
    """Give a layer another's colours, and these limits. What is alike is not drawn again."""
    wanted = {"gamma": source.gamma, "colormap": source.colormap}
    if limits:
        wanted["contrast_limits"] = list(limits)
    for name, value in wanted.items():
        if getattr(target, name) != value:
            setattr(target, name, value)


def widen_range(layer: "Image", source: "Image") -> None:
    """Stretch the contrast slider to the source's. napari ends it at the limits given."""
    ends = [*source.contrast_limits_range, *layer.contrast_limits_range]
    layer.contrast_limits_range = min(ends), max(ends)


def fit_contrast(
    layer: "Image", raw: ArrayLike, raw_limits: Sequence[float], sampled: Limits = (0, 0)
) -> tuple[Limits, Limits]:
    """Set a deconvolved layer's contrast, and give matching limits for its raw data and for it.

    Deconvolution gathers light, so its result can be many times as bright as its source. Lazy
    data is not read: the raw keeps `raw_limits`, and the result has those `sampled`.
    """
    low, top, high = (*sampled, sampled[1]) if is_lazy(layer.data) else _find_levels(layer.data)
    if low < top:
        layer.contrast_limits_range = low, high
        layer.contrast_limits = low, top
    raw_low, raw_top = raw_limits if is_lazy(raw) else _find_levels(raw)[:2]
    low, top = layer.contrast_limits
    if raw_low >= raw_top:
        raw_low, raw_top = low, top
    return (raw_low, raw_top), (low, top)


def _find_levels(values: Array) -> tuple[float, float, float]:
    """Find the darkest value, the brightest that is worth showing, and the brightest."""
    low, high = float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))
    top = _sample_quantile(values, BRIGHTEST)
    return low, top if top > low else high, high


def fair_limits(result: "Image") -> Limits:
    """Give the limits at which to show a result's raw image beside it."""
    limits, matching = np.array(result.contrast_limits), origin_of(result).matching_limits
    if matching:
        (raw_low, raw_top), (low, top) = matching
        limits = raw_low + (limits - low) * (raw_top - raw_low) / (top - low)
    return float(limits[0]), float(limits[1])


def difference_limit(difference: ArrayLike, sigma: float) -> float:
    """Choose the size of a difference that is shown in full colour."""
    limit = 3 * sigma if is_lazy(difference) else _sample_quantile(difference, 0.998, np.abs)
    return limit or 1.0


def _sample_quantile(
    values: Array, share: float, transform: Callable[[Array], Array] = np.asarray
) -> float:
    """Estimate a quantile from about a million of the values."""
    some = transform(values.flat[:: values.size // 1_000_003 + 1])
    some = some[np.isfinite(some)]
    return float(np.quantile(some, share)) if some.size else 0.0


def borrow_thumbnail(layer: "Image", source: "Image") -> None:
    """Keep the source's thumbnail, as napari draws colours in floating point as white."""

    def copy(_: object = None) -> None:
        with layer.events.thumbnail.blocker(copy):
            layer.thumbnail = source.thumbnail

    layer.events.thumbnail.connect(copy)
    copy()
