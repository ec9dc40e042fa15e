"""Bound the noise in each patch and band from the raw image alone, with no camera model.

The noise is taken to have one spectrum, its *colour*, and a level that may differ in each
patch. The finest scales give the level, since a specimen has least there. What cannot be known
is left open between two bounds, so that a check can take the one that favours the result.
"""

from dataclasses import dataclass

import numpy as np

from .._correlation import cosine_spectrum
from .._types import Array
from ..block.photons import Photons
from ..noise.camera import noise_parts
from .patches import SIDE, Patches

#: Frequencies: below the first a specimen is never absent, below the second it often
#: outweighs the noise, from the third on it seldom does, and from the fourth hardly ever.
SHADING, COARSE, FINE, FINEST = 0.05, 0.16, 0.24, 0.34
#: The colour is read in this share of the patches: those with least at coarse scales.
CALM_SHARE = 0.25
#: Of patches that are equally bright, this share is trusted to hold no fine texture; the others
#: are believed up to so many times their level.
PLAIN_SHARE, ABOVE_PLAIN = 0.3, 1.4
#: Toward coarse scales, the noise's power rises by at most this factor.
MOST_RISE = 4
#: A band holds signal if its power is this many standard errors over the noise.
SIGNIFICANT = 2.5
#: A fitted noise model may be this factor too low.
MODEL_MARGIN = 1.15
#: The tiny share of the typical noise that keeps a band from having none at all.
LEAST = 1e-6


@dataclass(frozen=True)
class NoiseBounds:
    """Powers for each patch and band, as in `Patches`."""

    low: Array
    high: Array


def bound_noise(patches: Patches) -> NoiseBounds:
    bands, colour = patches.bands, _calm_colour(patches)
    level = bands.total(patches.raw, FINE) / bands.total(colour, FINE)
    level = np.maximum(level, LEAST * np.median(level) + 1e-30)
    plain_level = np.empty_like(level)
    for group in patches.by_brightness(least=2, most_groups=24):
        plain_level[group] = ABOVE_PLAIN * np.quantile(level[group], PLAIN_SHARE)

    # At coarse scales even calm patches hold some specimen, so the colour is extended from
    # the finer ones: flat for the low bound, and at their own slope for the high one.
    coarse = bands.frequency < COARSE
    middle, fine = bands.mean(colour, COARSE, FINE), bands.mean(colour, FINE, FINEST)
    rise = np.clip(middle / fine, 1, MOST_RISE) ** (1 - (bands.frequency / COARSE) ** 2)
    low_colour = np.where(coarse, middle, colour)
    high_colour = np.where(coarse, middle * rise, colour)
    return NoiseBounds(
        np.outer(np.minimum(level, plain_level), low_colour), np.outer(level, high_colour)
    )


def _calm_colour(patches: Patches) -> Array:
    """The mean spectrum of the calmest patches, each scaled to a total of 1."""
    total = patches.bands.total(patches.raw, SHADING) + 1e-30
    coarse_share = patches.bands.total(patches.raw, SHADING, COARSE) / total
    calm = coarse_share <= np.quantile(coarse_share, CALM_SHARE)
    colour = np.mean(patches.raw[calm] / total[calm, None], axis=0)
    return np.asarray(np.maximum(colour, LEAST / patches.bands.size.sum()))


def modelled_noise(patches: Patches, photons: Photons, raised: bool = True) -> Array:
    """The noise of a run's model, `raised` wherever the finest scales show more than that."""
    bands = patches.bands
    colour = bands.pool(cosine_spectrum(noise_parts(photons.noise), (SIDE, SIDE)).ravel())
    shown = bands.total(patches.raw, FINEST) / bands.total(colour, FINEST)
    level = np.maximum(photons.variance(patches.brightness), shown * raised)
    return MODEL_MARGIN * np.outer(level, colour)


def holds_signal(patches: Patches, noise: Array) -> Array:
    """True for each patch and band whose raw power is clearly above this noise."""
    standard_error = np.sqrt(2 / patches.bands.size)
    return np.asarray(patches.raw > noise * (1 + SIGNIFICANT * standard_error))


def attainable_error(patches: Patches, noise: Array) -> Array:
    """The squared error of a Wiener filter in each patch: the sum of S N / (S + N).

    N is the noise's power, and S the raw power less N in the bands that hold signal. It is the
    yardstick of the checks: what any fair restoration would come near.
    """
    signal_share = 1 - noise / np.maximum(patches.raw, noise)
    return patches.bands.total(holds_signal(patches, noise) * signal_share * noise)
