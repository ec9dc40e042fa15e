"""Count the coils that were summed in squares, from the air around the subject.

The air's squared mean is about 4 times that count in variances, whatever the noise is at that
place. But dim tissue under one coil can have the same mean and variance. It differs in that
its values are not skewed, and that brighter tissue is no noisier.
"""

from typing import NamedTuple

import numpy as np

from .._spectra import cut_windows
from .._types import Array
from .magnitude import air_mean, magnitude_of
from .patches import PATCH, SIZE
from .statistics import Statistics

MOST_COILS = 256
#: The air is the patches that are at most so much brighter than the darkest. They must be this
#: share of all, and so many.
LIKE_DARKEST, LEAST_AIR, FEWEST_PATCHS = 1.25, 0.05, 12
#: Uneven noise may leave the air this share of the variance that the tissue would suggest.
CALMEST_AIR = 0.2
#: No level's variance is trusted to better than this share.
LEAST_ERROR = 0.15
#: The logarithm of how many times likelier air must be than dim tissue.
LIKELIER = 2.0
#: A patch's skewness is typically this share of the law's, and its median over n patches has a
#: standard error of that over sqrt(n).
SKEW_SHOWN, SKEW_ERROR = 0.85, 0.38


class Air(NamedTuple):
    """What the darkest level of a scan implies, in the image's units."""

    coils: int
    sigma: float


def find_air(found: Statistics, planes: Array) -> Air | None:
    """Find the air of several coils in PYX planes; None if they show no such air."""
    if (patches := _darkest_patches(planes)) is None:
        return None
    means, variances = patches.mean(axis=1), patches.var(axis=1, ddof=1)
    counts = np.arange(1, MOST_COILS + 1)
    by_law = 2 * counts / air_mean(counts) ** 2 - 1
    coils = int(counts[np.argmin(np.abs(np.log(by_law / np.median(variances / means**2))))])
    if coils == 1:
        return None
    level, variance = float(np.median(means)), float(np.median(variances))
    air = Air(coils, level / float(air_mean(coils)))
    # A faint object would skew its patch too, so the brighter half is left out of that.
    evidence = _by_skew(patches[means <= level], coils) + _by_tissue(
        found, air, level, variance
    )
    return air if evidence > LIKELIER else None


def _darkest_patches(planes: Array) -> Array | None:
    """A row of pixels for each."""
    if min(planes.shape[1:]) < SIZE:
        return None
    patches = cut_windows(planes, PATCH).reshape(-1, SIZE**2).astype(float)
    patches = patches[patches.var(axis=1) > 0]  # Which also leaves out any with a gap.
    if len(patches) < FEWEST_PATCHS:
        return None
    means = patches.mean(axis=1)
    dark = means <= LIKE_DARKEST * np.quantile(means, LEAST_AIR / 2)
    return patches[dark] if dark.sum() >= max(LEAST_AIR * len(patches), FEWEST_PATCHS) else None


def _by_skew(patches: Array, coils: int) -> float:
    """The log-likelihood of air over that of dim tissue, from the patches' skewness."""
    deviations = patches - patches.mean(axis=1, keepdims=True)
    shown = np.median(np.mean(deviations**3, axis=1) / patches.var(axis=1) ** 1.5)
    # To first order in 1 / coils, for the chi law and for Rice's of that mean and variance.
    of_air, of_tissue = SKEW_SHOWN * 0.53 / coils**0.5, SKEW_SHOWN * 0.3 / coils**1.5
    squared_error = SKEW_ERROR**2 / len(patches)
    return float(((shown - of_tissue) ** 2 - (shown - of_air) ** 2) / (2 * squared_error))


def _by_tissue(found: Statistics, air: Air, level: float, variance: float) -> float:
    """The same from the variance of the brighter levels, which dim tissue would share."""
    points, scale = found.points, found.scale
    brightness = scale.low + scale.span * points.brightness
    if not (bright := (brightness > LIKE_DARKEST * level) & (points.variance > 0)).any():
        return 0.0
    shown = scale.span**2 * points.variance[bright]
    weights = 1 / ((points.error / (points.variance + 1e-30))[bright] ** 2 + LEAST_ERROR**2)
    under_air = air.sigma**2 * magnitude_of(air.coils).variance_share(
        brightness[bright], air.sigma
    )
    off_air, off_tissue = (
        np.average(np.log(shown / expected), weights=weights)
        for expected in (under_air, variance)
    )
    if off_air > -np.log(CALMEST_AIR):  # As in an image of photons, which is no MRI at all.
        return -np.inf
    # The levels err alike, so however many there are, their mean is known only so well.
    precision = min(weights.sum(), 2 / LEAST_ERROR**2)
    return float(precision * (off_tissue**2 - off_air**2) / 2)
