"""PSNR and SSIM through scikit-image, and the checks that all scores share."""

import math

import numpy as np
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from .._checks import check_number
from .._errors import InputError
from .._types import Array, ArrayLike


def check_pair(reference: ArrayLike, image: ArrayLike, data_range: float) -> list[Array]:
    """Refuse images that cannot be compared, and give both as float64."""
    check_number("data_range", data_range, 0, above=True)
    pair = [np.asarray(reference), np.asarray(image)]
    if pair[0].shape != pair[1].shape or not pair[0].size:
        raise InputError(
            "The reference and the image must have one shape, and not be empty; "
            f"got {pair[0].shape} and {pair[1].shape}."
        )
    if not all(a.dtype.kind in "buif" and np.isfinite(a).all() for a in pair):
        raise InputError("Scores need finite real values; crop or fill the NaN pixels.")
    return [a.astype(np.float64) for a in pair]


def psnr(reference: ArrayLike, image: ArrayLike, *, data_range: float) -> float:
    """Compute the peak signal-to-noise ratio, 10 log10(data_range^2 / mean squared error).

    Parameters
    ----------
    reference
        The clean image.
    image
        The image to score, of the same shape and in the same units.
    data_range
        The distance from the least possible value to the greatest, as 255 for 8 bits.

    Returns
    -------
    float
        The ratio in dB. It is infinite for equal images.

    Examples
    --------
    >>> psnr(np.zeros((4, 4)), np.ones((4, 4)), data_range=10)
    20.0
    """
    a, b = check_pair(reference, image, data_range)
    if np.array_equal(a, b):
        return math.inf
    return float(peak_signal_noise_ratio(a, b, data_range=data_range))


def ssim(reference: ArrayLike, image: ArrayLike, *, data_range: float) -> float:
    """Compute the structural similarity, with scikit-image's uniform window of 7 pixels.

    Parameters
    ----------
    reference
        The clean image, of at least 7 x 7 pixels. A stack that is thinner than the window
        gives the mean over its planes.
    image
        The image to score, of the same shape and in the same units.
    data_range
        The distance from the least possible value to the greatest, as 255 for 8 bits.

    Returns
    -------
    float
        The mean similarity, from -1 to 1. It is 1 for equal images.

    Examples
    --------
    >>> picture = np.random.default_rng(0).random((32, 32))
    >>> round(ssim(picture, picture / 2, data_range=1), 1)
    0.6
    """
    a, b = check_pair(reference, image, data_range)
    if a.ndim < 2 or min(a.shape[-2:]) < 7:
        raise InputError(f"SSIM needs at least 7 x 7 pixels; the shape is {a.shape}.")
    if min(a.shape) < 7:
        return float(np.mean([ssim(*p, data_range=data_range) for p in zip(a, b, strict=True)]))
    return float(structural_similarity(a, b, data_range=data_range))
