"""A Gaussian filter in float32. Models smooth every block several times for their
weights, and scipy's filter would then take longer than the solver."""

import math
from functools import lru_cache

import numpy as np

from .._types import Array
from .jit import helper, kernel
from .operators import Grid
from .threads import share

STRIP = 528


def gaussian_filter(block: Array, pixels: float, grid: Grid) -> Array:
    """Smooth along the coupled axes, wrapping round a periodic grid or else mirroring."""
    *deep, ty, tx = (_taps(pixels * scale) for scale in grid.scales)
    shape, block = block.shape, np.ascontiguousarray(block, np.float32)
    for axis, taps in enumerate(deep):
        if len(taps) > 1:
            stacks = block.reshape(math.prod(shape[:axis]), shape[axis], -1)
            block = np.empty_like(stacks)
            for stack, out in zip(stacks, block, strict=True):
                _across_planes(stack, taps, grid.periodic, out)
    if len(ty) > 1 or len(tx) > 1 or all(len(taps) == 1 for taps in deep):
        planes = block.reshape(-1, *shape[-2:])
        block = np.empty_like(planes)
        share(
            lambda part: _within_planes(planes[part], ty, tx, grid.periodic, block[part]),
            len(planes),
            planes.size,
        )
    return block.reshape(shape)


@lru_cache(256)
def _taps(sigma: float) -> Array:
    """From the centre outward. A 0 makes those beside the centre even in number."""
    reach = int(4 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(reach + 1) / (sigma or 1)) ** 2)
    return np.pad(weights / (2 * weights.sum() - 1), (0, reach % 2)).astype(np.float32)


@helper
def _inside(index: int, size: int, periodic: bool) -> int:
    if 0 <= index < size:
        return index
    if periodic:
        return index % size
    index %= 2 * size
    return min(index, 2 * size - 1 - index)


@helper
def _across_rows(rows: Array, row: int, taps: Array, periodic: bool, out: Array) -> None:
    """Four rows at a time, since the loop is bound by its stores."""
    size, tap = len(rows), taps[0]
    for x in range(len(out)):
        out[x] = tap * rows[row, x]
    for k in range(1, len(taps), 2):
        a, b = _inside(row - k, size, periodic), _inside(row + k, size, periodic)
        c, d = _inside(row - k - 1, size, periodic), _inside(row + k + 1, size, periodic)
        near, far = taps[k], taps[k + 1]
        for x in range(len(out)):
            out[x] += near * (rows[a, x] + rows[b, x]) + far * (rows[c, x] + rows[d, x])


@kernel
def _across_planes(planes: Array, taps: Array, periodic: bool, out: Array) -> None:
    """A strip of every plane at a time, so that they all stay in the cache."""
    for start in range(0, planes.shape[1], STRIP):
        strips = planes[:, start : start + STRIP].copy()
        for z in range(len(planes)):
            _across_rows(strips, z, taps, periodic, out[z][start : start + STRIP])


@kernel
def _within_planes(block: Array, ty: Array, tx: Array, periodic: bool, out: Array) -> None:
    depth, height, width = block.shape
    reach = len(tx) - 1
    line = np.empty(width + 2 * reach, np.float32)
    beyond = np.empty((reach, 2), np.uint64)
    for k in range(reach):
        beyond[k, 0] = reach + _inside(k - reach, width, periodic)
        beyond[k, 1] = reach + _inside(width + k, width, periodic)
    for z in range(depth):
        plane = block[z]
        for y in range(height):
            _across_rows(plane, y, ty, periodic, line[reach : reach + width])
            for k in range(reach):
                line[k], line[reach + width + k] = line[beyond[k, 0]], line[beyond[k, 1]]
            row, centre, one = out[z, y], np.uint64(reach), np.uint64(1)
            for x in range(np.uint64(width)):
                row[x] = tx[0] * line[centre + x]
            for k in range(1, len(tx), 2):
                left, right, near, far = (
                    np.uint64(reach - k - 1),
                    np.uint64(reach + k),
                    tx[k],
                    tx[k + 1],
                )
                for x in range(np.uint64(width)):
                    inner = line[left + one + x] + line[right + x]
                    row[x] += near * inner + far * (line[left + x] + line[right + one + x])
