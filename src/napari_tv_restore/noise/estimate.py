"""Estimate the noise in some planes, and say how far the estimate can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._types import Array
from .blocks import BLOCK, SIZE, orders
from .camera import Noise
from .curve import Curve
from .line import MAX_CLIPPED, Line
from .survey import Survey, survey
from .uneven import Unevenness

#: An estimate is in doubt if its relative standard error is above this,
MOST_ERROR = 0.28
#: or if the calmest twentieth of the blocks has under this share of it; noise leaves that.
FAR_CALMER, BY_CHANCE = 0.22, 0.8
#: A block says nothing of that if its mean and variance are those of fewer photons than this.
FEW_PHOTONS = 5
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


def estimate_camera(planes: Array | Sequence[Array]) -> Calibration:
    """Estimate the noise of planes of one shape, with NaN for missing pixels."""
    stack = np.asarray(planes)
    return calibrate_camera(survey(stack, pairs=()), stack)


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
    if blocks.shape != BLOCK or not telling.any():
        return 1.0
    shares = energy[telling] / (expected[telling] * found.spectrum.shape[used].sum())
    calmest = float(np.quantile(shares, 0.05))
    return calmest / BY_CHANCE if calmest < FAR_CALMER else 1.0
