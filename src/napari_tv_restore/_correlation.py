"""What follows from the noise's correlations between pixels 1, 2, ... apart: its *lags*."""

import math
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ._spectra import cosine_matrix
from ._types import Array, Shape

Lags = tuple[float, ...]


def power_spectrum(lags: Lags, frequencies: ArrayLike, floor: float) -> Array:
    """Give the noise's power along one axis, at so many cycles a pixel; 1 for white noise.

    It is the cosine transform of the autocorrelation r: P(f) = 1 + 2 sum_k r_k cos(2 pi f k).
    Measured lags can make that negative, so it is raised to a `floor`. One who divides by the
    power needs a higher floor than one who multiplies by it.
    """
    distances = np.arange(1, len(lags) + 1)
    waves = np.cos(2 * np.pi * np.multiply.outer(frequencies, distances))
    return np.asarray(np.maximum(1 + 2 * waves @ np.array(lags), floor))


def cosine_spectrum(
    lags: Sequence[Lags], shape: Shape, floor: float, fixed: float = 0
) -> Array:
    """Give that power at the frequencies of a window's DCT, from the lags along each axis.

    The `floor` is for the product over the axes. A `fixed` share of the noise is the same all
    along the first axis, so its power lies at frequency 0 there.
    """
    first, *others = (
        power_spectrum(along, np.arange(size) / (2 * size), floor=-np.inf)
        for along, size in zip(lags, shape, strict=True)
    )
    first *= 1 - fixed
    first[0] += fixed * len(first)
    return np.asarray(np.maximum(reduce(np.multiply.outer, others, first), floor))


@cache
def lag_spectra(size: int) -> Array:
    """Give in column k the variance of each DCT coefficient due to covariance at lag k."""
    basis, distance = cosine_matrix(size), np.abs(np.subtract.outer(*[np.arange(size)] * 2))
    return np.stack([np.diag(basis @ (distance == k) @ basis.T) for k in range(size)], axis=1)


def spectrum_of(covariance: Array) -> Array:
    """Give the variance of a window's DCT coefficients from the covariance at each YX lag.

    Unlike `cosine_spectrum` it allows for the window's edges, which matter in a small one.
    """
    along_y, along_x = map(lag_spectra, covariance.shape)
    return np.maximum(along_y @ covariance @ along_x.T, 0).ravel()


def colour(white: Array, *correlations: Lags) -> Array:
    """Give white noise these correlations along its last axes, keeping its variance."""
    for axis, lags in enumerate(correlations, -len(correlations)):
        if lags:
            size = white.shape[axis]
            power = power_spectrum(lags, fft.rfftfreq(size), floor=0)
            gain = np.sqrt(power).astype(white.dtype).reshape(-1, *[1] * (-1 - axis))
            white = fft.irfft(fft.rfft(white, axis=axis) * gain, size, axis=axis)
    return white


def pixels_as_one(*lags: Lags) -> float:
    """Give how many pixels tell as much of a variance as one would of white noise.

    That is the sum of the squared correlation over all lags, given those along each axis.
    """
    return math.prod(1 + 2 * sum(r * r for r in along) for along in lags)


def neighbour_correlation(*lags: Lags) -> float:
    """Give the highest correlation between neighbours along any of these axes."""
    return max((along[0] for along in lags if along), default=0)
