"""Fit the noise level function, which gives the variance at each brightness.

For a camera it is a line (Foi et al., IEEE Trans. Image Process. 17, 1737, 2008). After a
gamma or a logarithm, or in speckle, it is a curve.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .curve import Curve
from .levels import Points
from .unmix import NOISE_MISFIT

#: A level counts as clipped if this share of its pixels has the lowest value.
CLIPPED = 0.04
#: The line is kept unless, beyond doubt, it is out by this much in the logarithm.
BENT = 0.08


@dataclass(frozen=True)
class Line:
    gain: float
    intercept: float
    #: The relative standard error of the image's mean variance.
    error: float

    def __call__(self, brightness: Array | float) -> Array:
        return np.maximum(self.gain * brightness + self.intercept, 0)


def _robust_weights(off: Array, clipped: Array | bool = False) -> Array:
    """Give Cauchy's weights for points that lie so many standard errors above a fit.

    Texture can only add variance, so a point above the fit loses its say sooner than one
    below. Clipping can only take variance away, so a `clipped` one below is soon dropped.
    One on the fit is kept: pixels that caught no photon pile up too.
    """
    halved_at = np.where(off > 0, 2.5, np.where(clipped, 0.5, 6))
    return np.asarray(1 / (1 + (off / halved_at) ** 2))


def fit_line(points: Points) -> Line:
    """Fit by reweighted least squares, with no negative slope and no negative variance."""
    darkest, variance = points.brightness.min(), points.variance
    rise = points.brightness - darkest
    floor = 1e-4 * np.average(variance, weights=points.pixels) + 1e-30
    clipped = points.at_bottom > CLIPPED
    fitted, trusted = variance + points.error + floor, np.where(clipped, CLIPPED, 1)
    for turn in range(9):
        error = points.error * np.clip(fitted / (variance + floor), 0.5, 3)
        squared = error**2 + (NOISE_MISFIT * fitted) ** 2
        weights = trusted / squared
        centre, mean = (np.average(a, weights=weights) for a in (rise, variance))
        spread = weights @ (rise - centre) ** 2 + 1e-300
        gain = weights @ ((rise - centre) * variance) / spread
        # A slope needs two standard errors, or less where the brightness spans far more than
        # the noise, since there one is to be expected.
        needed = 2 if rise.max() ** 2 < mean else 2 / 3
        if gain * spread**0.5 < needed or gain * rise.max() < BENT * mean:
            gain = 0.0
        if (base := mean - gain * centre) < 0:
            base, gain = 0.0, weights @ (rise * variance) / (weights @ rise**2)
        fitted = base + gain * rise + floor
        if turn >= 2:  # The first fits are too rough to judge any point by.
            trusted = _robust_weights((variance - fitted) / np.sqrt(squared), clipped)
    typical = np.average(rise, weights=points.pixels)
    unsure = 1 / weights.sum() + (typical - centre) ** 2 / spread
    error = unsure**0.5 / (base + gain * typical + floor)
    return Line(float(gain), float(base - gain * darkest), float(error))


def fit_curve(points: Points, line: Line) -> Curve | None:
    """Bend the line as far as the points demand; None if they do not.

    The bend is a Gaussian process in the logarithm of the variance (Rasmussen and Williams,
    Gaussian Processes for Machine Learning, 2006, eq. 2.23 and 2.24). Where the points are few
    or uncertain it is 0, and so the curve falls back on the line.
    """
    brightness, pixels = points.brightness, points.pixels
    # Positions from 0 to 1 that spread the points both by their count and by their brightness.
    by_count = np.interp(brightness, brightness, np.cumsum(pixels) - pixels / 2) / pixels.sum()
    by_value = np.sqrt((brightness - brightness[0]) / (np.ptp(brightness) + 1e-30))
    position = (by_count + by_value) / 2
    apart = np.abs(np.subtract.outer(position, position)) * 4
    prior = np.exp(-(apart**2) / 2) + np.exp(-apart) / 10

    # A line can be 0, so a little is added before logarithms are taken.
    least = np.average(points.variance, weights=pixels) / 10 + 1e-30
    usual = line(brightness) + least
    variance = np.maximum(points.variance, points.error) + least / 100
    measured = np.log(variance / usual)
    # Sharp anatomy would otherwise bend the curve up at the brightness of its edges.
    squared = (points.error / variance) ** 2 + NOISE_MISFIT**2 + points.rivalry**4
    trusted = np.ones(len(pixels))
    for _ in range(8):
        smoother = np.linalg.solve(prior + np.diag(squared / trusted), prior).T
        bend = smoother @ measured
        trusted = _robust_weights((measured - bend) / np.sqrt(squared))

    fitted, unsure = usual * np.exp(bend), np.sqrt(np.abs(np.diag(prior - smoother @ prior)))
    beyond_doubt = np.maximum(np.abs(np.log((fitted + least) / usual)) - unsure, 0)
    if np.average(beyond_doubt**2, weights=pixels * np.maximum(fitted, usual)) < BENT**2:
        return None
    knots = np.interp(np.linspace(position[0], position[-1], 16), position, brightness)
    return Curve(tuple(knots), tuple(np.interp(knots, brightness, fitted)), line.gain)
