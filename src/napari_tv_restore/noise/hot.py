"""Find hot pixels: single pixels far above neighbours that share none of their light."""

import numpy as np

from .._spectra import cut_windows
from .._types import Array
from .camera import Noise

#: How many standard deviations a hot pixel stands above its surroundings.
OUTLIER = 6.0
#: The optics put more than this share of a real spot's height on the pixels beside it.
LEAST_SPREAD = 0.15


def find_hot_pixels(block: Array, noise: Noise) -> Array:
    """A mask of the hot pixels in each YX plane of a ZYX block with no NaN."""
    padded = np.pad(block, [(0, 0), (2, 2), (2, 2)], mode="reflect")
    beside = padded[:, 1:-3, 2:-2] + padded[:, 3:-1, 2:-2]
    beside = (beside + padded[:, 2:-2, 1:-3] + padded[:, 2:-2, 3:-1]) / 4
    # A few whole photons in the dark are many standard deviations, yet no outlier.
    limit = OUTLIER * np.sqrt(noise.variance(beside)) + OUTLIER * noise.gain
    z, y, x = np.nonzero(block - beside > limit)

    background = np.median(cut_windows(padded, (5, 5), 1)[z, y, x].reshape(-1, 25), axis=1)
    height, spread = block[z, y, x] - background, beside[z, y, x] - background
    hot = np.zeros(block.shape, bool)
    hot[z, y, x] = spread < LEAST_SPREAD * height
    return hot
