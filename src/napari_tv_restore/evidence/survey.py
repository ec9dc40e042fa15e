"""A few figures on a raw image, by which the files of one experiment can be compared."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._types import Array
from ..block.observation import as_planes, fill_missing
from ..noise import Noise
from .outcome import Outcome

#: Planes are surveyed until they hold so many pixels.
PIXELS = 2**18
#: Spots show best under a Gaussian of this width. Fine and coarse detail lie between two each.
SPOT, FINE, COARSE = 1.5, (1.25, 2.5), (4.0, 8.0)
#: A blank image varies at most this many times as much as its noise, and has no such peak.
BLANK, HIGHEST_BY_CHANCE = 1.25, 5.5
#: Sharpness is measured where coarse detail has this many times the power of its noise.
ENOUGH_DETAIL = 4.0


class Survey(NamedTuple):
    """What a channel itself shows, whichever recipe restored it, in the image's units."""

    noise: float = 0.0
    #: None if the variance hardly grows with the brightness.
    gain: float | None = None
    #: How far its brightest parts lie above its darkest; 0 if it shows nothing but noise.
    brightness: float = 0.0
    #: The amplitude of its fine detail over that of its coarse, if it has enough of the latter.
    sharpness: float | None = None
    #: The share of its pixels that lie at its highest value, if those are more than chance.
    saturated: float = 0.0


def survey_channel(outcome: Outcome) -> Survey:
    """Measure the figures on the sample of a channel that has noise."""
    measured = np.concatenate([as_planes(seen.photons) for seen in outcome.seen])
    measured = measured[:: measured.size // PIXELS + 1]
    values, planes = measured[~np.isnan(measured)], fill_missing(measured)
    if not values.size or not np.ptp(values):
        return Survey()
    photons = outcome.observer.photons
    noise, variances = photons.noise, photons.variance(values)
    if outcome.source != "image" and not outcome.channel.rician:
        noise, variances = outcome.fresh_noise.noise, outcome.fresh_noise.variance_at(values)
    variance = float(np.mean(variances, dtype=float))

    smooth = ndimage.gaussian_filter(planes, SPOT, axes=(1, 2))
    darkest, brightest = np.quantile(smooth, (0.01, 0.999))
    is_blank = _is_blank(smooth, _filtered_noise(noise, variance, SPOT, np.inf))
    shows_gain = noise.gain * (brightest - darkest) > variance / 2 and not is_blank
    return Survey(
        noise=photons.unit * variance**0.5,
        gain=photons.unit * noise.gain if shows_gain else None,
        brightness=0.0 if is_blank else photons.unit * float(brightest - darkest),
        sharpness=_measure_sharpness(planes, noise, variance),
        saturated=_share_at_top(np.concatenate([cell.raw.ravel() for cell in outcome.cells])),
    )


def _share_at_top(values: Array) -> float:
    """Give the share of the values that lie at the highest, unless fewer do than just below.

    In a dim image, the highest count is shared by chance.
    """
    top, span = np.nanmax(values), np.nanmax(values) - np.nanmin(values)
    is_top = values >= top - 1e-5 * span  # The raw image is a sum, which is rounded.
    below = np.nanmax(values, where=~is_top, initial=-np.inf)
    count, next_count = (
        np.count_nonzero(is_top),
        np.count_nonzero(values >= below - 1e-5 * span),
    )
    return int(count) / values.size if count > max(int(next_count - count), 5) else 0.0


def _filtered_noise(noise: Noise, variance: float, narrow: float, wide: float) -> float:
    """Give the noise's variance under the difference of two Gaussians of these widths."""
    squares = 1 / (4 * narrow**2) + 1 / (4 * wide**2) - 1 / (narrow**2 + wide**2)
    return variance * noise.growth(1 / (2 * np.pi * narrow * 2**0.5)) * squares / np.pi


def _is_blank(smooth: Array, variance: float) -> bool:
    """Tell whether smoothed planes hold nothing but noise of this variance."""
    rim = min(int(2 * SPOT), (min(smooth.shape[1:]) - 1) // 2)  # Fewer pixels average there.
    inner = smooth[:, rim : smooth.shape[1] - rim, rim : smooth.shape[2] - rim]
    excess = np.abs(inner - inner.mean(axis=(1, 2), keepdims=True))
    spread = float(np.mean(excess**2)) ** 0.5
    return bool(spread <= BLANK * variance**0.5 and excess.max() <= HIGHEST_BY_CHANCE * spread)


def _measure_sharpness(planes: Array, noise: Noise, variance: float) -> float | None:
    """Compare fine with coarse detail, each less the noise's part of it."""
    powers = []
    for widths in (FINE, COARSE):
        narrow, wide = (ndimage.gaussian_filter(planes, w, axes=(1, 2)) for w in widths)
        by_noise = _filtered_noise(noise, variance, *widths)
        powers.append((np.mean((narrow - wide) ** 2, dtype=float) - by_noise, by_noise))
    (fine, fine_noise), (coarse, coarse_noise) = powers
    if not coarse > ENOUGH_DETAIL * coarse_noise:
        return None
    # The noise is known to about a tenth, so less fine detail than that cannot be told.
    return float(np.sqrt(max(fine, fine_noise / 10) / coarse))
