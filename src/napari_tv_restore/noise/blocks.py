"""Cut planes into small blocks, and measure each block's brightness and spectrum."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import ndimage

from .._spectra import cosine_basis, cosine_transform, cut_windows
from .._types import Array, Shape
from ..solve.threads import share_batches

SIZE = 8
BLOCK = (SIZE, SIZE)
#: Blocks overlap until there are this many, so that a small image is used to the full.
ENOUGH = 800
#: A block may have this share of its pixels missing, or saturated.
MOST_MISSING, MOST_SATURATED = 1 / 8, 0.05
#: By what factor the texture of blocks that hold nothing but noise differs.
CHANCE = 2.6
#: What covers no more independent blocks than this, in a blank image, is an object.
LONE = 3
#: Above this order, little is left of a smooth object.
DETAIL = 4


@cache
def orders(shape: Shape) -> Array:
    """Each coefficient's Y plus X frequency, from 0 to 14 in a whole block."""
    return np.add.outer(*(np.arange(n) * SIZE / n for n in shape)).ravel()


def fine_band(shape: Shape, least: int = DETAIL + 1) -> Array:
    """Mark the coefficients from this order up, or the finest of a block that has none such."""
    return np.asarray(orders(shape) >= min(least, orders(shape).max()))


@dataclass(frozen=True)
class Blocks:
    """Measurements of the blocks that can show noise, one row for each block."""

    shape: Shape
    #: What one block counts for, given that blocks may overlap.
    share: float
    mean: Array
    #: Squared DCT coefficients, with the constant one set to 0.
    energy: Array
    #: The mean fine energy in and around each block, and the coarse energy over that.
    fine: Array
    texture: Array
    #: The least fine energy that is usual at its brightness, over its own; at most 1.
    spared: Array
    #: The share of pixels at the planes' lowest value.
    at_bottom: Array
    #: The share of the detail, which is all above order `DETAIL`, that one pixel has.
    spike: Array
    #: Where they lie, as a mask over (plane, row, column), and the pixels between them.
    places: Array
    stride: int

    @cached_property
    def calm_limit(self) -> float:
        """The texture up to which blocks differ from the calmest by chance alone."""
        texture = self.texture[self.fine > 0]
        share = min(max(12 / (self.share * len(texture)), 0.02), 0.1)
        return CHANCE * float(np.quantile(texture, share))

    @cached_property
    def calm(self) -> Array:
        """Which blocks show noise, and as little of the specimen as any."""
        return (self.texture <= self.calm_limit) & (self.fine > 0)

    @cached_property
    def calm_spectrum(self) -> Array:
        """Their mean, each over the fine energy around it, or the bright ones would decide."""
        weights = np.divide(1, self.fine, out=np.zeros(len(self.fine)), where=self.calm)
        return np.asarray((weights / self.calm.sum()).astype(np.float32) @ self.energy, float)

    def in_band(self, band: Array) -> Array:
        """Each block's total energy in these coefficients, which may have weights."""
        return np.asarray(self.energy @ band.astype(np.float32))

    def around(self, values: Array, pixels: int) -> Array:
        """The mean of some values over the blocks within so many pixels."""
        return _around(values, self.places, pixels // self.stride)


def measure_blocks(values: Array, levels: Array, top: float = np.inf) -> Blocks | None:
    """Measure the noise in PYX `values` against the brightness in `levels`.

    They are NaN where missing, and levels run from 0 to 1, or to `top` if they saturate.
    """
    shape = (min(SIZE, values.shape[1]), min(SIZE, values.shape[2]))
    present = np.count_nonzero(values == values)
    # An odd stride sees every phase of the grids of JPEG and of colour mosaics.
    stride = 2 * int(np.clip((present / ENOUGH) ** 0.5 - 1, 2, SIZE - 2) / 2) + 1

    def cut(planes: Array) -> Array:
        windows = cut_windows(planes, shape, stride)
        return windows.reshape(*windows.shape[:3], -1)

    pixels = cut(values)
    bright = pixels if levels is values else cut(levels)
    places = np.ones(pixels.shape[:3], bool)
    if present < values.size:
        missing = np.isnan(pixels).mean(axis=-1)
        places = missing <= MOST_MISSING
        if 5 * np.count_nonzero(missing == 0) >= places.sum():  # A filled gap is a flaw.
            places = missing == 0
    if top < np.inf:
        unclipped = places & ((bright >= top).mean(axis=-1) <= MOST_SATURATED)
        places = unclipped if unclipped.any() else places
    if not places.any() or shape == (1, 1):
        return None

    def chosen(blocks: Array) -> Array:
        is_whole = present == values.size and places.all()
        return blocks.reshape(places.size, -1) if is_whole else _filled(blocks[places])

    pixels = chosen(pixels)
    bright = pixels if levels is values else chosen(bright)
    energy, spike = _energy_and_spike(pixels, shape)
    order = orders(shape)
    bands = fine_band(shape), (order > 0) & (order <= max(2, order[1:].min()))
    fine, coarse = (
        _around(energy @ (band / band.sum()).astype(np.float32), places, SIZE // stride)
        for band in bands
    )
    share = min(1.3 * stride**2 / SIZE**2, 1)
    varied = np.count_nonzero(energy @ np.ones(len(order), "f4"))
    if varied <= min(LONE / share, len(energy) / 2) or not fine.any():
        return None
    mean, noisy = bright.mean(axis=1, dtype=np.float64), np.flatnonzero(fine)
    # Fine anatomy is as rough as noise, but unlike noise it spares some blocks of its level.
    expected = fine.copy()
    for level in group_by(mean[noisy], 8 * (SIZE // stride) ** 2):
        own = fine[noisy[level]]
        expected[noisy[level]] = np.minimum(own, 2 * np.quantile(own, 0.1))
    return Blocks(
        shape=shape,
        share=share,
        mean=mean,
        energy=energy,
        fine=fine,
        texture=np.divide(coarse, expected, out=np.ones_like(fine), where=fine > 0),
        spared=np.divide(expected, fine, out=np.ones_like(fine), where=fine > 0),
        at_bottom=(bright == 0) @ np.full(len(order), 1 / len(order), "f4"),
        spike=spike,
        places=places,
        stride=stride,
    )


def block_waves(blocks: Array) -> Array:
    """Give the DCT of each YX block, with the constant coefficient set to 0."""
    # Taking off one pixel's value makes a constant block's energy exactly 0.
    waves = cosine_transform(blocks - blocks[..., :1, :1])
    waves[..., 0, 0] = 0
    return waves


def _energy_and_spike(pixels: Array, shape: Shape) -> tuple[Array, Array]:
    energy, spike = np.empty_like(pixels), np.empty(len(pixels), "f4")
    to_detail = cosine_basis(shape).T * (orders(shape) > DETAIL)

    def measure(own: slice) -> None:
        waves = block_waves(pixels[own].reshape(-1, *shape)).reshape(-1, pixels.shape[1])
        np.square(waves, out=energy[own])
        # A column for each block, since NumPy is slow to reduce short rows.
        detail = np.square(to_detail @ waves.T)
        spike[own] = detail.max(axis=0) / (detail.sum(axis=0) + 1e-30)

    share_batches(measure, pixels)
    return energy, spike


def _filled(pixels: Array) -> Array:
    if (missing := np.isnan(pixels)).any():
        return np.where(missing, np.nanmean(pixels, axis=1, keepdims=True), pixels)
    return pixels


def _around(values: Array, places: Array, reach: int) -> Array:
    sums = np.zeros((2, *places.shape))
    sums[0][places], sums[1] = values, places
    for axis in (2, 3):  # Not a running sum, which would leave zeros inexact.
        sums = ndimage.correlate1d(sums, np.ones(2 * reach + 1), axis, mode="constant")
    return np.asarray(sums[0][places] / sums[1][places])


def group_by(mean: Array, least: int) -> list[Array]:
    """Group blocks by brightness, finely both where they are many and where they are few."""
    # Rounding, off any likely tie, keeps equal blocks in one order whatever the units.
    rounded = np.round(mean + np.pi * 1e-6, 4)
    order = np.argsort(rounded, kind="stable")
    ranked = rounded[order]
    by_value = ranked[0] + (ranked[-1] - ranked[0]) * np.linspace(0, 1, 10)[1:-1] ** 1.5
    by_count = ranked[np.arange(1, 6) * len(order) // 6]
    return split_at(
        order, np.searchsorted(ranked, np.sort([*by_value, *by_count]), "right"), least
    )


def split_at(members: Array, edges: Array, least: int) -> list[Array]:
    kept = [0]
    for edge in edges:
        if min(edge - kept[-1], len(members) - edge) >= least:
            kept.append(edge)
    return np.split(members, kept[1:])
