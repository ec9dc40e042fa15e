"""A Gaussian filter in float32. Models smooth every block several times for their
weights, and scipy's filter would then take longer than the solver."""

import math
from functools import lru_cache

import numpy as np

from .._types import Array
from .jit import helper, kernel
from .lanes import WIDTH, load, store
from .operators import Grid
from .threads import share

STRIP = 512


def gaussian_filter(block: Array, pixels: float, grid: Grid) -> Array:
    """Smooth along the coupled axes, wrapping round a periodic grid or else mirroring."""
    *deep, ty, tx = (_taps(pixels * scale) for scale in grid.scales)
    shape, block = block.shape, np.ascontiguousarray(block, np.float32)
    for axis, taps in enumerate(deep):
        if len(taps) > 1:
            stacks = block.reshape(math.prod(shape[:axis]), shape[axis], -1)
            block, indices = (
                np.empty_like(stacks),
                _indices(shape[axis], len(taps), grid.periodic),
            )
            for stack, out in zip(stacks, block, strict=True):
                _across_planes(stack, taps, indices, out)
    if len(ty) > 1 or len(tx) > 1 or all(len(taps) == 1 for taps in deep):
        planes = block.reshape(-1, *shape[-2:])
        block = np.empty_like(planes)
        rows = _indices(shape[-2], len(ty), grid.periodic)
        columns = _indices(shape[-1], len(tx), grid.periodic)
        share(
            lambda part: _within_planes(planes[part], ty, rows, tx, columns, block[part]),
            len(planes),
            planes.size,
        )
    return block.reshape(shape)


@lru_cache(256)
def _taps(sigma: float) -> Array:
    """From the centre outward."""
    reach = int(4 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(reach + 1) / (sigma or 1)) ** 2)
    return np.asarray(weights / (2 * weights.sum() - 1), np.float32)


@lru_cache(256)
def _indices(size: int, taps: int, periodic: bool) -> Array:
    """Where each position of an axis is read, from as far before it as the taps reach."""
    return np.pad(np.arange(size), taps - 1, "wrap" if periodic else "symmetric")


@helper
def _filter(values: Array, offsets: Array, taps: Array, size: int, out: Array) -> None:
    """Weigh the lines that begin at the offsets, a whole vector at a time, in registers."""
    reach = len(taps) - 1
    for at in range(0, size, WIDTH):
        total = load(values, at + offsets[reach]) * taps[0]
        for k in range(1, reach + 1):
            pair = load(values, at + offsets[reach - k]) + load(values, at + offsets[reach + k])
            total = total + pair * taps[k]
        store(out, at, total)


@helper
def _copy(source: Array, target: Array, size: int) -> None:
    for x in range(size):
        target[x] = source[x]


@helper
def _stride(size: int) -> int:
    """An odd number of vectors, since lines a power of two apart evict each other."""
    return (-(-size // WIDTH) | 1) * WIDTH


@kernel
def _across_planes(planes: Array, taps: Array, indices: Array, out: Array) -> None:
    """A strip of every plane at a time, so that they all stay in the cache."""
    (depth, size), stride = planes.shape, _stride(STRIP)
    strips, line = np.zeros(depth * stride, np.float32), np.empty(stride, np.float32)
    offsets = indices * stride
    for start in range(0, size, STRIP):
        width = min(STRIP, size - start)
        for z in range(depth):
            _copy(planes[z, start:], strips[z * stride :], width)
        for z in range(depth):
            _filter(strips, offsets[z:], taps, width, line)
            _copy(line, out[z, start:], width)


@kernel
def _within_planes(
    block: Array, ty: Array, rows: Array, tx: Array, columns: Array, out: Array
) -> None:
    depth, height, width = block.shape
    reach, stride = len(tx) - 1, _stride(width)
    offsets, along = rows * stride, np.arange(2 * reach + 1)
    plane, result = np.zeros(height * stride, np.float32), np.empty(stride, np.float32)
    line = np.zeros(stride + 2 * reach, np.float32)
    for z in range(depth):
        for y in range(height):
            _copy(block[z, y], plane[y * stride :], width)
        for y in range(height):
            _filter(plane, offsets[y:], ty, width, line[reach:])
            for k in range(reach):
                for x in (k, reach + width + k):
                    line[x] = line[reach + columns[x]]
            _filter(line, along, tx, width, result)
            _copy(result, out[z, y], width)
