"""A Gaussian filter in float32.

Models smooth every block several times for their weights, and scipy's filter would then take
longer than the solver.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._types import Array
from .jit import vector_kernel
from .operators import Grid
from .threads import share
from .vectors import (
    LANES,
    Memory,
    Sum,
    Value,
    aligned_zeros,
    copy,
    load,
    loop,
    minimum,
    store,
    when,
    where,
)

#: The floats that stay in the processor's fastest cache.
CACHED = 8192
#: The floats that are filtered at once: enough vectors to keep the processor busy.
RUN = 4 * LANES


def gaussian_filter(block: Array, pixels: float, grid: Grid) -> Array:
    """Smooth along the coupled axes, wrapping round a periodic grid or else mirroring."""
    *in_strips, ty, tx = (_taps(pixels * scale) for scale in grid.scales)
    block = np.ascontiguousarray(block, np.float32)
    shape, untouched = block.shape, _taps(0)
    # One pass does both Y and X, unless the rows in its reach are far too many for the cache.
    if len(ty) * shape[-1] > 1.5 * CACHED:
        in_strips, ty = [*in_strips, ty], untouched
    for axis, taps in enumerate(in_strips):
        if len(taps) > 1:
            stacks = block.reshape(math.prod(shape[:axis]), shape[axis], -1)
            lines = min(2 * len(taps), shape[axis])
            strip = max(CACHED // lines // RUN, 1) * RUN
            block = _filter_sheets(stacks, taps, untouched, grid.periodic, strip)
    if len(ty) > 1 or len(tx) > 1 or all(len(taps) == 1 for taps in in_strips):
        block = _filter_sheets(block.reshape(-1, *shape[-2:]), ty, tx, grid.periodic, shape[-1])
    return block.reshape(shape)


def _filter_sheets(
    sheets: Array, down: Array, along: Array, periodic: bool, strip: int
) -> Array:
    """Filter each sheet down its columns and along its rows, in strips of this width."""
    count, height, width = sheets.shape
    out = np.empty_like(sheets)
    strip = min(strip, width)
    # An odd number of vectors, since lines a power of two apart evict each other.
    stride = math.ceil(strip / RUN) * RUN + LANES
    margin = math.ceil(len(along) / LANES) * LANES
    # A ring of the rows in reach is enough, unless the first ones need the last.
    kept = height if periodic else min(2 * len(down) - 1, height)
    rows = _indices(height, len(down), periodic) % kept * stride
    columns = _indices(strip, len(along), periodic)

    def work(part: slice) -> None:
        spare = aligned_zeros(((kept + 2) * stride + 2 * margin,))
        sizes = strip, stride, margin, kept, part.start, part.stop
        _filter_strips(sheets, out, spare, down, rows, along, columns, sizes)

    share(work, count * math.ceil(width / strip), sheets.size)
    return out


@lru_cache(256)
def _taps(sigma: float) -> Array:
    """Give a Gaussian's weights, from the centre outward."""
    reach = int(4 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(reach + 1) / (sigma or 1)) ** 2)
    return np.asarray(weights / (2 * weights.sum() - 1), np.float32)


@lru_cache(256)
def _indices(size: int, taps: int, periodic: bool) -> Array:
    """Give where each position of an axis is read, from as far before it as the taps reach."""
    return np.pad(np.arange(size), taps - 1, "wrap" if periodic else "symmetric")


def _weigh(line: Callable[..., Memory], taps: Memory, size: Value, out: Memory) -> None:
    """Sum line(k) for k from -reach to reach, each times its tap."""
    for start in loop(0, size, RUN):
        places = [start + x for x in range(0, RUN, LANES)]
        sums = [Sum(taps[0] * load(line(0), x)) for x in places]
        for k in loop(1, taps.size):
            before, after = line(-k), line(k)
            for total, x in zip(sums, places, strict=True):
                total.add(taps[k] * (load(before, x) + load(after, x)))
        for total, x in zip(sums, places, strict=True):
            store(out, x, total.lanes)


@vector_kernel
def _filter_strips(
    source: Memory,
    out: Memory,
    spare: Memory,
    down: Memory,
    rows: Memory,
    along: Memory,
    columns: Memory,
    sizes: tuple[Value, ...],
) -> None:
    """Filter the strips from `start` to `stop`, which are numbered through all sheets.

    `spare` holds `kept` rows of a strip, one line between two margins, and its result.
    """
    _, height, width = source.shape
    strip, stride, margin, kept, start, stop = sizes
    line = spare[kept * stride + margin :]
    result, strips = line[stride + margin :], (width + strip - 1) // strip
    reach, ahead = along.size - 1, where(kept < height, down.size - 1, height)
    for number in loop(start, stop):
        left = number % strips * strip
        corner, size = number // strips * height * width + left, minimum(width - left, strip)

        def fetch(y: Value, corner: Value = corner, size: Value = size) -> None:
            copy(source[corner + y * width :], spare[rows[y + down.size - 1] :], size)

        for y in loop(ahead):
            fetch(y)
        for y in loop(height):
            with when(y + ahead < height):
                fetch(y + ahead)
            around = rows[y + down.size - 1 :]
            _weigh(lambda k, around=around: spare[around[k] :], down, size, line)
            for k in loop(reach):
                line[k - reach] = line[columns[k]]
                line[size + k] = line[columns[reach + size + k]]
            _weigh(lambda k: line[k:], along, size, result)
            copy(result, out[corner + y * width :], size)
