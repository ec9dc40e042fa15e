"""Estimate a `Noise` from planes, and say how far it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._types import Array
from .blocks import SIZE, Blocks, measure_blocks, orders
from .camera import Noise
from .curve import MAX_CLIPPED, Line, Points, fit_curve, like_blocks, measure_groups
from .sparse import count_pulses
from .spectrum import Spectrum, fit_spectrum
from .uneven import Unevenness, find_unevenness

#: An estimate is in doubt if its relative standard error is above this,
MOST_ERROR = 0.28
#: or if this share of the image is several times rougher than it allows,
MOST_UNEXPLAINED = 0.3
#: or if some of it has less than this share of the variance.
FAR_CALMER = 0.35
TOO_LITTLE = "The image is too small or too empty to measure its noise well"
TEXTURED = "Fine texture could not be told from noise"


@dataclass(frozen=True)
class Calibration:
    """A noise estimate, and the measurements that it was fitted to."""

    noise: Noise
    brightness: Array = field(default_factory=lambda: np.empty(0))
    variance: Array = field(default_factory=lambda: np.empty(0))
    #: The relative standard error of the mean variance.
    error: float = 0.0
    #: Why it may be further out than that, if it may.
    doubt: str | None = None
    uneven: Unevenness | None = None
    #: By what share the noise's spectrum strays from what its lags can say.
    misfit: float = 0.0


@dataclass(frozen=True)
class Survey:
    """What some planes show, with their values scaled to run from 0 to 1."""

    blocks: Blocks
    spectrum: Spectrum
    points: Points
    line: Line
    low: float
    span: float
    saturation: float | None
    #: The level with no photon, if the image is so dim that it shows.
    dark: float | None = None

    @classmethod
    def of(cls, blocks: Blocks, spectrum: Spectrum, *scale: Any) -> "Survey":
        points = measure_groups(blocks, spectrum, like_blocks(blocks, blocks.mean))
        line = fit_curve(points, spectrum.shape[0] / spectrum.shape.size)
        return cls(blocks, spectrum, points, line, *scale)

    def evened(self, ratio: Array) -> "Survey":
        """The same, had the variance at each block not been multiplied by its place."""
        ratio = (ratio / ratio.mean()).astype(np.float32)
        blocks = replace(
            self.blocks,
            energy=self.blocks.energy / ratio[:, None],
            texture=self.blocks.texture * self.blocks.spared,
        )
        return Survey.of(blocks, self.spectrum, self.low, self.span, self.saturation)

    def power(self, brightness: Array, band: Array) -> float:
        variance = self.line((brightness - self.low) / self.span).mean() * self.span**2
        return float(variance * self.spectrum.shape[band].mean())


def estimate_camera(planes: Sequence[Array], pairs: Sequence[Array] = ()) -> Calibration:
    """Estimate one `Noise` for planes of one shape, with NaN for missing pixels.

    Each of `pairs` is two planes of one place, from frames or slices that lie close.
    """
    if (found := survey(planes, pairs)) is None:
        values = np.stack(planes)
        few = 0 < np.count_nonzero(values > np.fmin.reduce(values, None)) < 4 * SIZE**2
        return Calibration(Noise(gain=0), doubt=TOO_LITTLE if few else None)
    uneven = None
    if found.dark is None and (first := _unevenness(found)):
        even = found.evened(first[1])
        if second := _unevenness(replace(found, line=even.line)):
            found, uneven = even, second[0]
    return replace(calibrate(found), uneven=uneven)


def _unevenness(found: Survey) -> tuple[Unevenness, Array] | None:
    least = 0.02 * float(found.line(found.blocks.mean).mean()) + 1e-30
    return find_unevenness(
        found.blocks, found.spectrum, lambda mean, _: found.line(mean) + least
    )


def survey(planes: Sequence[Array], pairs: Sequence[Array]) -> Survey | None:
    """None if the planes show no noise."""
    stack = np.stack(planes)
    low, high = float(np.fmin.reduce(stack, None)), float(np.fmax.reduce(stack, None))
    if not high > low:
        return None
    span, saturation = high - low, saturation_level(stack)
    top = None if saturation is None else 1 - 1e-6

    def scaled(values: Array) -> Array:
        return ((values - low) / span).astype(np.float32, copy=False)

    levels = scaled(stack)
    if _is_drawn(levels, top) or (blocks := measure_blocks(levels, levels, top)) is None:
        return None
    some = np.unique(levels.ravel()[:: levels.size // 20000 + 1])
    rounding = float(np.fmin.reduce(np.diff(some), initial=1)) ** 2 / 12
    alone = Survey.of(blocks, fit_spectrum(blocks, rounding), low, span, saturation)
    counted = count_pulses(levels, blocks, alone.spectrum)
    if counted or _is_dim(alone):
        # Where single photons make the texture, the calmest blocks are just the emptiest.
        even = np.ones_like(blocks.fine)
        pooled = replace(blocks, texture=even, fine=even * blocks.fine.mean())
        alone = Survey.of(pooled, fit_spectrum(pooled, rounding), low, span, saturation)
        counted = count_pulses(levels, blocks, alone.spectrum) or counted
    if counted:
        return replace(alone, line=counted[0], dark=counted[1])
    # A repeated frame shows no noise, though it has some.
    if not (pairs := [p for p in pairs if not np.array_equal(p[0], p[1], equal_nan=True)]):
        return alone

    first, second = scaled(np.stack(pairs, axis=1))
    brighter = np.maximum(first, second)
    levels = np.where(brighter >= (top or np.inf), brighter, (first + second) / 2)
    if (blocks := measure_blocks((first - second) * np.float32(0.5**0.5), levels, top)) is None:
        return alone
    changes = Survey.of(blocks, fit_spectrum(blocks, rounding), low, span, saturation)
    return changes if _held_texture(alone, changes) else alone


def _is_dim(found: Survey) -> bool:
    """Whether pixels hold only a few photons, and blocks show little but their noise."""
    blocks, order = found.blocks, orders(found.blocks.shape)
    if len(order) < SIZE**2 or found.line.gain**2 < 0.2 * found.line(blocks.mean).mean():
        return False
    excess = blocks.energy.mean(axis=0) / found.spectrum.shape
    return bool(excess[(order > 0) & (order <= 2)].mean() < 2.5 * excess[order >= 5].mean())


def _is_drawn(levels: Array, top: float | None) -> bool:
    """Whether most of the light is in pixels that equal their neighbour, unlike noise."""
    rows = levels.reshape(-1, levels.shape[2])[:: levels.size // 50000 + 1]
    left, right = rows[:, :-1], rows[:, 1:]
    if not (measured := left < (top or np.inf)).any():
        return False
    light = np.maximum(left[measured] - np.median(left[measured]), 0)
    return bool(light @ (left == right)[measured] > 0.6 * light.sum())


def _held_texture(alone: Survey, changes: Survey) -> bool:
    """Whether the planes by themselves seemed noisier because of their specimen.

    A fixed pattern also cancels between frames, and is noise all the same. But it has the
    noise's spectrum, and is seldom several times the rest.
    """
    if changes.blocks.shape != alone.blocks.shape:
        return False
    order, brightness = orders(alone.blocks.shape), alone.low + alone.span * alone.blocks.mean
    coarse, fine = (
        alone.power(brightness, band) / (changes.power(brightness, band) + 1e-300)
        for band in (order <= 4, order >= min(8, order.max()))
    )
    unsettled = alone.spectrum.unclear and not changes.spectrum.unclear and fine > 0.9
    return unsettled or coarse > max(1.15, min(1.15 * fine, 4))


def _calmest_share(points: Points, line: Line) -> float:
    """The share of the line that is left if some blocks are far calmer than it allows.

    Texture can only add variance, so they outweigh any number of rougher ones.
    """
    expected = line(points.brightness)
    telling = expected > 0.5 * np.average(expected, weights=points.pixels)
    telling &= (points.at_bottom < MAX_CLIPPED) & (points.pixels >= 3 * SIZE**2)
    share = np.min((points.variance + 3 * points.error)[telling] / expected[telling], initial=1)
    return float(share) if share < FAR_CALMER else 1.0


def calibrate(found: Survey) -> Calibration:
    line, points, low, span = found.line, found.points, found.low, found.span
    cut = _calmest_share(points, line) if found.dark is None else 1.0
    line = replace(line, gain=cut * line.gain, intercept=cut * line.intercept)
    # One image cannot tell offset from read noise, so the darkest level stands for it.
    offset = float(found.blocks.mean.min()) if found.dark is None else found.dark
    if line.gain:
        offset = max(offset, -line.intercept / line.gain)
    noise = Noise(
        gain=line.gain * span,
        offset=low + offset * span,
        read_noise=float(line(offset)) ** 0.5 * span,
        correlation_y=found.spectrum.lags_y,
        correlation_x=found.spectrum.lags_x,
        saturation=found.saturation,
    )
    rougher = points.variance - 2 * points.error > 2.5 * line(points.brightness)
    unexplained = np.average(rougher, weights=points.pixels) > MOST_UNEXPLAINED
    doubt = TOO_LITTLE if line.error > MOST_ERROR else None
    if found.dark is None and (found.spectrum.unclear or unexplained or cut < 1):
        doubt = TEXTURED
    sure = (
        points.error
        <= max(0.25, np.min(points.error / (points.variance + 1e-30))) * points.variance * 1.001
    )
    return Calibration(
        noise,
        low + points.brightness[sure] * span,
        points.variance[sure] * span**2,
        line.error,
        doubt,
        misfit=found.spectrum.misfit,
    )


def saturation_level(values: Array) -> float | None:
    """The highest value, if more pixels pile up on it than any tail of noise would put."""
    top = np.fmax.reduce(values, None)
    if (piled := np.count_nonzero(values == top)) < 5:
        return None
    below = values[values < top]
    if not below.size:
        return None
    near = below >= min(below.max(), top - 0.005 * (top - below.min()))
    return float(top) if piled > 2 * np.count_nonzero(near) + 2 else None
