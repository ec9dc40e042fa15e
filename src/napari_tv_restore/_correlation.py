"""The noise's autocorrelation, and the power spectrum that follows from it.

The noise is a sum of independent parts. Within one part, the correlation between two pixels is
the product of one correlation along each axis. A sum of such products can be any smooth
spectrum, and yet each filter needs to know only how to treat one axis.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ._spectra import cosine_matrix
from ._types import Array, Shape

#: The autocorrelation along one axis, between pixels 1, 2, ... apart.
Lags = tuple[float, ...]
#: A few measured lags cannot place a zero of the spectrum, so it has at least this power.
LEAST_POWER = 0.03


class NoisePart(NamedTuple):
    """One independent part of the noise."""

    #: Its share of the variance.
    share: float
    #: For each axis, its autocorrelation; and whether it is instead the same all along that
    #: axis, as a camera's fixed pattern is in time.
    lags: tuple[Lags, ...]
    fixed: tuple[bool, ...]


def gaussian_lags(width: float) -> Lags:
    """Give the autocorrelation exp(-k^2 / (2 width^2)), as far as it matters."""
    return tuple(math.exp(-((k / width) ** 2) / 2) for k in range(1, math.ceil(4 * width)))


def power_spectrum(lags: Lags, frequencies: ArrayLike, floor: float = LEAST_POWER) -> Array:
    """Give the noise's power along one axis, at so many cycles a pixel; 1 for white noise.

    By the Wiener-Khinchin theorem it is the cosine transform of the autocorrelation r:
    P(f) = 1 + 2 sum_k r_k cos(2 pi f k). Measured lags can make that negative, hence the floor.
    """
    distances = np.arange(1, len(lags) + 1)
    waves = np.cos(2 * np.pi * np.multiply.outer(frequencies, distances))
    return np.asarray(np.maximum(1 + 2 * waves @ np.array(lags), floor))


@cache
def lag_spectra(size: int) -> Array:
    """Give in column k the variance of each DCT coefficient due to covariance at lag k."""
    basis, distance = cosine_matrix(size), np.abs(np.subtract.outer(*[np.arange(size)] * 2))
    return np.stack([np.diag(basis @ (distance == k) @ basis.T) for k in range(size)], axis=1)


def patch_spectrum(covariance: Array) -> Array:
    """Give the variance of each DCT coefficient of a patch, from its YX autocovariance."""
    along_y, along_x = map(lag_spectra, covariance.shape)
    return np.maximum(along_y @ covariance @ along_x.T, 0).ravel()


def cosine_spectrum(parts: Sequence[NoisePart], shape: Shape) -> Array:
    """Give the variance of each DCT coefficient of a window of this noise.

    Unlike `power_spectrum` it allows for the window's edges, which matter in a small one.
    """

    def along(lags: Lags, is_fixed: bool, size: int) -> Array:
        correlation = np.ones(size) if is_fixed else np.pad([1, *lags], (0, size))[:size]
        return np.maximum(lag_spectra(size) @ correlation, LEAST_POWER * (not is_fixed))

    each = (
        share * reduce(np.multiply.outer, map(along, lags, fixed, shape))
        for share, lags, fixed in parts
    )
    return np.asarray(sum(each))


def autocorrelation(parts: Sequence[NoisePart]) -> Array:
    """Tabulate the correlation at every offset, with the offset 0 in the middle."""
    reach = np.max([[len(along) for along in part.lags] for part in parts], axis=0)

    def along(lags: Lags, most: int) -> Array:
        return np.pad([*lags[::-1], 1, *lags], most - len(lags))

    each = (p.share * reduce(np.multiply.outer, map(along, p.lags, reach)) for p in parts)
    return np.asarray(sum(each))


def draw_noise(parts: Sequence[NoisePart], shape: Shape, white: Callable[..., Array]) -> Array:
    """Draw such noise with a variance of 1. `white(shape)` draws independent values."""
    total = np.zeros(shape, np.float32)
    for share, all_lags, fixed in parts:
        values = white(np.where(fixed, 1, shape))
        for axis, (lags, size) in enumerate(zip(all_lags, values.shape, strict=True)):
            if lags and size > 1:
                gain = np.sqrt(power_spectrum(lags, fft.rfftfreq(size), floor=0), dtype="f4")
                spectrum = fft.rfft(values.swapaxes(axis, -1)) * gain
                values = fft.irfft(spectrum, size).swapaxes(axis, -1)
        total += share**0.5 * values
    return total


def pixels_as_one(*lags: Lags) -> float:
    """Give how many pixels tell as much of a variance as one would of white noise.

    That is the sum of the squared correlation over all lags, given those along each axis.
    """
    return math.prod(1 + 2 * sum(r * r for r in along) for along in lags)
