"""What every stage works from."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._types import Array, Shape, Window
from ..solve import Grid
from ..solve.smoothing import gaussian_filter

#: Whatever is wider than a Gaussian of so many pixels counts as background.
BACKGROUND = 5.0


@dataclass(frozen=True, eq=False)
class Draft:
    """A float32 ZYX block, a first result for it, and its noise."""

    #: Where it is not `present`, it equals the pilot.
    data: Array
    present: Array
    pilot: Array
    variance: Array
    #: How fast the variance grows with the value.
    gain: float
    #: The noise's correlation at lags from 1, along each axis.
    lags: tuple[tuple[float, ...], ...]
    grid: Grid
    #: Where the block starts in its image, so that all tiles share one lattice of windows.
    origin: Shape = (0, 0, 0)

    @property
    def deep(self) -> bool:
        return self.grid.scales[0] > 0 and self.grid.shape[0] > 1

    @cached_property
    def background(self) -> Array:
        return self.smooth(self.pilot, BACKGROUND)

    def smooth(self, values: Array, pixels: float) -> Array:
        return gaussian_filter(values, pixels, self.grid)

    def power(self, axis: int, size: int) -> Array:
        """The noise's spectrum along an axis, at the frequencies of an FFT of this size."""
        return _power(self.lags[axis], size)

    def averaged(self, pixels: float) -> tuple[float, float]:
        """The share of the variance that smoothing leaves, and that over white noise's."""
        own, white = np.prod(
            [
                _averaged(k, pixels * s)
                for k, s in zip(self.lags, self.grid.scales, strict=True)
            ],
            0,
        )
        return float(own), float(own / white)

    def unwrapped(self, pixels: int) -> tuple["Draft", Window]:
        """A periodic draft as an open one with room for that reach, and its frame in that."""
        if not self.grid.periodic:
            return self, (slice(None),) * 3
        margins = [2 * pixels * bool(scale) for scale in self.grid.scales]
        names = "data", "present", "pilot", "variance"
        wide: dict[str, Any] = {
            n: np.pad(getattr(self, n), np.c_[margins, margins], "wrap") for n in names
        }
        grid = Grid(wide["data"].shape, self.grid.scales, False)
        origin = tuple(
            start - margin for start, margin in zip(self.origin, margins, strict=True)
        )
        frame = tuple(slice(m, m + n) for m, n in zip(margins, self.grid.shape, strict=True))
        return replace(self, **wide, grid=grid, origin=origin), frame


@lru_cache(256)
def _power(lags: tuple[float, ...], size: int) -> Array:
    waves = np.cos(2 * np.pi * np.outer(np.fft.fftfreq(size), np.arange(1, len(lags) + 1)))
    # A few lags cannot place a zero, so none is allowed.
    return np.maximum(1 + 2 * waves @ np.array(lags), 0.03).astype(np.float32)


@lru_cache(256)
def _averaged(lags: tuple[float, ...], width: float) -> tuple[float, float]:
    taps = np.exp(-0.5 * (np.fft.fftfreq(64, 1 / 64) / (width + 1e-9)) ** 2)
    passed = np.abs(np.fft.fft(taps / taps.sum())) ** 2
    return float(np.mean(passed * _power(lags, 64))), float(passed.mean())
