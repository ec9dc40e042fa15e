"""Noise that differs from plane to plane, as with frames of unequal length or gain.

Each plane's *level* multiplies the variance that the noise model gives it. As with a map of the
noise, a sample shows whether levels differ and between what limits, and each block reads them.
"""

import numpy as np
from scipy import ndimage

from .._types import Array
from .spatial import Expected, Unevenness, second_differences

#: Levels differ if over this share of the planes has so many times the level of another.
ENOUGH_PLANES, CONTRAST = 0.15, 2.0
#: About so many pixels of each plane are read. With under so many for each plane that there is,
#: the others would explain a plane's noise by chance.
MOST_PIXELS, FEWEST_PIXELS = 2**16, 8
#: Evening out leaves alone what is wider than a Gaussian of so many pixels.
BRIGHTNESS = 3.0


def read_levels(
    planes: Array, expected: Expected, how: Unevenness, alike: bool = True
) -> Array:
    """Give the level of each plane or volume along the first axis, which has NaN for gaps.

    If the planes are `alike`, it is read from the fine detail that the others cannot explain
    by least squares, so that anatomy which they share does not count. That is the method of
    Bioucas-Dias and Nascimento, IEEE Trans. Geosci. Remote Sens. 46, 2435 (2008). The result
    has the planes' axes, all but the first with a length of 1.
    """
    count, one_each = len(planes), (-1,) + (1,) * (planes.ndim - 1)
    step = planes[0].size // MOST_PIXELS | 1

    def some_pixels(values: Array) -> Array:
        return np.broadcast_to(values, planes.shape).reshape(count, -1)[:, ::step]

    detail = np.nan_to_num(some_pixels(second_differences(planes, how.step))).astype(float)
    present = detail != 0  # Clipped or constant pixels show no noise.
    pixels = present.sum(axis=1)
    if alike and count > 1 and np.median(pixels) > FEWEST_PIXELS * count:
        products = detail @ detail.T
        inverse = np.linalg.inv(products + 1e-9 * products.trace() * np.eye(count))
        detail = inverse @ detail / inverse.diagonal()[:, None]
        detail *= (1 - count / np.median(pixels)) ** -0.5

    sizes, levels = np.abs(detail) * (np.pi / 2 / how.response) ** 0.5, np.ones(count)
    for limit in (np.inf, 3.5, 3.5):  # The later passes leave out the specimen's edges.
        over_model = sizes / np.sqrt(some_pixels(expected(levels.reshape(one_each))))
        clipped = np.where(present, np.minimum(over_model, limit * levels[:, None] ** 0.5), 0)
        levels = np.clip(((clipped.sum(axis=1) + 1) / (pixels + 1)) ** 2, how.low, how.high)
    return levels.reshape(one_each).astype(np.float32)


def levels_differ(levels: Array, light: Array) -> bool:
    """Tell whether planes differ in their levels by more than their own `light` explains.

    What is left of the anatomy reads as a level too, and most of all in the brightest planes.
    So a plane counts only against those that are about as bright, or brighter.
    """
    above_zero = light - min(light.min(), 0)
    as_bright = above_zero >= 0.9 * above_zero[:, None]
    calmest = np.where(as_bright, levels.ravel(), np.inf).min(axis=1)
    return bool(np.mean(levels.ravel() > CONTRAST * calmest) > ENOUGH_PLANES)


def brightness_of(planes: Array) -> Array:
    """Give the mean around each pixel within its plane, without any NaN."""
    present = ~np.isnan(planes)
    total, share = (
        ndimage.gaussian_filter(values, BRIGHTNESS, output=np.float32, axes=(-2, -1))
        for values in (np.where(present, planes, 0), present)
    )
    return np.asarray(total / (share + np.float32(1e-9)))


def even_out(planes: Array, levels: Array) -> Array:
    """Give the planes as bright as they were, but with their noise at a level of 1."""
    brightness = brightness_of(planes)
    return np.asarray(brightness + (planes - brightness) / np.sqrt(levels))
