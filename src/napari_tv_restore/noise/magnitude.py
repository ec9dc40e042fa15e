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
        self._mean = air_mean(coils) * special.hyp1f1(-0.5, coils, -(_SIGNAL**2) / 2)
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


@lru_cache(16)
def magnitude_of(coils: float) -> Magnitude:
    return Magnitude(coils)


def air_mean(coils: Array | float) -> Array:
    """The noise floor: the expected magnitude where there is no signal, in units of sigma."""
    return np.asarray(2**0.5 * special.poch(coils, 0.5))
