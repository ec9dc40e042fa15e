"""Weigh what the parts of a plane say about a pattern, by how calm each of them is.

A detector's pattern is the same in every part of a plane, and a specimen is not. So each part
gives an estimate of its own, and the pattern is what they agree on. Where there is little
specimen, a part's estimate lies close to that of the whole, and it counts for more. That is
iteratively reweighted least squares (Holland and Welsch, Commun. Stat. 6, 813, 1977). It does
the job of the total variation in Fehrenbach, Weiss and Lorenzo (IEEE Trans. Image Process. 21,
4420, 2012), but the pattern's spectrum is read from the image, so no filters are asked for.
"""

import numpy as np
from scipy import ndimage

from .._types import Array

#: How often the weights are renewed.
ROUNDS = 3
#: With fewer periods across a plane, a pattern looks like the specimen's shading.
FEW_PERIODS = 4.5
#: No part counts as calmer than this share of the typical one.
CALMEST = 0.05


def weigh_parts(misfit: Array, measured: Array, widths: tuple[float, float]) -> Array:
    """Give each part one over the variance around it, which is smoothed over `widths` parts.

    `measured` is the share of each part's pixels that are measurements.
    """
    variance = ndimage.gaussian_filter(measured * np.abs(misfit) ** 2, widths, truncate=3)
    if not measured.all():
        variance /= ndimage.gaussian_filter(measured, widths, truncate=3) + 1e-6
    typical = np.median(variance[measured > 0]) if measured.any() else 0.0
    # An image that is free of noise has parts with no misfit at all.
    floor = CALMEST * typical + 1e-6 * variance.mean() + 1e-30
    return np.asarray(measured / (variance + floor), float)
