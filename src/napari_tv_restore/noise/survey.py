"""Measure what some planes show of their noise, alone or by how they change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._types import Array
from . import texture
from .blocks import SIZE, Blocks, fine_band, measure_blocks, orders
from .curve import Curve, fit_curve
from .levels import Points, measure_levels
from .line import Line, fit_line
from .sparse import Pulses, count_pulses
from .spectrum import Spectrum, fit_spectrum
from .uneven import Expected, Unevenness, find_unevenness

#: Planes hold texture if they are this many times noisier than their changes. Up to the second
#: factor, that must be more so at coarse scales than at fine ones.
NOISIER, MOST_FIXED = 1.15, 3.5
#: So many pixels are enough to show how the values were stored.
FEW_PIXELS = 50_000


@dataclass(frozen=True)
class Scale:
    """The planes' lowest value, their range, and where they saturate if they do."""

    low: float
    span: float
    saturation: float | None

    @property
    def top(self) -> float:
        """The scaled value from which a pixel is saturated."""
        return np.inf if self.saturation is None else 1 - 1e-6

    def scaled(self, values: Array) -> Array:
        return ((values - self.low) / self.span).astype(np.float32, copy=False)


@dataclass(frozen=True)
class Survey:
    """What some planes show of their noise, with their values scaled to run from 0 to 1."""

    blocks: Blocks
    spectrum: Spectrum
    #: The spectrum of any stripes or lattice in the specimen.
    pattern: Array
    scale: Scale
    #: The size of a photon, if the planes are so dim that those can be counted.
    pulses: Pulses | None = None
    #: Whether the variance is held to the line.
    straight: bool = False
    #: As in `Calibration`.
    of_series: bool = False
    #: Whether the blocks are the planes' own, rather than what a series leaves over.
    holds_specimen: bool = True

    @cached_property
    def points(self) -> Points:
        return measure_levels(self.blocks, self.spectrum, self.pattern)

    @cached_property
    def line(self) -> Line:
        return self.pulses.line if self.pulses else fit_line(self.points)

    @cached_property
    def curve(self) -> Curve | None:
        return None if self.pulses or self.straight else fit_curve(self.points, self.line)

    @property
    def variance(self) -> Callable[[Array], Array]:
        return self.curve or self.line

    def unevenness(self, expected: Expected) -> tuple[Unevenness, Array] | None:
        """If the noise strays from this by place: how, and the ratio at each block."""
        return find_unevenness(self.blocks, self.spectrum, expected, self.holds_specimen)

    def evened(self, ratio: Array) -> "Survey":
        """The same, had the variance at each block not been multiplied by its place."""
        ratio = (ratio / ratio.mean()).astype(np.float32)
        blocks = replace(
            self.blocks,
            energy=self.blocks.energy / ratio[:, None],
            texture=self.blocks.texture * self.blocks.spared,
        )
        return replace(self, blocks=blocks)


def survey(stack: Array, pairs: Sequence[Array]) -> Survey | None:
    """Of PYX planes; None if they show no noise."""
    low, high = float(np.fmin.reduce(stack, None)), float(np.fmax.reduce(stack, None))
    if not high > low:
        return None
    scale = Scale(low, high - low, saturation_level(stack))
    levels, top = scale.scaled(stack), scale.top
    some = np.unique(levels.ravel()[:: levels.size // FEW_PIXELS + 1])
    rounding = float(np.fmin.reduce(np.diff(some), initial=1)) ** 2 / 12

    def surveyed(values: Array, blocks: Blocks) -> Survey:
        pattern = texture.pattern(values, blocks.shape)
        return Survey(blocks, fit_spectrum(blocks, pattern, rounding), pattern, scale)

    if _is_drawn(levels, top) or (blocks := measure_blocks(levels, levels, top)) is None:
        return None
    alone = surveyed(levels, blocks)
    if pulses := count_pulses(levels, blocks, alone.spectrum):
        # Where single photons make the texture, the calmest blocks are just the emptiest.
        even = np.ones_like(blocks.fine)
        alone = surveyed(levels, replace(blocks, texture=even, fine=even * blocks.fine.mean()))
        return replace(alone, pulses=count_pulses(levels, blocks, alone.spectrum) or pulses)

    # A repeated frame shows no noise, though it has some.
    if not (pairs := [p for p in pairs if not np.array_equal(p[0], p[1], equal_nan=True)]):
        return alone
    first, second = scale.scaled(np.stack(pairs, axis=1))
    brighter, change = np.maximum(first, second), (first - second) * np.float32(0.5**0.5)
    levels = np.where(brighter >= top, brighter, (first + second) / 2)
    blocks = measure_blocks(change, levels, top)
    if blocks is None or blocks.shape != alone.blocks.shape:
        return alone
    changes = surveyed(change, blocks)
    return changes if _held_texture(alone, changes) else alone


def _is_drawn(levels: Array, top: float) -> bool:
    """Whether most of the light is in pixels that equal one some way off, unlike noise."""
    rows = levels.reshape(-1, levels.shape[2])[:: levels.size // FEW_PIXELS + 1]
    apart = SIZE // 2  # Enlarging repeats each pixel a few times.
    left, right = rows[:, :-apart], rows[:, apart:]
    if not (measured := left < top).any():
        return False
    light = np.maximum(left[measured] - np.median(left[measured]), 0)
    return bool(light @ (left == right)[measured] > 0.6 * light.sum())


def _held_texture(alone: Survey, changes: Survey) -> bool:
    """Whether the planes by themselves seemed noisier because of their specimen.

    A fixed pattern also cancels between frames, and is noise all the same. But it has the
    noise's spectrum, and is seldom several times the rest.
    """
    shape = alone.blocks.shape

    def power(found: Survey, band: Array) -> float:
        return float(
            found.variance(alone.blocks.mean).mean() * found.spectrum.shape[band].mean()
        )

    coarse, fine = (
        power(alone, band) / (power(changes, band) + 1e-300)
        for band in (orders(shape) <= 4, fine_band(shape, 8))
    )
    return bool(coarse > NOISIER * np.clip(fine, 1, MOST_FIXED))


def saturation_level(values: Array) -> float | None:
    """The highest value, if more pixels pile up on it than any tail of noise would put."""
    top = np.fmax.reduce(values, None)
    if (piled := np.count_nonzero(values == top)) < 5 or not (
        below := values[values < top]
    ).size:
        return None
    near = below >= min(below.max(), top - 0.005 * (top - below.min()))
    return float(top) if piled > 2 * np.count_nonzero(near) + 2 else None
