"""The *draft*: a block's data, pilot and noise, as every second stage gets them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
from scipy.linalg import toeplitz

from .._correlation import Lags, NoisePart, power_spectrum
from .._types import Array, Shape, Window
from ..solve import Grid
from ..solve.operators import frame_within
from ..solve.smoothing import gaussian_filter

#: Whatever is wider than a Gaussian of so many pixels counts as background.
BACKGROUND = 5.0


@dataclass(frozen=True, eq=False)
class Draft:
    """A float32 ZYX or TZYX block, a first result for it, and its noise, all in photons."""

    #: The noisy block. Where it is not `present`, it is a guess: as a rule the pilot.
    data: Array
    #: True wherever there is a measurement.
    present: Array
    #: The minimiser of the energy.
    pilot: Array
    #: The noise's variance at each pixel, times the square of the user's strength.
    variance: Array
    #: How fast that grows with the value.
    gain: float
    #: The noise's correlation, as independent parts. The first is the main one.
    noise_parts: tuple[NoisePart, ...]
    grid: Grid
    #: Where the block starts in its image, so that all tiles share one lattice of windows.
    origin: Shape = (0, 0, 0)
    #: Axes along which planes are merely alike. The grid has no scale there, so that smoothing
    #: keeps them apart, but windows and patches span them. One of weight 0 is not among them.
    coupled: tuple[int, ...] = ()
    #: Whether some small parts may be far brighter, and so far noisier, than all around them.
    has_standouts: bool = False
    #: As in `Plan`.
    doubts_directions: bool = False
    sifts_components: bool = False

    @property
    def dimensions(self) -> int:
        """How many axes a window spans."""
        if self.data.ndim == 4:
            return 4
        planes_belong_together = self.coupled or self.grid.scales[0]
        return 3 if planes_belong_together and self.grid.shape[0] > 1 else 2

    @property
    def across(self) -> Grid:
        """A grid for smoothing along the coupled axes alone."""
        scales = tuple(1.0 if axis in self.coupled else 0.0 for axis in range(self.data.ndim))
        return Grid(self.grid.shape, scales, False)

    @cached_property
    def background(self) -> Array:
        """The pilot without its detail."""
        return self.smooth(self.pilot, BACKGROUND)

    @cached_property
    def is_whole(self) -> bool:
        """Whether every pixel is a measurement."""
        return bool(self.present.all())

    def where_present(self, values: Array) -> Array:
        """Give the values with 0 wherever there is no measurement."""
        return values if self.is_whole else np.asarray(values * self.present)

    def smooth(self, values: Array, pixels: float) -> Array:
        """Filter by a Gaussian of this standard deviation, which never mixes coupled planes."""
        return gaussian_filter(values, pixels, self.grid)

    def noise_after_smoothing(self, pixels: float) -> tuple[float, float]:
        """Give the share of the noise's variance that `smooth` leaves at this width.

        And second, how many times more that is than it would leave of white noise.
        """
        widths = [pixels * scale for scale in self.grid.scales]
        # Along an axis where a part is fixed, smoothing takes none of it away.
        left = sum(
            share * np.where(fixed, 1, list(map(_share_left, lags, widths))).prod()
            for share, lags, fixed in self.noise_parts
        )
        return float(left), float(left / math.prod(_share_left((), width) for width in widths))

    def mirrored_noise(self, pixels: float) -> Array:
        """Give how many times more noise `smooth` leaves near an edge, which it mirrors."""
        factors = []
        for size, scale in zip(self.grid.shape, self.grid.scales, strict=True):
            from_edge = np.arange(size if scale else 1, dtype=np.float32) + 0.5
            twice = np.exp(-((from_edge / (pixels * scale + 1e-9)) ** 2))
            factors.append(1 + twice + twice[::-1])
        return np.asarray(reduce(np.multiply.outer, factors))

    def with_open_edges(self, pixels: int) -> tuple["Draft", Window]:
        """Give a draft with open edges, and where this one lies within it.

        Stages know no periodic edges, so a periodic block is padded with its opposite sides,
        far enough for a stage that reaches so many pixels.
        """
        if not self.grid.periodic:
            return self, (slice(None),) * self.data.ndim
        margins = [(2 * pixels, 2 * pixels) if scale else (0, 0) for scale in self.grid.scales]
        names = "data", "present", "pilot", "variance"
        wide: dict[str, Any] = {n: np.pad(getattr(self, n), margins, "wrap") for n in names}
        grid = Grid(wide["data"].shape, self.grid.scales, False)
        frame = frame_within(margins, self.grid.shape)
        origin = tuple(at - part.start for at, part in zip(self.origin, frame, strict=True))
        return replace(self, **wide, grid=grid, origin=origin), frame


@lru_cache(256)
def fft_power(lags: Lags, size: int) -> Array:
    """Give the noise's power at each frequency of an FFT along one axis; 1 if it is white."""
    return power_spectrum(lags, np.fft.fftfreq(size)).astype(np.float32)


def correlation_matrix(lags: Lags, size: int) -> Array:
    """Give the noise's correlation between so many pixels in a line."""
    first_row = np.fft.ifft(fft_power(lags, max(2 * size, 32))).real[:size]
    return np.asarray(toeplitz(first_row), np.float32)


@lru_cache(256)
def _share_left(lags: Lags, width: float) -> float:
    """Give the share of the noise's variance that a 1D Gaussian leaves."""
    taps = np.exp(-0.5 * (np.fft.fftfreq(64, 1 / 64) / (width + 1e-9)) ** 2)
    passed = np.abs(np.fft.fft(taps / taps.sum())) ** 2
    return float(np.mean(passed * fft_power(lags, 64)))
