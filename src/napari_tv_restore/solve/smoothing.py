"""A Gaussian filter in float32. Models smooth every block several times for their
weights, and scipy's filter would then take longer than the solver."""

import numpy as np

from .._types import Array
from .jit import helper, kernel
from .operators import Grid


def gaussian_filter(block: Array, pixels: float, grid: Grid) -> Array:
    """Smooth along the coupled axes, wrapping round a periodic grid or else mirroring."""
    taps = []
    for scale in grid.scales:
        sigma = pixels * scale
        reach = int(4 * sigma + 0.5)
        weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sigma or 1)) ** 2)
        taps.append((weights / weights.sum()).astype(np.float32))
    out = np.empty_like(block)
    _convolve(block, taps[0], taps[1], taps[2], grid.periodic, out)
    return out


@helper
def _inside(index: int, size: int, periodic: bool) -> int:
    if 0 <= index < size:
        return index
    if periodic:
        return index % size
    index %= 2 * size
    return min(index, 2 * size - 1 - index)


@kernel
def _convolve(
    block: Array, tz: Array, ty: Array, tx: Array, periodic: bool, out: Array
) -> None:
    depth, height, width = block.shape
    left = np.uint64(len(tx) // 2)
    plane, line = np.empty((height, width), np.float32), np.empty(width + len(tx), np.float32)
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                plane[y, x] = 0
            for k in range(len(tz)):
                source, tap = _inside(z + k - len(tz) // 2, depth, periodic), tz[k]
                for x in range(width):
                    plane[y, x] += tap * block[source, y, x]
        for y in range(height):
            for x in range(np.uint64(width)):
                line[left + x] = out[z, y, x] = 0
            for k in range(len(ty)):
                source, tap = _inside(y + k - len(ty) // 2, height, periodic), ty[k]
                for x in range(np.uint64(width)):
                    line[left + x] += tap * plane[source, x]
            reach = len(tx) // 2
            for k in range(reach):
                line[k] = line[reach + _inside(k - reach, width, periodic)]
                line[reach + width + k] = line[reach + _inside(width + k, width, periodic)]
            for shift in range(np.uint64(len(tx))):
                tap = tx[shift]
                for x in range(np.uint64(width)):
                    out[z, y, x] += tap * line[shift + x]
