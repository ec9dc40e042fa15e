"""Mixed-radix FFTs of many columns at once. `fourier.Transform` describes the layout."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import kernel
from .lanes import LANES, WIDTH, conjugate, load, store, transpose

RADICES = (4, 2, 3, 5)
#: Columns that are fetched together across planes, so that memory is read in long runs.
RUN = 8
SIN3 = math.sin(2 * math.pi / 3)
COS5, COS25, SIN5, SIN25 = (f(n * math.pi / 5) for f in (math.cos, math.sin) for n in (2, 4))


class Axis(NamedTuple):
    """The tables for one length."""

    radices: Array
    twiddles: Array
    #: Where `_butterflies` leaves each frequency, and its negative.
    places: Array
    mirrors: Array


@lru_cache(64)
def plan_axis(size: int) -> Axis | None:
    """None if the length has a prime factor above 5."""
    radices, left = [], size
    digits, places = np.arange(size), np.zeros(size, np.int64)
    for radix in RADICES:
        while left % radix == 0:
            radices.append(radix)
            left //= radix
            digits, digit = np.divmod(digits, radix)
            places += digit * left * WIDTH
    twiddles = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    axis = Axis(np.array(radices, np.int64), twiddles, places, places[-np.arange(size)])
    return axis if left == 1 else None


@kernel
def _butterflies(x: Array, axis: Axis) -> None:
    """Transform a column of values in place, by decimation in frequency."""
    turn, blocks = axis.twiddles, 1
    for radix in axis.radices:
        count = len(turn) // (blocks * radix)
        s = count * WIDTH
        for block in range(blocks):
            for j in range(count):
                i, k = block * radix * s + j * WIDTH, j * blocks
                a, b = load(x, i), load(x, i + s)
                if radix == 2:
                    store(x, i, a + b)
                    store(x, i + s, (a - b) * turn[k])
                elif radix == 3:
                    c = load(x, i + 2 * s)
                    even, odd = a - (b + c) * 0.5, (b - c) * (-1j * SIN3)
                    store(x, i, a + (b + c))
                    store(x, i + s, (even + odd) * turn[k])
                    store(x, i + 2 * s, (even - odd) * turn[2 * k])
                elif radix == 4:
                    c, d = load(x, i + 2 * s), load(x, i + 3 * s)
                    even, odd = a - c, (b - d) * -1j
                    store(x, i, (a + c) + (b + d))
                    store(x, i + s, (even + odd) * turn[k])
                    store(x, i + 2 * s, ((a + c) - (b + d)) * turn[2 * k])
                    store(x, i + 3 * s, (even - odd) * turn[3 * k])
                else:
                    c, d, e = load(x, i + 2 * s), load(x, i + 3 * s), load(x, i + 4 * s)
                    store(x, i, a + (b + e) + (c + d))
                    even = a + (b + e) * COS5 + (c + d) * COS25
                    odd = ((b - e) * SIN5 + (c - d) * SIN25) * -1j
                    store(x, i + s, (even + odd) * turn[k])
                    store(x, i + 4 * s, (even - odd) * turn[4 * k])
                    even = a + (b + e) * COS25 + (c + d) * COS5
                    odd = ((b - e) * SIN25 - (c - d) * SIN5) * -1j
                    store(x, i + 2 * s, (even + odd) * turn[2 * k])
                    store(x, i + 3 * s, (even - odd) * turn[3 * k])
        blocks *= radix


@kernel
def scratch(values: int) -> Array:
    """Zeros that start on a cache line, since a value that straddles two is slow to store."""
    floats = np.zeros((values + 1) * WIDTH, np.float32)
    return floats[-(np.int64(floats.ctypes.data) // 4) % LANES :]


@kernel
def planes_forward(planes: Array, spectra: Array, y: Axis, x: Axis) -> None:
    """Two strips of real columns go down Y as one complex strip, and are then told apart."""
    height, pitch = planes.shape[1:]
    groups, width = spectra.shape[1:3]
    strips, square = scratch((height + 1) * pitch // WIDTH), scratch(WIDTH)
    rows = scratch(groups * pitch)
    for z in range(len(planes)):
        plane, spectrum = planes[z], spectra[z]
        for i in range(height):
            for left in range(0, pitch, WIDTH):
                store(strips, left * (height + 1) + i * WIDTH, load(plane, i * pitch + left))
        for left in range(0, pitch, WIDTH):
            column = strips[left * (height + 1) :]
            _butterflies(column, y)
            for group in range(groups):
                for lane in range(LANES):
                    k = min(group * LANES + lane, height // 2)
                    a, b = load(column, y.places[k]), conjugate(load(column, y.mirrors[k]))
                    store(square, 2 * lane * WIDTH, (a + b) * 0.5)
                    store(square, (2 * lane + 1) * WIDTH, (a - b) * -0.5j)
                for part in range(4):
                    to = (group * pitch + left + part // 2 * LANES) * WIDTH + part % 2 * LANES
                    transpose(square, part * LANES, 2 * WIDTH, rows, to, WIDTH)
        for group in range(groups):
            row = rows[group * pitch * WIDTH :]
            _butterflies(row, x)
            for k in range(width):
                store(spectrum, (group * width + k) * WIDTH, load(row, x.places[k]))


@kernel
def planes_inverse(spectra: Array, planes: Array, y: Axis, x: Axis, scale: float) -> None:
    """The same steps backwards. An inverse is a forward transform, read in mirror order."""
    height, pitch = planes.shape[1:]
    groups, width = spectra.shape[1:3]
    strips, square = scratch((height + 1) * pitch // WIDTH), scratch(WIDTH)
    rows, row = scratch(groups * pitch), scratch(width)
    for z in range(len(planes)):
        plane, spectrum = planes[z], spectra[z]
        for group in range(groups):
            for k in range(width):
                store(row, k * WIDTH, load(spectrum, (group * width + k) * WIDTH))
            _butterflies(row, x)
            for i in range(width):
                store(rows, (group * pitch + i) * WIDTH, load(row, x.mirrors[i]) * scale)
        for left in range(0, pitch, WIDTH):
            column = strips[left * (height + 1) :]
            for group in range(groups):
                for part in range(4):
                    at = (group * pitch + left + part // 2 * LANES) * WIDTH + part % 2 * LANES
                    transpose(rows, at, WIDTH, square, part * LANES, 2 * WIDTH)
                for lane in range(min(LANES, height // 2 + 1 - group * LANES)):
                    k = group * LANES + lane
                    a, b = load(square, 2 * lane * WIDTH), load(square, (2 * lane + 1) * WIDTH)
                    store(column, (height - k) * (k > 0) * WIDTH, conjugate(a - b * 1j))
                    store(column, k * WIDTH, a + b * 1j)
            _butterflies(column, y)
        for i in range(height):
            for left in range(0, pitch, WIDTH):
                store(plane, i * pitch + left, load(strips, left * (height + 1) + y.mirrors[i]))


@kernel
def across_planes(spectra: Array, axis: Axis, order: Array, start: int, stop: int) -> None:
    """Transform some columns of (planes, columns, WIDTH) in place."""
    depth, total = spectra.shape[:2]
    size = (depth + 1) * WIDTH  # Or the columns would share their sets in the cache.
    columns = scratch(RUN * (depth + 1))
    for first in range(start, stop, RUN):
        count = min(RUN, stop - first)
        for z in range(depth):
            for c in range(count):
                value = load(spectra, (z * total + first + c) * WIDTH)
                store(columns, c * size + z * WIDTH, value)
        for c in range(count):
            _butterflies(columns[c * size :], axis)
        for z in range(depth):
            for c in range(count):
                value = load(columns, c * size + order[z])
                store(spectra, (z * total + first + c) * WIDTH, value)
