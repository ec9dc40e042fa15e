"""What follows from the noise's correlations between pixels 1, 2, ... apart: its *lags*."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._types import Array

Lags = tuple[float, ...]


def power_spectrum(lags: Lags, frequencies: ArrayLike) -> Array:
    """Give the noise's power along one axis, at so many cycles a pixel; 1 for white noise.

    It is the cosine transform of the autocorrelation r: P(f) = 1 + 2 sum_k r_k cos(2 pi f k).
    Measured lags can make it negative, so callers give it a floor.
    """
    distances = np.arange(1, len(lags) + 1)
    waves = np.cos(2 * np.pi * np.multiply.outer(frequencies, distances))
    return np.asarray(1 + 2 * waves @ np.array(lags))


def pixels_as_one(*lags: Lags) -> float:
    """Give how many pixels tell as much of a variance as one would of white noise.

    That is the sum of the squared correlation over all lags, given those along each axis.
    """
    return math.prod(1 + 2 * sum(r * r for r in along) for along in lags)


def neighbour_correlation(*lags: Lags) -> float:
    """Give the highest correlation between neighbours along any of these axes."""
    return max((along[0] for along in lags if along), default=0)
