"""Pool the spectrum of the homogeneous patches, and weigh whether all of it is noise.

Blurred noise and a grainy specimen can have one spectrum, so the fit needs a prior. Three
things that the patches show speak for noise:

- *contrast*: the image has far more power in its patches' means than in their first waves, so
  it has a specimen elsewhere, and these patches are likely to be empty;
- *levelling*: noise levels off toward coarse scales, where a specimen's power goes on rising;
- *evenness*: noise is alike in all of them, while texture is strong in some and weak in others.

The forms and constants here are fitted, not derived; docs/method.md says on what.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .patches import SIZE, Patches, band

#: The contrast from which a broad part is more likely noise than texture.
TAIL_CONTRAST = 29.0
#: The unevenness from which texture at fine scales is more likely than correlation.
ANATOMY = 0.055


@dataclass(frozen=True)
class Homogeneous:
    #: Their mean spectrum, which is 1 at order 2, and how many independent patches it is worth.
    power: Array
    count: float
    #: The odds that grain in them is noise, and that a broad part of their spectrum is.
    grain_odds: float
    tail_odds: float
    #: From 1 down to 0 as they look like anatomy, whose spectrum says nothing of the noise.
    trust: float
    #: Whether the specimen is known to have been cancelled.
    is_noise: bool = False


def pool_homogeneous(patches: Patches, is_noise: bool, in_tissue: bool) -> Homogeneous | None:
    """Pool them; None if they show nothing.

    `is_noise` says that the specimen has been cancelled, and `in_tissue` leaves out the dark.
    """
    among = _telling(patches, in_tissue)
    # A tail makes pure noise vary more from patch to patch.
    limit = patches.homogeneous_limit(among) * (2 if is_noise else 1)
    chosen = among & (patches.busyness <= limit)
    # Each counts over the noise around it, or a few bright ones would decide.
    spectra = patches.power[chosen] / patches.fine[chosen, None].astype(np.float32)
    power, totals = spectra.mean(axis=0, dtype=float), spectra @ band(2)
    if not 0 < 1e-7 * power @ band(2, 2) < power @ band(8):  # No filter leaves so little.
        return None
    power = power / (power @ band(2, 2)) + 1e-9
    count = max(patches.share * totals.sum() ** 2 / (totals @ totals), 1)
    if is_noise:
        return Homogeneous(power, count, grain_odds=100, tail_odds=100, trust=1, is_noise=True)

    # Grain alone would give the patches' means about half the power of their first waves.
    first_waves = patches.in_band(1, 1)[chosen].mean(dtype=float) + 1e-30
    contrast = SIZE**2 * patches.mean[among].var() / first_waves
    rise = max(1 / (power @ band(3, 3)), 1)
    slope, spread = _unevenness(patches, among, chosen)
    evenness = np.exp(-5 * slope)
    grain_odds = contrast / rise**4 * evenness + 1e-6
    tail_odds = (
        min((contrast / TAIL_CONTRAST) ** 1.5 * evenness, 100) * (1 - spread) ** 3 + 1e-6
    )
    tail_odds *= count / (count + 100)  # Few patches show a tail by chance.
    trust = 1 / (1 + (slope * spread / ANATOMY) ** 4 / grain_odds)
    return Homogeneous(power, count, grain_odds, tail_odds, trust)


def _unevenness(patches: Patches, among: Array, chosen: Array) -> tuple[float, float]:
    """Measure in two ways, each from 0 to 1, how uneven the least busy patches are.

    The first is the slope of their middle frequencies against their busyness, in logarithms,
    which is about the share of texture there. The second is how much busier the lowest quarter
    is than the very lowest, beyond the factor of 1.4 that chance gives.
    """
    busyness = np.log(patches.busyness[chosen] + 1e-3)
    busyness -= busyness.mean()
    middle = patches.around(patches.in_band(4, 5))[chosen] / patches.fine[chosen]
    slope = busyness @ np.log(middle + 1e-3) / (busyness @ busyness + 1e-9)
    lowest, low = np.quantile(patches.busyness[among], [0.03, 0.25])
    return max(slope, 0), max(1 - 1.4 * lowest / (low + 1e-30), 0)


def _telling(patches: Patches, in_tissue: bool) -> Array:
    """Mark the patches with noise; only the bright ones if theirs is plainly of another kind.

    Near black, a magnitude or a clipping turns any noise white, as in the air of an MRI. The
    sign is that brighter patches have less at the finest scale, which no texture can cause.
    """
    noisy = patches.fine > 0
    bright = noisy & (patches.mean > patches.mean.mean())
    if not bright.any():
        return noisy
    if in_tissue:
        return np.asarray(bright)
    finest = patches.in_band(12)
    of_bright, of_all = (
        finest[some & (patches.busyness <= patches.homogeneous_limit(some))].mean()
        for some in (bright, noisy)
    )
    return np.asarray(bright if 3 * of_bright < of_all else noisy)
