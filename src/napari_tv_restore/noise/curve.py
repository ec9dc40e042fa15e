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


@vector_kernel
def _add_ramps(
    values: Memory, first: Value, starts: Memory, gaps: Memory, slopes: Memory
) -> None:
    for i in loop(0, values.size, LANES):
        value, variance = load_unpadded(values, i), Sum(first)
        for k in loop(starts.size):
            variance.add(slopes[k] * minimum(maximum(value - starts[k], 0), gaps[k]))
        store_unpadded(values, i, variance.lanes)
