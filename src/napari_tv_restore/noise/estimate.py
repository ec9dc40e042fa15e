"""Estimate the noise in some planes, and say how far the estimate can be trusted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._types import Array
from . import texture
from .blocks import SIZE, Blocks, measure_blocks, orders
from .camera import Noise
from .curve import Curve, fit_curve
from .levels import Points, measure_levels
from .line import MAX_CLIPPED, Line, fit_line
from .sparse import Pulses, count_pulses
from .spectrum import Spectrum, fit_spectrum
from .uneven import Expected, Unevenness, find_unevenness

#: An estimate is in doubt if its relative standard error is above this,
MOST_ERROR = 0.28
#: or if the calmest twentieth of the blocks has under this share of it; noise leaves that.
FAR_CALMER, BY_CHANCE = 0.22, 0.8
#: A block says nothing of that if its mean and variance are those of fewer photons than this.
FEW_PHOTONS = 5
#: Planes hold texture if they are this many times noisier than their changes. Up to the second
#: factor, that must be more so at coarse scales than at fine ones.
NOISIER, MOST_FIXED = 1.15, 3.5
#: So many pixels are enough to show how the values were stored.
FEW_PIXELS = 50_000
TOO_LITTLE = "The image is too small or too empty to measure its noise well"
TEXTURED = "Fine texture could not be told from noise"


@dataclass(frozen=True)
class Calibration:
    """A noise estimate in the image's units, and the measurements that it was fitted to."""

    noise: Noise
    brightness: Array = field(default_factory=lambda: np.empty(0))
    variance: Array = field(default_factory=lambda: np.empty(0))
    #: The relative standard error of the mean variance.
    error: float = 0.0
    #: Why it may be further out than that, if it may.
    doubt: str | None = None
    #: The variance at each brightness, if that is not the line of `noise`.
    curve: Curve | None = None
    uneven: Unevenness | None = None
    #: The share of the noise's power that its correlations put at the wrong frequencies.
    misfit: float = 0.0
    #: For magnitude MRI, how many coils were summed in squares.
    coils: float = 1
    #: Whether the redundancy of a series gave it, or bore it out.
    of_series: bool = False

    def variance_at(self, values: Array) -> Array:
        return (self.curve or self.noise.variance)(values)

    def times(self, share: float) -> "Calibration":
        """The same, with only this share of the variance."""
        gain, read_noise = share * self.noise.gain, share**0.5 * self.noise.read_noise
        noise = replace(self.noise, gain=gain, read_noise=read_noise)
        return replace(self, noise=noise, curve=self.curve and self.curve.times(share))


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


def estimate_camera(planes: Sequence[Array], pairs: Sequence[Array] = ()) -> Calibration:
    """Estimate the noise of planes of one shape, with NaN for missing pixels.

    Each of `pairs` is two planes of one place, from frames or slices that lie close.
    """
    stack = np.stack(planes)
    return calibrate_camera(survey(stack, pairs), stack)


def calibrate_camera(found: Survey | None, planes: Array) -> Calibration:
    """The noise that a survey of these planes has found, and how it depends on place."""
    if found is None:
        few = 0 < np.count_nonzero(planes > np.fmin.reduce(planes, None)) < 4 * SIZE**2
        return Calibration(Noise(gain=0), doubt=TOO_LITTLE if few else None)
    # Place and brightness go together in many specimens, so each is fitted given the other.
    # A map would take stripes for noise.
    if not (found.pulses or found.pattern.any()) and (first := _unevenness(found, found)):
        even = found.evened(first[1])
        second, calibration = _unevenness(found, even), calibrate(even)
        if second and not calibration.doubt:  # Or the map would be one of the anatomy.
            return replace(calibration, uneven=second[0])
    return calibrate(found)


