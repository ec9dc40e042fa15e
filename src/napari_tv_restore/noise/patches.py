"""Cut planes into patches of 8 x 8, and measure each one's brightness and power spectrum.

As in the Noise Clinic (Lebrun, Colom and Morel, Image Process. On Line 5, 1, 2015), the noise
is read from the cosine transform of small patches. A coefficient's *order* is the sum of its Y
and X frequency, from 0 for the patch's mean to 14 for its finest wave.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import ndimage

from .._spectra import cosine_basis, cosine_transform, cut_windows
from .._types import Array, Shape

SIZE = 8
PATCH = (SIZE, SIZE)
#: By what factor the busyness of patches that hold nothing but noise differs.
CHANCE = 2.6


@cache
def orders(shape: Shape = PATCH) -> Array:
    """Give each coefficient's order. A smaller patch has fewer, over the same range."""
    return np.add.outer(*(np.arange(n) * SIZE / n for n in shape)).ravel()


def band(lowest: int, highest: float = np.inf, shape: Shape = PATCH) -> Array:
    """Give the weights that average a spectrum over these orders, or else the nearest one."""
    order = orders(shape)
    outside = np.abs(order - order.clip(lowest, highest)) + 99 * (order == 0)
    inside = outside == outside.min()
    return np.asarray(inside / inside.sum(), np.float32)


