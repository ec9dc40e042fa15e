"""A variance that is any smooth curve of brightness, as after a gamma or in speckle."""

from dataclasses import dataclass

import numpy as np

from .._checks import check_number
from .._errors import InputError
from .._types import Array
from ..solve.jit import vector_kernel
from ..solve.vectors import (
    LANES,
    Memory,
    Sum,
    Value,
    load_unpadded,
    loop,
    maximum,
    minimum,
    store_unpadded,
)
from .levels import Points
from .line import Line, trust
from .unmix import NOISE_MISFIT

KNOTS = 16
#: How far the logarithm of the variance is apt to stray from the line's, and over what share
#: of the range of brightness it does so.
FREEDOM, STRETCH = 1.0, 0.25
#: The line is kept unless, beyond doubt, it is out by this much in the logarithm.
BENT = 0.08
#: This share of the mean variance is added before logarithms are taken, since a line can be 0.
LEAST = 0.1


@dataclass(frozen=True)
class Curve:
    """Straight between its knots, level before them, and rising by `gain` after them."""

    brightness: tuple[float, ...]
    variance: tuple[float, ...]
    gain: float

    def __post_init__(self) -> None:
        brightness = tuple(check_number("A curve's brightness", own) for own in self.brightness)
        variance = tuple(check_number("A curve's variance", own, 0) for own in self.variance)
        if not 0 < len(brightness) == len(variance) or min(np.diff(brightness), default=0) < 0:
            raise InputError(
                "A curve needs one variance for each brightness, from the darkest."
            )
        object.__setattr__(self, "brightness", brightness)
        object.__setattr__(self, "variance", variance)
        object.__setattr__(self, "gain", check_number("A curve's gain", self.gain, 0))

    def __call__(self, values: Array) -> Array:
        # As a sum of ramps, which is many times faster than `np.interp`.
        gaps = np.append(np.diff(self.brightness), 3e38)
        slopes = np.append(np.diff(self.variance) / (gaps[:-1] + 1e-30), self.gain)
        ramps = np.array([np.subtract(self.brightness, self.brightness[0]), gaps, slopes], "f4")
        out = np.asarray(values - self.brightness[0], np.float32, order="C")
        _add_ramps(out.reshape(-1), self.variance[0], *ramps)
        return out

    def rescaled(self, zero: float, factor: float) -> "Curve":
        """That of the image zero + factor * value."""
        brightness = tuple(zero + factor * level for level in self.brightness)
        variance = tuple(factor**2 * own for own in self.variance)
        return Curve(brightness, variance, factor * self.gain)

    def times(self, share: float) -> "Curve":
        return Curve(
            self.brightness, tuple(share * v for v in self.variance), share * self.gain
        )


@vector_kernel
def _add_ramps(
    values: Memory, first: Value, starts: Memory, gaps: Memory, slopes: Memory
) -> None:
    for i in loop(0, values.size, LANES):
        value, variance = load_unpadded(values, i), Sum(first)
        for k in loop(starts.size):
            variance.add(slopes[k] * minimum(maximum(value - starts[k], 0), gaps[k]))
        store_unpadded(values, i, variance.lanes)


def fit_curve(points: Points, line: Line) -> Curve | None:
    """The line, bent as far as the points demand; None if they do not.

    The bend is a Gaussian process in the logarithm of the variance. Where the points are few or
    uncertain it is 0, and so the curve falls back on the line.
    """
    brightness, pixels = points.brightness, points.pixels
    # Positions from 0 to 1 that spread the points both by their count and by their brightness.
    by_count = np.interp(brightness, brightness, np.cumsum(pixels) - pixels / 2) / pixels.sum()
    by_value = np.sqrt((brightness - brightness[0]) / (np.ptp(brightness) + 1e-30))
    position = (by_count + by_value) / 2
    apart = np.abs(np.subtract.outer(position, position)) / STRETCH
    prior = FREEDOM**2 * (np.exp(-(apart**2) / 2) + LEAST * np.exp(-apart))

    least = LEAST * np.average(points.variance, weights=pixels) + 1e-30
    usual = line(brightness) + least
    variance = np.maximum(points.variance, points.error) + least / 100
    measured = np.log(variance / usual)
    # Sharp anatomy would otherwise bend the curve up at the brightness of its edges.
    squared = (points.error / variance) ** 2 + NOISE_MISFIT**2 + points.rivalry**4
    trusted = np.ones(len(pixels))
    for _ in range(8):
        smoother = np.linalg.solve(prior + np.diag(squared / trusted), prior).T
        bend = smoother @ measured
        trusted = trust((measured - bend) / np.sqrt(squared))

    fitted, unsure = usual * np.exp(bend), np.sqrt(np.abs(np.diag(prior - smoother @ prior)))
    beyond_doubt = np.maximum(np.abs(np.log((fitted + least) / usual)) - unsure, 0)
    if np.average(beyond_doubt**2, weights=pixels * np.maximum(fitted, usual)) < BENT**2:
        return None
    knots = np.interp(np.linspace(position[0], position[-1], KNOTS), position, brightness)
    return Curve(tuple(knots), tuple(np.interp(knots, brightness, fitted)), line.gain)
