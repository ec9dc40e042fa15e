"""A Gaussian filter in float32. Models smooth every block several times for their
weights, and scipy's filter would then take longer than the solver."""

from functools import lru_cache

import numpy as np

from .._types import Array
from .jit import helper, kernel
from .operators import Grid, as_tzyx, four


def gaussian_filter(block: Array, pixels: float, grid: Grid) -> Array:
    """Smooth along the coupled axes, wrapping round a periodic grid or else mirroring."""
    taps = [_taps(pixels * scale) for scale in four(grid.scales, 0)]
    out = np.empty(block.shape, np.float32)
    block = np.ascontiguousarray(block, np.float32)
    _convolve(as_tzyx(block), *taps, grid.periodic, as_tzyx(out))
    return out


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
def _convolve(
    block: Array, tt: Array, tz: Array, ty: Array, tx: Array, periodic: bool, out: Array
) -> None:
    volumes = block.reshape(len(block), -1)
    for t in range(len(block)):
        volume = block[t]
        if len(tt) > 1:
            volume = np.empty_like(volume)
            _across_rows(volumes, t, tt, periodic, volume.reshape(-1))
        _convolve_volume(volume, tz, ty, tx, periodic, out[t])


@kernel
def _convolve_volume(
    block: Array, tz: Array, ty: Array, tx: Array, periodic: bool, out: Array
) -> None:
    depth, height, width = block.shape
    reach, planes = len(tx) - 1, block.reshape(depth, height * width)
    plane, line = np.empty((height, width), np.float32), np.empty(width + 2 * reach, np.float32)
    for z in range(depth):
        _across_rows(planes, z, tz, periodic, plane.reshape(height * width))
        for y in range(height):
            _across_rows(plane, y, ty, periodic, line[reach : reach + width])
            for k in range(reach):
                line[k] = line[reach + _inside(k - reach, width, periodic)]
                line[reach + width + k] = line[reach + _inside(width + k, width, periodic)]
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
