"""Fit a camera's line to the variance: gain * brightness + intercept."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .levels import Points
from .unmix import NOISE_MISFIT

#: The standard errors by which a slope must exceed 0.
SIGNIFICANT = 2.0
#: A level counts as clipped if this share of its pixels has the lowest value.
MAX_CLIPPED = 0.04
#: Texture can only add variance, so a point loses half its say at fewer standard errors above
#: a fit than below it.
ABOVE, BELOW = 2.5, 6.0


@dataclass(frozen=True)
class Line:
    gain: float
    intercept: float
    #: The relative standard error of the image's mean variance.
    error: float

    def __call__(self, brightness: Array | float) -> Array:
        return np.maximum(self.gain * brightness + self.intercept, 0)


def trust(off: Array, clipped: Array | bool = False) -> Array:
    """The weight of points that lie so many standard errors above a fit.

    Clipping can only take variance away, so a `clipped` point that lies below is soon dropped.
    One on the fit is kept: pixels that caught no photon pile up too.
    """
    halved_at = np.where(off > 0, ABOVE, np.where(clipped, 1 / 2, BELOW))
    return np.asarray(1 / (1 + (off / halved_at) ** 2))


def fit_line(points: Points) -> Line:
    """Reweighted least squares, with no negative slope and no negative variance."""
    darkest, variance = points.brightness.min(), points.variance
    rise = points.brightness - darkest
    floor = 1e-4 * np.average(variance, weights=points.pixels) + 1e-30
    clipped = points.at_bottom > MAX_CLIPPED
    fitted, trusted = variance + points.error + floor, np.where(clipped, MAX_CLIPPED, 1)
    for turn in range(9):
        error = points.error * np.clip(fitted / (variance + floor), 0.5, 3)
        squared = error**2 + (NOISE_MISFIT * fitted) ** 2
        weights = trusted / squared
        centre, mean = (np.average(a, weights=weights) for a in (rise, variance))
        spread = weights @ (rise - centre) ** 2 + 1e-300
        gain = weights @ ((rise - centre) * variance) / spread
        # Where the brightness spans far more than the noise, a slope is to be expected.
        needed = SIGNIFICANT if rise.max() ** 2 < mean else SIGNIFICANT / 3
        if gain * spread**0.5 < needed or gain * rise.max() < 0.08 * mean:
            gain = 0.0
        if (base := mean - gain * centre) < 0:
            base, gain = 0.0, weights @ (rise * variance) / (weights @ rise**2)
        fitted = base + gain * rise + floor
        if turn >= 2:  # The first fits are too rough to judge any point by.
            trusted = trust((variance - fitted) / np.sqrt(squared), clipped)
    typical = np.average(rise, weights=points.pixels)
    unsure = 1 / weights.sum() + (typical - centre) ** 2 / spread
    return Line(
        float(gain),
        float(base - gain * darkest),
        float(unsure**0.5 / (base + gain * typical + floor)),
    )
