"""Take a bounded, seeded sample of a channel, whatever its size."""

import math

import numpy as np

from .._stack import as_float, is_lazy
from .._types import Array, ArrayLike, Shape, Window

#: Rounds of further draws when the first ones land on empty parts.
ROUNDS = 4
NOISE_PIXELS = 2**21


def sample_cells(channel: ArrayLike, cell: Shape, count: int) -> list[Array]:
    return [values for _, values in sample_windows(channel, cell, count)]


def sample_windows(channel: ArrayLike, cell: Shape, count: int) -> list[tuple[Window, Array]]:
    """Up to `count` cells spread over a channel of one axis more, constant ones avoided."""
    size = (1, *(min(c, n) for c, n in zip(cell, channel.shape[1:], strict=True)))
    grid = [max(round(n / c), 1) for n, c in zip(channel.shape, size, strict=True)]
    total, rng = math.prod(grid), np.random.default_rng(0)

    def window(flat: int) -> Window:
        index = np.unravel_index(flat, grid)
        starts = [
            (n - c) * int(i) // (g - 1) if g > 1 else (n - c) // 2
            for i, g, n, c in zip(index, grid, channel.shape, size, strict=True)
        ]
        return tuple(slice(s, s + c) for s, c in zip(starts, size, strict=True))

    seen: dict[int, Array] = {}
    varied: list[int] = []
    for _ in range(ROUNDS):
        # One draw from each of `count` equal stretches covers time and depth evenly.
        draws = (np.arange(count) + rng.random(count)) * total / count
        picks = range(total) if total <= count else np.unique(draws.astype(int)).tolist()
        picks = [pick for pick in picks if pick not in seen]
        cells = [channel[window(pick)][0] for pick in picks]
        if is_lazy(channel):
            import dask

            cells = list(dask.compute(*cells))
        cells = [as_float(np.asarray(values)) for values in cells]
        seen.update(zip(picks, cells, strict=True))
        varied += [
            p for p in picks if np.fmax.reduce(seen[p], None) > np.fmin.reduce(seen[p], None)
        ]
        if 2 * len(varied) >= count or len(seen) == total:
            break
    return [(window(pick), seen[pick]) for pick in varied[:count] or list(seen)[:1]]


def sample_planes(channel: ArrayLike) -> list[Array]:
    """YX cells for measuring the noise: whole planes where they are few or small."""
    height, width = channel.shape[2:]
    if channel.size > NOISE_PIXELS:
        height, width = min(height, 256), min(width, 256)
    count = min(max(NOISE_PIXELS // (height * width), 1), 64)
    return [cell[0] for cell in sample_cells(channel, (1, height, width), count)]


def sample_pairs(channel: ArrayLike) -> list[Array]:
    """Pairs of YX cells from frames that lie close, or else from slices.

    They are two apart where they can be, since the noise of adjacent ones may be shared.
    """
    if channel.shape[0] > 1:
        channel = channel.transpose(1, 0, 2, 3)
    if channel.shape[1] == 1:
        return []
    count = min(max(NOISE_PIXELS // 4 // math.prod(channel.shape[2:]), 8), 10)
    return [cell[[0, -1]] for cell in sample_cells(channel, (3, 256, 256), count)]
