"""PSNR and SSIM through scikit-image, with one set of checks."""

import math

import numpy as np
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from .._checks import check_number
from .._errors import InputError
from .._types import Array, ArrayLike


def check_pair(reference: ArrayLike, image: ArrayLike, data_range: float) -> list[Array]:
    check_number("data_range", data_range, 0, above=True)
    pair = [np.asarray(a) for a in (reference, image)]
    if pair[0].shape != pair[1].shape or not pair[0].size:
        raise InputError(
            "The reference and the image must have one shape, and not be empty; "
            f"got {pair[0].shape} and {pair[1].shape}."
        )
    if not all(a.dtype.kind in "buif" and np.isfinite(a).all() for a in pair):
        raise InputError("Scores need finite real values; crop or fill the NaN pixels.")
    return [a.astype(np.float64) for a in pair]


def psnr(reference: ArrayLike, image: ArrayLike, *, data_range: float) -> float:
    """Peak signal-to-noise ratio in dB; infinite for equal images.

    Examples
    --------
    >>> psnr(np.zeros((4, 4)), np.ones((4, 4)), data_range=10)
    20.0
    """
    pair = check_pair(reference, image, data_range)
    if np.array_equal(pair[0], pair[1]):
        return math.inf
    return float(peak_signal_noise_ratio(*pair, data_range=data_range))


def ssim(reference: ArrayLike, image: ArrayLike, *, data_range: float) -> float:
    """Structural similarity with scikit-image's defaults: a 7-pixel uniform window.

    A stack that is thinner than the window gives the mean over its planes.
    """
    a, b = check_pair(reference, image, data_range)
    if a.ndim < 2 or min(a.shape[-2:]) < 7:
        raise InputError(f"SSIM needs at least 7 x 7 pixels; the shape is {a.shape}.")
    if min(a.shape) < 7:
        return float(np.mean([ssim(*p, data_range=data_range) for p in zip(a, b, strict=True)]))
    return float(structural_similarity(a, b, data_range=data_range))