def _unevenness(found: Survey, fitted: Survey) -> tuple[Unevenness, Array] | None:
    """How the blocks of one survey stray by place from the variance of another."""
    variance = fitted.variance(found.blocks.mean)
    expected = variance + 0.02 * variance.mean() + 1e-30
    return found.unevenness(lambda _: expected)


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
    if (
        blocks := measure_blocks(change, levels, top)
    ) is None or blocks.shape != alone.blocks.shape:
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
    order = orders(alone.blocks.shape)

    def power(found: Survey, band: Array) -> float:
        return float(
            found.variance(alone.blocks.mean).mean() * found.spectrum.shape[band].mean()
        )

    coarse, fine = (
        power(alone, band) / (power(changes, band) + 1e-300)
        for band in (order <= 4, order >= min(8, order.max()))
    )
    return bool(coarse > NOISIER * np.clip(fine, 1, MOST_FIXED))


def calibrate(found: Survey) -> Calibration:
    """A survey's findings in the image's units."""
    share = _noise_share(found)
    textured = not found.pulses and (found.spectrum.unclear or share < 1)
    if textured:  # A curve would follow the anatomy.
        found = replace(found, straight=True)
        share = _noise_share(found)
    line, points, low, span = found.line, found.points, found.scale.low, found.scale.span
    if not line.gain:  # A level line stands for the mean, which it misses under a steep curve.
        mean = float(found.variance(found.blocks.mean).mean())
        line = Line(0, mean, line.error * line.intercept / (mean + 1e-30))
    # One image cannot tell offset from read noise, so the darkest level stands for it.
    offset = found.pulses.dark if found.pulses else float(found.blocks.mean.min())
    offset = max(offset, -line.intercept / (line.gain + 1e-30))
    noise = Noise(
        gain=line.gain * span,
        offset=low + offset * span,
        read_noise=float(line(offset)) ** 0.5 * span,
        correlation_y=found.spectrum.lags_y,
        correlation_x=found.spectrum.lags_x,
        saturation=found.scale.saturation,
    )
    doubt = TEXTURED if textured else TOO_LITTLE if line.error > MOST_ERROR else None
    relative_error = points.error / (points.variance + 1e-30)
    sure = points[relative_error <= max(0.25, relative_error.min())]
    curve = found.curve and found.curve.rescaled(low, span)
    measured = low + sure.brightness * span, sure.variance * span**2
    whole = Calibration(noise, *measured, line.error, doubt, curve)
    whole = replace(whole, misfit=found.spectrum.misfit, of_series=found.of_series)
    return whole.times(share)


def _noise_share(found: Survey) -> float:
    """The share of the fitted variance that is noise; 1 unless fine anatomy has raised it.

    Anatomy as fine as a pixel is as rough as noise, but it spares some blocks. Texture can only
    add variance, so those outweigh any number of rougher ones.
    """
    blocks, used = found.blocks, orders(found.blocks.shape) > 2
    # No noise changes much within a quarter of its own deviation, though a curve can dip so.
    near = np.sqrt(found.variance(blocks.mean).mean()) / 4
    expected = np.max([found.variance(blocks.mean + step) for step in (-near, 0, near)], axis=0)
    energy = blocks.in_band(used)
    telling = (expected > expected.mean() / 2) & (blocks.at_bottom < MAX_CLIPPED) & (energy > 0)
    telling &= blocks.mean**2 > FEW_PHOTONS * expected  # Few photons spare some blocks too.
    if blocks.shape != (SIZE, SIZE) or not telling.any():
        return 1.0
    shares = energy[telling] / (expected[telling] * found.spectrum.shape[used].sum())
    calmest = float(np.quantile(shares, 0.05))
    return calmest / BY_CHANCE if calmest < FAR_CALMER else 1.0


def saturation_level(values: Array) -> float | None:
    """The highest value, if more pixels pile up on it than any tail of noise would put."""
    top = np.fmax.reduce(values, None)
    if (piled := np.count_nonzero(values == top)) < 5 or not (
        below := values[values < top]
    ).size:
        return None
    near = below >= min(below.max(), top - 0.005 * (top - below.min()))
    return float(top) if piled > 2 * np.count_nonzero(near) + 2 else None