@dataclass(frozen=True)
class Patches:
    """Measurements of the patches that can show noise, with a row for each patch."""

    shape: Shape
    #: Where they lie, as a mask over (plane, row, column), and the pixels between them.
    places: Array
    stride: int
    mean: Array
    #: The squared DCT coefficients, with the constant one set to 0.
    power: Array
    #: The share of the pixels that are at the planes' lowest value.
    at_bottom: Array
    #: Whether it holds a hot pixel, or in a very dim image a lone photon.
    is_hot: Array

    @property
    def share(self) -> float:
        """How many independent patches one is worth, given that they overlap."""
        return min(1.3 * self.stride**2 / SIZE**2, 1)

    def in_band(self, lowest: int, highest: float = np.inf) -> Array:
        """Give each patch's mean power in these orders."""
        return np.asarray(self.power @ band(lowest, highest, self.shape))

    def around(self, values: Array, pixels: int = SIZE) -> Array:
        """Average a value for each patch over the patches within so many pixels of it."""
        sums, box = np.zeros((2, *self.places.shape)), np.ones(2 * (pixels // self.stride) + 1)
        sums[0][self.places], sums[1] = values, self.places
        for axis in (2, 3):  # Not a running sum, which would leave zeros inexact.
            sums = ndimage.correlate1d(sums, box, axis, mode="constant")
        return np.asarray(sums[0][self.places] / sums[1][self.places])

    @cached_property
    def fine(self) -> Array:
        """The power at fine scales in and around each patch, which is mostly noise."""
        return self.around(self.in_band(5))

    @cached_property
    def busyness(self) -> Array:
        """The coarse power around each patch over the fine; infinite where there is none."""
        coarse, nothing = self.around(self.in_band(1, 2)), np.full(len(self.mean), np.inf)
        return np.asarray(np.divide(coarse, self.fine, out=nothing, where=self.fine > 0))

    def homogeneous_limit(self, among: Array) -> float:
        """Give the busyness up to which these patches differ from the least busy by chance."""
        least = np.clip(12 / (self.share * among.sum()), 0.02, 0.1)
        return CHANCE * float(np.quantile(self.busyness[among], least))


def measure_patches(values: Array, levels: Array, top: float = np.inf) -> Patches | None:
    """Measure the noise in PYX `values` against the brightness in `levels`; None if no noise.

    Both are NaN where missing. Levels run from 0 to 1, and are saturated from `top` on.
    """
    shape = (min(SIZE, values.shape[1]), min(SIZE, values.shape[2]))
    # The patches of a small image overlap more. An odd stride sees every phase of the grids
    # of JPEG and of colour mosaics.
    present = np.count_nonzero(values == values)
    stride = 2 * int(np.clip(present**0.5 / 38 - 1, 2, SIZE - 2) / 2) + 1
    rows, columns = (
        _starts(n - side, stride) for n, side in zip(values.shape[1:], shape, strict=True)
    )

    def cut(planes: Array) -> Array:
        windows = cut_windows(planes, shape, 1)[:, rows[:, None], columns]
        return windows.reshape(*windows.shape[:3], -1)

    pixels = cut(values)
    bright = pixels if levels is values else cut(levels)
    places = _usable(pixels, bright, top)
    if not places.any() or shape == (1, 1):
        return None
    pixels, bright = _filled(pixels[places]), _filled(bright[places])
    waves = patch_waves(pixels.reshape(-1, *shape)).reshape(pixels.shape)
    mean, at_bottom = bright.mean(axis=1, dtype=float), np.mean(bright == 0, axis=1)
    found = Patches(
        shape, places, stride, mean, waves**2, at_bottom, _hold_hot_pixels(waves, shape)
    )
    # In a blank image, what covers only a few patches is an object.
    varied = np.count_nonzero(found.in_band(1))
    return found if varied > min(3 / found.share, len(mean) / 2) and found.fine.any() else None


def _starts(last: int, stride: int) -> Array:
    """Spread the patches' starts from 0 to `last`, so that a mirror image has the same ones."""
    steps = round(last / stride)
    steps += last % 2 and not steps % 2  # An odd length has no middle for a patch to lie on.
    first_half = np.linspace(0, last, steps + 1)[: steps // 2 + 1].round().astype(int)
    return np.union1d(first_half, last - first_half)


def _usable(pixels: Array, bright: Array, top: float) -> Array:
    """Mark the patches with no gap and next to no saturation, or else the best there are."""
    missing = np.isnan(pixels).mean(axis=-1)
    places = missing <= 1 / SIZE
    if 5 * np.count_nonzero(missing == 0) >= places.sum():  # A filled gap is a flaw.
        places = missing == 0
    unclipped = places & ((bright >= top).mean(axis=-1) <= 0.05)
    return np.asarray(unclipped if unclipped.any() else places)


def _hold_hot_pixels(waves: Array, shape: Shape) -> Array:
    """Mark the patches that have far more detail than most, and much of it in one pixel."""
    # A column for each patch, since NumPy is slow to reduce short rows.
    detail = np.square(cosine_basis(shape).T * (orders(shape) > 4) @ waves.T)
    total = detail.sum(axis=0)
    is_spike = detail.max(axis=0) > 0.35 * total
    usual = max(np.quantile(total * ~is_spike, 0.9), np.median(total))
    return np.asarray(is_spike & (total > 8 * usual))


def patch_waves(patches: Array) -> Array:
    """Give the DCT of each YX patch, with the constant coefficient set to 0."""
    # Taking off one pixel's value makes a constant patch's power exactly 0.
    waves = cosine_transform(patches - patches[..., :1, :1])
    waves[..., 0, 0] = 0
    return waves


def _filled(pixels: Array) -> Array:
    if (missing := np.isnan(pixels)).any():
        return np.where(missing, np.nanmean(pixels, axis=1, keepdims=True), pixels)
    return pixels


def group_by(mean: Array, least: int) -> list[Array]:
    """Group patches by brightness, finely both where they are many and where they are few."""
    # Rounding, off any likely tie, keeps equal patches in one order whatever the units.
    rounded = np.round(mean + np.pi * 1e-6, 4)
    order = np.argsort(rounded, kind="stable")
    ranked = rounded[order]
    by_value = ranked[0] + (ranked[-1] - ranked[0]) * np.linspace(0, 1, 10)[1:-1] ** 1.5
    by_count = ranked[np.arange(1, 6) * len(order) // 6]
    edges = np.searchsorted(ranked, np.sort([*by_value, *by_count]), "right")
    return split_at(order, edges, least)


def split_at(members: Array, edges: Array, least: int) -> list[Array]:
    """Split an array at those edges that leave at least so many members in each part."""
    kept = [0]
    for edge in edges:
        if min(edge - kept[-1], len(members) - edge) >= least:
            kept.append(edge)
    return np.split(members, kept[1:])
