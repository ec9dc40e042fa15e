"""Cut planes into small blocks, and measure each block's brightness and spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft, ndimage

from .._types import Array

SIZE = 8
#: Fewer blocks than this say too little about correlation or about one brightness.
FEW = 12
#: An extreme value counts as clipping when this share of the pixels sits on it.
PILE_UP = 1e-4


@cache
def dct_matrix(size: int) -> Array:
    return np.asarray(fft.dct(np.eye(size), norm="ortho", axis=0))


@dataclass(frozen=True)
class Blocks:
    """Measurements of the blocks that can show noise, one row for each block.

    Values are scaled so that the planes span 0 to 1, which makes every later step
    indifferent to the image's units.
    """

    mean: Array
    #: Squared DCT coefficients, with the constant one set to 0.
    energy: Array
    #: The means of `energy` and of `mean` over the eight blocks around each block.
    context: Array
    surround: Array
    #: The share of pixels at the planes' lowest value, and at their highest.
    at_bottom: Array
    at_top: Array
    #: The second lowest value.
    step: float
    low: float
    span: float
    saturated: bool


def measure_blocks(planes: Sequence[Array]) -> Blocks | None:
    """Measure planes of one shape, NaN where missing. None if no block shows noise."""
    stack = np.stack(planes)
    low, high = float(np.fmin.reduce(stack, None)), float(np.fmax.reduce(stack, None))
    if not high > low:
        return None
    stack = ((stack - low) / (high - low)).astype(np.float32, copy=False)
    top = np.fmax.reduce(stack, None)

    count, height, width = stack.shape
    tall, wide = min(SIZE, height), min(SIZE, width)
    rows, columns = height // tall, width // wide
    cut = stack[:, : rows * tall, : columns * wide].reshape(count, rows, tall, columns, wide)
    pixels = cut.swapaxes(2, 3).reshape(count, rows, columns, tall * wide)
    mean = _fill_gaps(pixels)

    basis = np.kron(dct_matrix(tall), dct_matrix(wide)).astype(np.float32)
    # Taking off one pixel's value makes a constant block's energy exactly 0.
    energy = np.square((pixels - pixels[..., :1]) @ basis.T).reshape(-1, tall * wide)
    energy[:, 0] = 0
    total = np.nan_to_num(energy.mean(axis=1)).reshape(mean.shape)
    # A block next to a constant one is likely to hold part of the same mask or border.
    constant = (total == 0) & np.isfinite(mean)
    usable = np.isfinite(mean) & ~ndimage.maximum_filter(constant, (1, 3, 3))
    if not usable.any():
        return None

    at_top = np.count_nonzero(pixels == top, axis=-1)
    at_bottom = np.count_nonzero(pixels == 0, axis=-1)
    near_top = np.count_nonzero(pixels > 0.98) - at_top.sum()
    saturated = at_top.sum() > max(near_top, PILE_UP * pixels.size, 16)
    return Blocks(
        mean=mean[usable].astype(np.float64),
        energy=energy[usable.ravel()].reshape(-1, tall, wide),
        context=_around(total, usable)[usable],
        surround=_around(np.nan_to_num(mean), usable)[usable],
        at_bottom=at_bottom[usable] / (tall * wide),
        at_top=at_top[usable] / (tall * wide),
        step=float(np.where(stack > 0, stack, 1).min()),
        low=low,
        span=high - low,
        saturated=bool(saturated),
    )


def _fill_gaps(pixels: Array) -> Array:
    """Give each block's mean, after filling the few missing pixels that it may have."""
    mean = pixels.mean(axis=-1)
    if (gappy := np.isnan(mean)).any():
        missing = np.isnan(pixels)
        gappy &= missing.mean(axis=-1) <= 1 / 8
        mean[gappy] = np.nanmean(pixels[gappy], axis=-1)
        np.copyto(pixels, mean[..., None], where=missing)
    return np.asarray(mean)


def _around(values: Array, usable: Array) -> Array:
    ring = np.array([[[1, 1, 1], [1, 0, 1], [1, 1, 1]]])
    total = ndimage.correlate(values * usable, ring, mode="constant")
    count = ndimage.correlate(usable.astype(np.float32), ring, mode="constant")
    return np.where(count > 0, total / np.maximum(count, 1), values)
