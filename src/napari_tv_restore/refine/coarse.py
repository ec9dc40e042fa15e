"""The non-local stage at half the resolution, where a dim image's patches can be told apart."""

from dataclasses import replace

import numpy as np

from .._correlation import NoisePart
from .._types import Array, Tick
from ..solve import Grid
from ..solve.operators import frame_within
from .draft import Draft
from .non_local import STAGE as NON_LOCAL
from .non_local import Search, non_local, search_for

IN_PLANE = Search((1, 6, 6), (1, 5, 5), (0, 12, 12), 80, 0.8)
IN_VOLUME = Search((3, 3, 3), (3, 3, 3), (3, 5, 5), 60, 0.9)
#: Z is binned too if its steps are at most this many pixels.
FINE_STEP = 1.5
#: Spare bins at each edge let the change be smoothed right up to it.
SPARE_BINS = 2
#: The Gaussian width, in pixels, that hides the bins' edges.
UNBLOCK = 0.7
#: Even noise that alternates from pixel to pixel keeps this share of its variance in a bin.
LEAST_SHARE = 0.05


def coarse_non_local(draft: Draft, tick: Tick, first: Array, image: Array) -> Array:
    """Replace the coarse scales of `image` by those of the non-local filter of binned data.

    It has the guide of the non-local stage, and `image` is the Wiener stage's.
    """
    scales, shape = draft.grid.scales, draft.grid.shape
    bins_z = draft.dimensions > 2 and scales[-3] >= 1 / FINE_STEP
    factors = (1, 2 if bins_z else 1, 2, 2)[-len(shape) :]
    margins, binned_origin = [], []
    for start, size, factor in zip(draft.origin, shape, factors, strict=True):
        # Pad to whole bins of the whole image, so that all tiles bin alike.
        spare = SPARE_BINS * factor if factor > 1 else 0
        margins.append((start % factor + spare, -(start + size) % factor + spare))
        binned_origin.append((start - spare) // factor)

    def bin_pixels(values: Array) -> Array:
        values = np.pad(values, margins, "symmetric")
        parts = [tuple(map(slice, at, values.shape, factors)) for at in np.ndindex(factors)]
        return np.asarray(sum(values[part] for part in parts) / np.float32(len(parts)))

    data = bin_pixels(draft.data)
    parts = [_bin_noise(part) for part in draft.noise_parts]
    # The share of the variance that binning leaves.
    left = sum(part.share for part in parts) / sum(part.share for part in draft.noise_parts)
    small = replace(
        draft,
        data=data,
        variance=bin_pixels(draft.variance) * np.float32(left / factors[-3]),
        noise_parts=tuple(part._replace(share=part.share / left) for part in parts),
        grid=Grid(data.shape, scales, False),
        origin=tuple(binned_origin),
    )
    search = search_for(small, IN_PLANE, IN_VOLUME, in_movie=IN_VOLUME)
    change = non_local(small, bin_pixels((first + image) / 2), tick, search) - bin_pixels(image)
    for axis, factor in enumerate(factors):
        change = change.repeat(factor, axis)
    return image + draft.smooth(change, UNBLOCK)[frame_within(margins, shape)]


def _bin_noise(part: NoisePart) -> NoisePart:
    """Give what is left of a part of the noise in the means of 2 x 2 pixels."""
    (left_y, lags_y), (left_x, lags_x) = map(_noise_of_pairs, part.lags[-2:])
    lags = *part.lags[:-2], lags_y, lags_x
    return NoisePart(part.share * left_y * left_x, lags, part.fixed)


def _noise_of_pairs(lags: tuple[float, ...]) -> tuple[float, tuple[float, ...]]:
    """Give the share of the variance in the mean of two neighbours, and such means' lags."""
    one_side = np.array([1, *lags, 0, 0])
    covariance = np.convolve([*one_side[:0:-1], *one_side], [0.25, 0.5, 0.25], "same")
    covariance = covariance[len(one_side) - 1 :: 2]
    variance = max(float(covariance[0]), LEAST_SHARE)
    return variance, tuple(covariance[1:] / variance)


STAGE = replace(
    NON_LOCAL,
    name="coarse",
    in_words="non-local filtering at half the resolution",
    run=coarse_non_local,
    cost=1.3,
)
