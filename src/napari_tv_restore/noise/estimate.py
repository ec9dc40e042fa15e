"""Fit the variance curve and the correlation to the flattest blocks of an image."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._types import Array
from .blocks import FEW, SIZE, Blocks, measure_blocks
from .camera import Noise
from .spectrum import calmness, fit_spectrum

MAX_CLIPPED = 0.04
#: A textured level still counts this much, so that one calm level cannot set the slope.
LEAST_TRUST = 0.3


@dataclass(frozen=True)
class Calibration:
    """A noise estimate, and the measurements that it was fitted to."""

    noise: Noise
    brightness: Array
    variance: Array


def estimate_camera(planes: Sequence[Array]) -> Calibration:
    """Estimate one `Noise` for planes of one shape, with NaN for missing pixels."""
    blocks = measure_blocks(planes)
    if blocks is None:
        return Calibration(Noise(gain=0), np.empty(0), np.empty(0))
    bins = _brightness_bins(blocks)
    band = _band(blocks, SIZE // 2)
    flat = _flattest(blocks, bins, band)
    spectrum = fit_spectrum([blocks.energy[members] for members in flat], band)
    if spectrum.strong:
        # Such noise has little energy in the highest frequencies, so look lower.
        band = _band(blocks, 2)
        flat = _flattest(blocks, bins, band)
        spectrum = fit_spectrum([blocks.energy[members] for members in flat], band)

    variances = np.zeros_like(blocks.mean)
    for members in flat:
        variances[members] = spectrum.variances(blocks.energy[members])
    brightness, variance, groups = _points(blocks, variances, flat, spectrum.shape)
    trust = np.sqrt([min(len(members), 100) for members in groups])
    if not spectrum.strong:  # Otherwise too few coefficients lie outside the band to tell.
        trust *= np.maximum(calmness([blocks.energy[m] for m in groups], band), LEAST_TRUST)
    gain, intercept = _fit_line(brightness, variance, trust)

    # One image cannot tell offset from read noise, so the darkest level stands for it.
    offset = float(blocks.mean.min())
    if gain * offset + intercept < 0:
        offset = -intercept / gain
    low, span = blocks.low, blocks.span
    noise = Noise(
        gain=gain * span,
        offset=low + offset * span,
        read_noise=max(gain * offset + intercept, 0) ** 0.5 * span,
        correlation_y=spectrum.lags_y,
        correlation_x=spectrum.lags_x,
        saturation=low + span if blocks.saturated else None,
    )
    return Calibration(noise, low + brightness * span, variance * span**2)


def _band(blocks: Blocks, first: int) -> Array:
    """The coefficients that have a frequency of at least first / SIZE along an axis."""
    tall, wide = blocks.energy.shape[1:]
    frequency = np.maximum.outer(np.arange(tall) / tall, np.arange(wide) / wide)
    return np.asarray(frequency >= min(first / SIZE, frequency.max()))


def _brightness_bins(blocks: Blocks) -> list[Array]:
    """Group blocks by brightness, finely both where they are many and where they are few."""
    # Rounding, off any likely tie, keeps equal blocks in one order whatever the units.
    order = np.argsort(np.round(blocks.mean + np.pi * 1e-6, 4), kind="stable")
    ranked = blocks.mean[order]
    by_value = np.searchsorted(ranked, np.linspace(ranked[0], ranked[-1], 13)[1:-1] + 1e-4)
    edges = [0]
    for edge in sorted([*by_value, *(np.arange(1, 10) * len(order) // 10)]):
        if edge - edges[-1] >= FEW and len(order) - edge >= FEW:
            edges.append(edge)
    bins = np.split(order, edges[1:])
    unclipped = [members for members in bins if not _clipped(blocks, members)]
    return unclipped if len(unclipped) >= min(3, len(bins)) else bins


def _clipped(blocks: Blocks, members: Array) -> bool:
    # The flattest blocks of a bright level are those most saturated, so less is allowed.
    share = 4 * blocks.at_top[members].mean()
    # Pixels that caught no photon pile up too, but a whole photon below the rest.
    variance = np.quantile(blocks.energy[members, -3:, -3:].mean(axis=(1, 2)), 0.2)
    if blocks.step**2 < 0.16 * variance:
        share += blocks.at_bottom[members].mean()
    return bool(share > MAX_CLIPPED)


def _flattest(blocks: Blocks, bins: list[Array], band: Array) -> list[Array]:
    """The least textured blocks of each bin.

    Texture is judged by the blocks around, and by what a block has outside the band
    beyond any noise. Judging by the noise itself would pick blocks where it fell low.
    """
    coarse, detail = (blocks.energy[:, part].sum(axis=1) for part in (~band, band))
    chosen = []
    for members in bins:
        # Noise alone scatters more widely the fewer coefficients there are to sum.
        allowed = (1 + 100 / (~band).sum() ** 1.5) * np.quantile(coarse[members], 0.1)
        own = np.maximum(coarse[members] - allowed, 0) / (~band).sum()
        texture = blocks.context[members] + own
        scores = np.sort(texture)
        limit = max(1.3 * scores[len(scores) // 20], scores[min(3, len(scores) - 1)])
        members = members[texture <= limit]
        hot = detail[members] > 4 * np.median(detail[members])
        chosen.append(members[~hot])
    return chosen


def _points(
    blocks: Blocks, variances: Array, flat: list[Array], spectrum: Array
) -> tuple[Array, Array, list[Array]]:
    """The brightness, variance and blocks of bins that truly differ in brightness.

    Noise alone spreads a flat background over many bins of one variance, which would
    outvote the few bright bins that show the gain.
    """
    means = blocks.mean.copy()
    merged: list[Array] = []
    for members in flat:
        scatter = np.sqrt(abs(variances[members].mean()) * spectrum[0, 0] / spectrum.size)
        if spectrum[0, 0] > 2:
            # Correlated noise moves a block's own mean; its neighbours are steadier.
            pull = blocks.surround[members] - means[members]
            means[members] += np.where(np.abs(pull) < 3 * scatter, 0.7 * pull, 0)
        if merged and means[members].mean() - means[merged[-1]].mean() < 2 * scatter:
            merged[-1] = np.concatenate([merged[-1], members])
        else:
            merged.append(members)
    brightness, variance = np.array([(means[i].mean(), variances[i].mean()) for i in merged]).T
    return brightness, variance, merged


def _fit_line(brightness: Array, variance: Array, trust: Array) -> tuple[float, float]:
    """A robust line through the variances, in relative error and with no negative slope."""
    floor = 1e-3 * np.median(variance) + 1e-30
    fitted, weights = np.maximum(variance, floor), trust
    line = np.zeros(2)
    for _ in range(12):
        scale = weights / fitted
        design = np.stack([brightness, np.ones_like(brightness)], axis=1)
        line = np.linalg.lstsq(design * scale[:, None], variance * scale)[0]
        # A slope is real only if it is marked, and the brightness ranges beyond the noise.
        spread = np.ptp(brightness)
        if line[0] * spread < 0.08 * fitted.min() or spread**2 < fitted.min() / 2:
            line = np.array([0, np.average(variance, weights=scale**2)])
        fitted = np.maximum(np.clip(design @ line, variance / 4, 2 * variance), floor)
        # Texture can only add variance, so only points above the line are distrusted.
        excess = np.maximum(variance / np.maximum(design @ line, floor) - 1, 0)
        weights = trust / np.sqrt(1 + (excess / 0.12) ** 2)
    return float(line[0]), float(line[1])
