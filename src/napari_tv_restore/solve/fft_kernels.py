"""The kernels of `transform.Transform`, which describes the layout."""

from .._types import Array
from .jit import vector_kernel
from .lanes import WIDTH, Axis, load_complex, split_spectra, store_complex, transform
from .vectors import (
    LANES,
    Memory,
    Value,
    aligned_zeros,
    load,
    loop,
    minimum,
    store,
    transpose,
    where,
)

#: Columns that are fetched together across planes, so that memory is read in long runs.
RUN = 8


def spare_for(planes: Array, spectra: Array) -> Array:
    """Make the working memory of `planes_forward` or `planes_inverse`, for one thread."""
    (_, height, pitch), groups = planes.shape, spectra.shape[1]
    return aligned_zeros(((WIDTH + (groups + 1) * pitch) * WIDTH + (height + 1) * pitch,))


def _divide_spare(spare: Memory, pitch: Value, groups: Value) -> tuple[Memory, Memory, Memory]:
    """Divide the working memory into its three parts.

    A square of 32 values; a row of values for each group, and one more; a plane's strips.
    """
    rows = spare[WIDTH * WIDTH :]
    return spare, rows, rows[(groups + 1) * pitch * WIDTH :]


def _transpose(source: Memory, step: int, target: Memory, stride: int) -> None:
    """Copy a square of 16 x 16 floats, given the step between its rows in each."""
    for row, vector in enumerate(transpose([load(source, n * step) for n in range(LANES)])):
        store(target, row * stride, vector)


@vector_kernel
def planes_forward(planes: Memory, spectra: Memory, y: Axis, x: Axis, spare: Memory) -> None:
    """Take the real FFT of each plane.

    Two strips of real columns go down Y as one complex strip, and are then told apart.
    """
    (depth, height, pitch), (_, groups, width, _) = planes.shape, spectra.shape
    square, rows, strips = _divide_spare(spare, pitch, groups)
    for z in loop(depth):
        for i in loop(height):
            for left in loop(0, pitch, WIDTH):
                value = load_complex(planes[(z * height + i) * pitch + left :], 0)
                store_complex(strips[left * (height + 1) :], i, value)
        for left in loop(0, pitch, WIDTH):
            column = strips[left * (height + 1) :]
            transform(column, y)
            for group in loop(groups):
                for lane in loop(LANES):
                    k = minimum(group * LANES + lane, height // 2)
                    pair = (load_complex(column, at[k]) for at in (y.places, y.mirrors))
                    for half, value in enumerate(split_spectra(*pair)):
                        store_complex(square, 2 * lane + half, value)
                for part in loop(4):
                    to = (group * pitch + left + part // 2 * LANES) * WIDTH + part % 2 * LANES
                    _transpose(square[part * LANES :], 2 * WIDTH, rows[to:], WIDTH)
        for group in loop(groups):
            row = rows[group * pitch * WIDTH :]
            transform(row, x)
            for k in loop(width):
                value = load_complex(row, x.places[k])
                store_complex(spectra, (z * groups + group) * width + k, value)


@vector_kernel
def planes_inverse(
    spectra: Memory, planes: Memory, y: Axis, x: Axis, scale: Value, spare: Memory
) -> None:
    """Take the steps of `planes_forward` backwards, and multiply by `scale`."""
    (depth, height, pitch), (_, groups, width, _) = planes.shape, spectra.shape
    square, rows, strips = _divide_spare(spare, pitch, groups)
    row = rows[groups * pitch * WIDTH :]
    for z in loop(depth):
        for group in loop(groups):
            for k in loop(width):
                store_complex(row, k, load_complex(spectra, (z * groups + group) * width + k))
            transform(row, x)
            for i in loop(width):
                store_complex(rows, group * pitch + i, load_complex(row, x.mirrors[i]) * scale)
        for left in loop(0, pitch, WIDTH):
            column = strips[left * (height + 1) :]
            for group in loop(groups):
                for part in loop(4):
                    at = (group * pitch + left + part // 2 * LANES) * WIDTH + part % 2 * LANES
                    _transpose(rows[at:], WIDTH, square[part * LANES :], 2 * WIDTH)
                for lane in loop(minimum(height // 2 + 1 - group * LANES, LANES)):
                    k = group * LANES + lane
                    a, b = load_complex(square, 2 * lane), load_complex(square, 2 * lane + 1)
                    mirrored = (a - b.times_i()).conjugate()
                    store_complex(column, where(k > 0, height - k, 0), mirrored)
                    store_complex(column, k, a + b.times_i())
            transform(column, y)
        for i in loop(height):
            for left in loop(0, pitch, WIDTH):
                value = load_complex(strips[left * (height + 1) :], y.mirrors[i])
                store_complex(planes[(z * height + i) * pitch + left :], 0, value)


def across_planes(spectra: Array, axis: Axis, order: Array, part: slice) -> None:
    """Transform some columns of (planes, columns, WIDTH) in place."""
    spare = aligned_zeros((RUN * (len(spectra) + 1) * WIDTH,))
    _across_planes(spectra, axis, order, part.start, part.stop, spare)


@vector_kernel
def _across_planes(
    spectra: Memory, axis: Axis, order: Memory, start: Value, stop: Value, columns: Memory
) -> None:
    """Copy `RUN` columns at a time to `columns`, transform them, and put them back."""
    depth, total, _ = spectra.shape
    size = depth + 1  # Or the columns would share their sets in the cache.
    for first in loop(start, stop, RUN):
        count = minimum(stop - first, RUN)
        for z in loop(depth):
            for c in loop(count):
                value = load_complex(spectra, z * total + first + c)
                store_complex(columns, c * size + z, value)
        for c in loop(count):
            transform(columns[c * size * WIDTH :], axis)
        for z in loop(depth):
            for c in loop(count):
                value = load_complex(columns, c * size + order[z])
                store_complex(spectra, z * total + first + c, value)
