"""What it takes to split a measured spectrum into noise and texture, by least squares.

No threshold decides which frequencies are safe to read. Each has a standard error, which grows
with the texture that it holds. That depends on the fit, so the two are found in turns.
"""

import numpy as np
from scipy.optimize import nnls

from .._types import Array

#: By what share real noise, and real texture, stray from the spectra that stand for them.
NOISE_MISFIT, TEXTURE_MISFIT = 0.04, 0.4
#: The share of the very finest power that texture is apt to have.
FINEST_TEXTURE = 0.35


def standard_errors(noise: Array, texture: Array, count: float) -> Array:
    """Give how far the mean power of so many patches may be from noise + texture.

    A squared Gaussian has twice its squared mean as its variance. A filter is known least
    well where it passes little, so the noise's misfit goes as the root of its power.
    """
    by_chance = 2 / count * (noise + texture) ** 2
    by_misfit = NOISE_MISFIT**2 * noise * noise.max() + (TEXTURE_MISFIT * texture) ** 2
    return np.asarray(np.sqrt(by_chance + by_misfit) + 1e-9)


def first_errors(power: Array, count: float) -> Array:
    """Give the same before any fit. Chance dips in a ragged spectrum must not set them."""
    return np.asarray((power + np.median(power) / count) * (2 / count + 0.01) ** 0.5 + 1e-9)


def non_negative_fit(equations: Array, targets: Array) -> Array:
    """Give the x >= 0 with the least |equations @ x - targets|."""
    norms = np.linalg.norm(equations, axis=0) + 1e-30
    return np.asarray(nnls(equations / norms, targets, maxiter=2000)[0] / norms)
