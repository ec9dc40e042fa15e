"""How noise lifts a magnitude MRI: the noncentral chi law, which for one coil is Rice's."""

from functools import lru_cache

import numpy as np
from scipy import special

from .._types import Array

#: The signals at which the law is tabulated, in units of sigma.
_SIGNAL = np.concatenate([np.linspace(0, 8, 401), np.geomspace(8.1, 1e4, 300)])
#: For one coil, the steepest that the signal may rise with the mean magnitude.
STEEPEST = 3.2


class Magnitude:
    """The root of the sum of squares of some coils, each with complex noise of `sigma`."""

    def __init__(self, coils: float) -> None:
        self._mean = _expected_magnitude(_SIGNAL, coils)
        self._variance = np.minimum(_SIGNAL**2 + 2 * coils - self._mean**2, 1)
        # Near 0 the mean hardly grows with the signal, so its exact inverse would turn what
        # noise is left into bright speckle. A straight toe bounds the slope.
        toe = (self._mean - self._mean[0]) * STEEPEST * coils**0.25
        self._bias = self._mean - np.minimum(_SIGNAL, toe)

    def variance_share(self, magnitude: Array, sigma: Array | float) -> Array:
        """The variance at these expected magnitudes, over sigma squared."""
        return np.asarray(np.interp(magnitude / sigma, self._mean, self._variance))

    def mean(self, signal: Array, sigma: Array | float) -> Array:
        """The expected magnitude of this signal."""
        lift = np.interp(signal / sigma, _SIGNAL, self._mean - _SIGNAL)
        return np.asarray(signal + sigma * lift)

    def signal(self, magnitude: Array, sigma: Array | float) -> Array:
        """The signal whose expected magnitude this is."""
        bias = sigma * np.interp(magnitude / sigma, self._mean, self._bias)
        return np.maximum(magnitude - bias, 0).astype(np.float32)


def _expected_magnitude(signal: Array, coils: float) -> Array:
    """In units of sigma. Its closed form, through scipy's hyp1f1, overflows with many coils.

    sqrt(x) is the integral of (1 - exp(-t x)) / (2 sqrt(pi) t^1.5) over t, and the mean of
    exp(-t x) is known for a sum of squares x. Even steps in log t give that to rounding.
    """
    step = 0.25
    t = np.exp(np.arange(-90, 70, step))
    log_mean = -coils * np.log1p(2 * t) - np.outer(signal**2, t / (1 + 2 * t))
    return np.asarray(-np.expm1(log_mean) @ t**-0.5 * step / (2 * np.sqrt(np.pi)))


@lru_cache(16)
def magnitude_of(coils: float) -> Magnitude:
    return Magnitude(coils)


def air_mean(coils: Array | float) -> Array:
    """The noise floor: the expected magnitude where there is no signal, in units of sigma."""
    return np.asarray(2**0.5 * special.poch(coils, 0.5))
