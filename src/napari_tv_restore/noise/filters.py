"""The spectra that noise is likely to have.

Noise leaves the detector white. Whatever is then done to the image filters it, along each axis
in turn, and the filters in use are of a few families.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from .._correlation import spectrum_of
from .._types import Array
from .blocks import SIZE

#: A nonlinear step, such as a median or rounding, lets some noise through at every frequency:
#: up to this share of the largest power along each axis, or this share of all the variance.
LEAK, WHITE_SHARE = 0.12, 0.3
_LAGS = np.arange(SIZE)
#: In cycles a pixel, and the cosine of each at every lag.
_FREQUENCY = (np.arange(64) + 0.5) / 128
_WAVES = np.cos(2 * np.pi * np.outer(_LAGS, _FREQUENCY))

#: For each family, the power that it passes at each frequency, for a width up to about 7.
FAMILIES: dict[str, Callable[[float], Array]] = {
    # A sampled Gaussian. With a width below 0, it sharpens.
    "blur": lambda width: (2 * (width / 8) ** _LAGS**2 @ _WAVES - 1) ** 2,
    # A running mean, or pixels that were repeated.
    "box": lambda width: 2 * np.maximum(1 - _LAGS / (1 + width), 0) @ _WAVES - 1,
    # Interpolation: a linear one passes nothing of the very finest scale.
    "linear": lambda width: np.cos(np.pi * _FREQUENCY) ** (2 * width),
    "cubic": lambda width: np.exp(-((width * _FREQUENCY) ** 4)),
    # A cut in Fourier space, as when MRI is filled with zeros.
    "cut": lambda width: np.exp(-((width * _FREQUENCY) ** 16)),
}


class Filter(NamedTuple):
    """One of a family, named by how far it makes neighbours correlate along Y and along X."""

    y: float
    x: float
    family: str = "blur"

    @property
    def figures(self) -> int:
        """In how many ways it differs from no filter. Sharpening is rare, and counts double."""
        differences = sum(own != plain for own, plain in zip(self, WHITE, strict=True))
        return differences * (1 + (min(self.y, self.x) < 0))

    def correlations(self) -> list[Array]:
        """Along Y and along X, at lags from 0."""
        table = _table(self.family)
        return [
            np.array([np.interp(nearest, table[1], row) for row in table])
            for nearest in (self.y, self.x)
        ]


WHITE = Filter(0, 0)


@cache
def _table(family: str) -> Array:
    """The correlation at each lag, with a column for each width."""
    widths = np.linspace(-3.2 * (family == "blur"), 6.4, 65)
    covariance = _WAVES @ np.transpose([FAMILIES[family](width) for width in widths])
    return np.asarray(covariance / covariance[0])


@lru_cache(4096)
def spectra(applied: Filter) -> Array:
    """Three columns of DCT coefficients: the filtered noise, and with either kind of leak."""
    y, x = applied.correlations()
    pure = spectrum_of(np.outer(y, x))
    leaking = spectrum_of(np.outer(_leaking(y), _leaking(x)))
    return np.column_stack([pure, leaking, pure + WHITE_SHARE * (1 - pure)]) + 1e-6


def _leaking(correlation: Array) -> Array:
    largest_power = 2 * correlation.sum() - 1
    return np.append(1, correlation[1:] / (1 + LEAK * largest_power))
