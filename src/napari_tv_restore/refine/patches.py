"""Kernels that match, gather and scatter patches. A place is a flat index of its corner."""

from functools import reduce

import numpy as np

from .._types import Array, Shape
from ..solve.jit import f32, kernel, u64


def flat_indices(shape: Shape, *axes: Array) -> Array:
    """Give the flat index of every combination of these steps along the axes of a block."""
    strides = np.cumprod((1, *shape[:0:-1]))[::-1]
    return reduce(np.add.outer, [a * s for a, s in zip(axes, strides, strict=True)]).ravel()


@kernel
def distances(guide: Array, places: Array, lines: Array, width: int, offsets: Array) -> Array:
    """Sum the squared difference from each patch (a row) to those at these offsets.

    The patches lie along one row, so that the inner loop is long enough to vectorise.
    `lines` are the starts of a patch's own lines.
    """
    span = u64(places[-1] - places[0] + width)
    columns, out = np.empty(span, f32), np.empty((len(offsets), len(places)), f32)
    for k in range(len(offsets)):
        for x in range(span):
            columns[x] = 0
        for line in lines:
            reference, other = u64(places[0] + line), u64(places[0] + line + offsets[k])
            for x in range(span):
                columns[x] += (guide[reference + x] - guide[other + x]) ** 2
        for i in range(len(places)):
            total, first = f32(0), u64(places[i] - places[0])
            for x in range(u64(width)):
                total += columns[first + x]
            out[k, i] = total
    return out.T


@kernel
def gather(values: Array, places: Array, pixels: Array, weights: Array, out: Array) -> Array:
    """Fill in each group's patches less their weighted mean, and give the means."""
    means = np.zeros((len(places), len(pixels)), f32)
    for i in range(len(places)):
        for k in range(places.shape[1]):
            place, weight = places[i, k], weights[i, k]
            for p in range(len(pixels)):
                out[i, k, p] = values[u64(place + pixels[p])]
            for p in range(len(pixels)):
                means[i, p] += weight * out[i, k, p]
        for k in range(places.shape[1]):
            for p in range(len(pixels)):
                out[i, k, p] -= means[i, p]
    return means


@kernel
def scatter(
    patches: Array, places: Array, pixels: Array, weights: Array, taper: Array, sums: Array
) -> None:
    """Add each weighted patch to the first column of `sums`, and its weight to the second."""
    for i in range(len(places)):
        for k in range(places.shape[1]):
            place, weight = places[i, k], weights[i, k]
            for p in range(len(pixels)):
                index = u64(place + pixels[p])
                sums[index, 0] += weight * taper[p] * patches[i, k, p]
                sums[index, 1] += weight * taper[p]
