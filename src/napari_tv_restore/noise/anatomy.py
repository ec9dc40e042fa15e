"""Find a specimen that reaches down to single pixels, as the folds of a brain do in MRI.

Such *anatomy* is as rough as noise, so a fit of the spectrum takes much of it for noise. But
noise is alike in all patches of one brightness, while anatomy spares some of them. Those have
the most to say, since a specimen can only add power.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from .._correlation import pixels_as_one
from .level_function import CLIPPED
from .levels import SPARED
from .patches import PATCH, SIZE, Patches, band, group_by
from .spectrum import Spectrum
from .statistics import Statistics

#: Between these spreads of the fine power, noise gives way to anatomy.
SPREADS = 0.34, 0.44
#: With less than this share of the fitted power, the smoothest patches speak against the fit.
FAR_BELOW = 0.35


def allow_for_anatomy(found: Statistics) -> tuple[Statistics, float]:
    """Fade the fit out as far as there is anatomy; and give how far its variance errs low.

    The truth lies between the fit and what the smoothest patches show, so their geometric
    mean is taken for the likeliest.
    """
    if not (anatomy := _measure_anatomy(found)):
        return found, 1.0
    careful = replace(found, spectrum=found.spectrum.faded(1 - anatomy), anatomy=anatomy)
    return careful, float(np.clip(careful.mean_variance / found.mean_variance, 0.01, 1) ** 0.5)


def _measure_anatomy(found: Statistics) -> float:
    """Give 0 if the fit can be trusted, and up to 1 as the finest scales show anatomy.

    The spread of the fine power speaks for that, and more so if some patches lie far below the
    fit. So does texture that outweighs the noise even in the homogeneous patches.
    """
    if found.patches.shape != PATCH or found.pulses or found.is_noise:
        return 0.0
    below_fit = np.log(max(FAR_BELOW / _lowest_over_fit(found), 1))
    score = _spread(found.patches, found.spectrum) + below_fit / 6
    # A pattern leaves the frequencies beside its own clear.
    unclear = (
        0 if found.pattern.any() else np.interp(found.spectrum.clarity, [0.5, 0.8], [1, 0])
    )
    return float(min(np.interp(score, SPREADS, [0, 1]) + unclear, 1))


def _spread(patches: Patches, fitted: Spectrum) -> float:
    """Measure how much the fine power differs among patches of one brightness.

    It is the logarithm of the median over the lowest tenth, less what the chi-squared law
    gives for noise. Each level counts by the noise that it has.
    """
    noisy, fine = np.flatnonzero(patches.fine), patches.in_band(6) + 1e-20
    least = min(int(12 / patches.share), len(noisy) // 12 + 1)
    levels = [noisy[level] for level in group_by(patches.mean[noisy], least)]
    excess, spreads, weights = np.zeros(len(fine)), [], []
    for level in levels:
        excess[level] = np.log(fine[level] / np.median(fine[level]))
    # Noise may vary from place to place, but more slowly than anatomy does.
    excess -= patches.around(excess.clip(-1, 1), 2 * SIZE)
    independent = SIZE**2 / pixels_as_one(fitted.correlation_y, fitted.correlation_x)
    middle = patches.in_band(2, 4) + 1e-20
    most = np.quantile(fine, 0.9)  # Or a few beads would decide.
    for level in levels:
        spectrum = band(6) * (patches.power[level].T @ (1 / patches.fine[level])) + 1e-30
        freedom = min(
            spectrum.sum() ** 2 / (spectrum @ spectrum), independent
        )  # Satterthwaite.
        by_chance = np.log(special.chdtri(freedom, 0.5) / special.chdtri(freedom, 0.9))
        spread = np.ptp(np.quantile(excess[level], [0.1, 0.5])) - by_chance
        # Compression spreads the fine power too, but leaves the middle scales as even as noise,
        # whose median there is 1.8 times its lowest tenth.
        low, median = np.quantile(middle[level], [0.1, 0.5])
        spreads.append(min(spread, 2 * np.log(median / low / 1.8)))
        weights.append(len(level) * min(np.quantile(fine[level], 0.1), most) ** 0.5)
    # A level of nothing but edges must not decide for the rest.
    return float(np.average(np.clip(spreads, 0, 0.8), weights=weights))


def _lowest_over_fit(found: Statistics) -> float:
    """Give the fine power of the smoothest patches over what was fitted; 0.7 by chance."""
    patches = found.patches
    # No noise changes much within a quarter of its own deviation, though a curve can dip so.
    near = found.mean_variance**0.5 / 4
    fitted = np.max([found.variance(patches.mean + step) for step in (-near, 0, near)], axis=0)
    telling = (fitted > fitted.mean() / 2) & (patches.at_bottom < CLIPPED) & (patches.fine > 0)
    telling &= patches.mean**2 > 5 * fitted  # A few photons spare some patches too.
    if not telling.any():
        return 1.0
    ratios = patches.in_band(5)[telling] / (fitted[telling] * (found.spectrum.power @ band(5)))
    return float(np.quantile(ratios, SPARED)) + 1e-9
