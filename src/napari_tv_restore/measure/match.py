"""Lay another exposure of a field on the first: fit its shift, its gain and its offset."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._errors import InputError
from .._types import Array
from ..block.motion import shift_planes
from ..block.observation import fill_missing
from ..evidence.comparison import blur_planes
from ..plan.channel import ChannelBlur

#: Shifts are found to this fraction of a pixel, between Gaussians of these widths.
FINENESS, BAND = 50, (1.0, 8.0)
#: The gain is fitted to what the first Gaussian leaves. What the second takes is noise.
SPLIT = 1.5, 0.8
#: Two exposures of one field correlate by at least so many times what chance gives.
RELATED = 6.0
#: A reference is left as it is unless a fit takes this share off its squared distance.
WORTH_FITTING = 0.02


class Match(NamedTuple):
    """other = gain * (the first exposure, moved by shift) + offset."""

    #: The other exposure on the first one's pixels and in its units; NaN where it has none.
    image: Array
    gain: float
    offset: float
    shift: tuple[float, float]


def match_exposure(raw: Array, clean: Array, other: Array) -> Match:
    """Fit the planes of `other` to those of `raw`, whose `clean` version shows the shift.

    All three have the axes plane, Y and X, and NaN where they are no measurement.
    """
    shift = _find_shift(clean, other)
    moved = _move_back(other, shift)
    known = ~np.isnan(raw + moved)
    pair = np.array([fill_missing(raw), fill_missing(moved)], float)
    if known.sum() < 64 or not np.ptp(pair[:, known], axis=1).all():
        raise InputError("The two images have too little in common to be compared.")
    coarse, fine = (ndimage.gaussian_filter(pair, width, axes=(2, 3)) for width in SPLIT)
    # How far unrelated images with these spectra would correlate, by Bartlett's formula.
    power = np.abs(fft.fft2(coarse - coarse.mean(axis=(2, 3), keepdims=True))) ** 2
    chance = (np.sum(power[0] * power[1]) / np.prod(power.sum(axis=(1, 2, 3)))) ** 0.5
    if np.corrcoef(coarse[:, known])[0, 1] < min(RELATED * chance, 0.5):
        raise InputError("The other image does not show the same field, or shows no detail.")
    gain = _fit_gain(np.cov(coarse[:, known]), np.cov((pair - fine)[:, known]))
    first, second = pair[:, known].mean(axis=1)
    offset = float(second - gain * first)
    return Match((moved - offset) / gain, gain, offset, shift)


def _fit_gain(coarse: Array, fine: Array) -> float:
    """Fit the slope between two noisy images, from their covariances at two scales.

    A plain regression would come out too flat. Deming's (Statistical Adjustment of Data, 1943)
    does not, given the ratio of the two noises. That is what the fine scales do not share.
    """
    (first, both), (_, second) = coarse
    gain = (second / first) ** 0.5
    for _ in range(5):
        unshared = np.maximum(fine.diagonal() - fine[0, 1] * np.array([1 / gain, gain]), 0)
        ratio = unshared[1] / max(unshared[0], 1e-3 * fine[0, 0])
        excess = second - ratio * first
        gain = (excess + (excess**2 + 4 * ratio * both**2) ** 0.5) / (2 * both)
    return float(gain)


def _find_shift(first: Array, second: Array) -> tuple[float, float]:
    """Find how far the second stack's planes have moved, by the peak of their correlation.

    That is the method of Guizar-Sicairos, Thurman and Fienup, Opt. Lett. 33, 156 (2008).
    """
    from skimage.filters import difference_of_gaussians, window
    from skimage.registration import phase_cross_correlation

    taper = np.outer(*(window(("tukey", 0.2), size) for size in first.shape[1:]))
    planes = (fill_missing(stack).mean(axis=0, dtype=float) for stack in (second, first))
    moved, fixed = (taper * difference_of_gaussians(plane, *BAND) for plane in planes)
    if not (moved.any() and fixed.any()):
        return 0.0, 0.0
    down, across = phase_cross_correlation(
        moved, fixed, upsample_factor=FINENESS, normalization=None
    )[0]
    return float(down), float(across)


def _move_back(planes: Array, shift: tuple[float, float]) -> Array:
    """Undo a shift. It is done on the spectrum, since interpolating would smooth the noise."""
    back = 0, -shift[0], -shift[1]
    moved = shift_planes(
        fill_missing(planes).astype(float), np.tile(back[1:], (len(planes), 1))
    )
    missing = ndimage.shift(np.isnan(planes).astype(float), back, order=1, cval=1)
    return np.where(missing > 0.1, np.nan, moved)


def match_reference(raw: Array, reference: Array, channel: ChannelBlur) -> Match | None:
    """Bring a reference plane into a raw one's units and place; None if it is there already.

    Under a PSF the reference is the sharp one. The edges that a shift uncovers are filled in.
    """
    raw, reference = raw[None].astype(float), reference[None].astype(float)
    blurred = reference if channel.psf is None else blur_planes(reference, channel.psf)
    try:
        found = match_exposure(raw, raw, blurred)
    except InputError:
        return None
    known = ~np.isnan(found.image + raw)
    before, after = (np.mean((raw - plane)[known] ** 2) for plane in (blurred, found.image))
    if known.mean() < 0.5 or after > (1 - WORTH_FITTING - RELATED / raw.size) * before:
        return None
    moved = fill_missing(_move_back(reference, found.shift))[0]
    return found._replace(image=(moved - found.offset) / found.gain)
