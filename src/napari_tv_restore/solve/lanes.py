"""Sixteen complex numbers as one value in a vector kernel, and FFTs of such values.

In memory, a value is 16 real parts and then 16 imaginary ones. Indices count whole values.
"""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .vectors import LANES, Memory, Number, Value, load, loop, store, when

WIDTH = 2 * LANES
RADICES = (4, 2, 3, 5, 7)


@dataclass(frozen=True)
class Complex:
    """Sixteen complex numbers, as a vector of real parts and one of imaginary parts."""

    real: Value
    imag: Value

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex | Number") -> "Complex":
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imag * other)
        (a, b), (c, d) = (self.real, self.imag), (other.real, other.imag)
        return Complex(a * c - b * d, a * d + b * c)

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def times_i(self) -> "Complex":
        return Complex(-self.imag, self.real)


def load_complex(memory: Memory, index: Number) -> Complex:
    return Complex(load(memory, index * WIDTH), load(memory, index * WIDTH + LANES))


def store_complex(memory: Memory, index: Number, value: Complex) -> None:
    store(memory, index * WIDTH, value.real)
    store(memory, index * WIDTH + LANES, value.imag)


def split_spectra(value: Complex, mirrored: Complex) -> tuple[Complex, Complex]:
    """Give the spectra of the real and of the imaginary parts, from Z at k and at -k.

    They are (Z[k] + conj(Z[-k])) / 2 and (Z[k] - conj(Z[-k])) / 2i.
    """
    other = mirrored.conjugate()
    return (value + other) * 0.5, (other - value).times_i() * 0.5


class Axis(NamedTuple):
    """The tables for one length."""

    #: For each stage, its radix and the number of blocks that it splits.
    radices: Any
    #: The real and the imaginary part of each.
    twiddles: Any
    #: Where `transform` leaves each frequency, and its negative.
    places: Any
    mirrors: Any


@lru_cache(64)
def plan_axis(size: int) -> Axis | None:
    """Make the tables for a length; None if it has a prime factor above 7."""
    radices, left = [], size
    digits, places = np.arange(size), np.zeros(size, np.int64)
    for radix in RADICES:
        while left % radix == 0:
            radices.append((radix, size // left))
            left //= radix
            digits, digit = np.divmod(digits, radix)
            places += digit * left
    twiddles = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64).view("f4")
    stages = np.array(radices, np.int64).reshape(-1, 2)
    return Axis(stages, twiddles, places, places[-np.arange(size)]) if left == 1 else None


def _butterfly(x: list[Complex]) -> list[Complex]:
    """Take the Fourier transform of as many values as one of the `RADICES`."""
    if len(x) == 2:
        return [x[0] + x[1], x[0] - x[1]]
    if len(x) == 4:
        (a, b), (c, d) = _butterfly(x[::2]), _butterfly(x[1::2])
        return [a + c, b - d.times_i(), a - c, b + d.times_i()]
    # With an odd number, frequencies k and -k share their cosines and their sines.
    pairs = {n: _butterfly([x[n], x[-n]]) for n in range(1, len(x) // 2 + 1)}
    out = [sum((both for both, _ in pairs.values()), x[0])] * len(x)
    for k in pairs:
        turns = {n: cmath.exp(2j * math.pi * k * n / len(x)) for n in pairs}
        even = sum((pairs[n][0] * turns[n].real for n in pairs), x[0])
        first, *others = (pairs[n][1] * turns[n].imag for n in pairs)
        odd = sum(others, first).times_i()
        out[k], out[-k] = even - odd, even + odd
    return out


def transform(values: Memory, axis: Axis, before: Number = 1, after: Number = 1) -> None:
    """Take the FFT in place, by decimation in frequency, along the middle axis of three.

    The other two have `before` and `after` values. An inverse is this, read in mirror order.
    """
    length = axis.places.size
    for stage in loop(axis.radices.shape[0]):
        radix, blocks = axis.radices[2 * stage], axis.radices[2 * stage + 1]
        count = length // (blocks * radix)
        for known in RADICES:
            with when(radix.equals(known)):
                _butterflies(values, axis.twiddles, known, blocks, count, before, after)


def _butterflies(
    values: Memory,
    twiddles: Memory,
    radix: int,
    blocks: Value,
    count: Value,
    before: Number,
    after: Number,
) -> None:
    """Split each of so many blocks into `radix` smaller ones, of `count` values each."""
    for j in loop(count):
        turns = [twiddles[2 * k * j * blocks :] for k in range(1, radix)]
        factors = [Complex(turn[0], turn[1]) for turn in turns]
        for block in loop(before * blocks):
            for i in loop(after):
                places = [((block * radix + k) * count + j) * after + i for k in range(radix)]
                first, *others = _butterfly([load_complex(values, at) for at in places])
                turned = (other * factor for other, factor in zip(others, factors, strict=True))
                for at, value in zip(places, (first, *turned), strict=True):
                    store_complex(values, at, value)
