"""The Wiener filter of sixteen windows at once, each in its own lane of the vectors."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Shape
from ..solve.jit import vector_kernel
from ..solve.lanes import (
    WIDTH,
    Axis,
    load_complex,
    plan_axis,
    split_spectra,
    store_complex,
    transform,
)
from ..solve.vectors import (
    LANES,
    Memory,
    Sum,
    Value,
    aligned_zeros,
    load,
    loop,
    minimum,
    store,
    transpose,
    when,
)
from .patches import flat_indices
from .windows import Windows

#: Windows that share a vector lie so many apart. Adding to a vector that overlaps the one just
#: stored would stall the processor.
APART = 4


class Fourier(NamedTuple):
    """The tables for one shape of window. All but the first are flat, as in an `Axis`."""

    axes: tuple[Axis, ...]
    places: Any
    mirrors: Any
    #: Waves of one length form a ring: each wave's ring, and one over the size of that ring.
    rings: Any
    ring_shares: Any


@lru_cache(16)
def _fourier(shape: Shape) -> Fourier:
    """Make the FFT's tables for a window, without its axes of length 1."""
    sizes = tuple(size for size in shape if size > 1)
    axes = tuple(axis for axis in map(plan_axis, sizes) if axis is not None)
    places = flat_indices(sizes, *(axis.places for axis in axes))
    mirrors = flat_indices(sizes, *(axis.mirrors for axis in axes))
    cycles = np.meshgrid(*(np.fft.fftfreq(size, 1 / size) for size in sizes), indexing="ij")
    rings = np.linalg.norm(cycles, axis=0).round().astype(places.dtype).ravel()
    return Fourier(axes, places, mirrors, rings, (1 / np.bincount(rings)[rings]).astype("f4"))


def filter_windows(
    windows: Windows,
    data: Array,
    guide: Array,
    variance: Array,
    noise_spectrum: Array,
    clear: float = 0.0,
) -> Array:
    """Sum all filtered windows, for padded blocks with a spare vector in each row.

    `clear` is as `wiener.CLEAR_DIRECTIONS`; with 0, every direction is trusted.
    """
    count, taper = len(windows.corners), windows.taper
    # The last group is filled with windows that count for nothing.
    numbers = np.arange(count + -count % (LANES * APART)).reshape(-1, LANES, APART).mT.ravel()
    corners, used = windows.corners[numbers % count], (numbers < count).astype(np.float32)
    tapers = np.zeros((len(windows.lines), WIDTH), np.float32)
    tapers[:, : taper.shape[-1]] = taper.reshape(len(tapers), -1)
    total, spare = np.zeros_like(data), aligned_zeros((3, taper.size + WIDTH, WIDTH))
    cuts = corners, used, windows.lines, tapers, taper.shape[-1]
    spectrum = np.ascontiguousarray(noise_spectrum, np.float32)
    blocks = data, guide, variance, total
    _filter(blocks, cuts, _fourier(taper.shape), spectrum, clear, spare)
    return total


@vector_kernel
def _filter(
    blocks: tuple[Memory, ...],
    cuts: tuple[Any, ...],
    fourier: Fourier,
    noise_spectrum: Memory,
    clear: Value,
    spare: Memory,
) -> None:
    """Transform each group of windows, multiply by S / (S + N), and add it to the total."""
    data, guide, variance, total = blocks
    corners, used, lines, tapers, width = cuts
    size, apart = fourier.places.size, spare.size // 3
    first, second = spare, spare[apart:]
    for group in loop(0, corners.size, LANES):
        # The data goes in as the real part and the guide as the imaginary one, for one FFT.
        noise = Sum()
        for line in loop(lines.size):
            for left in loop(0, width, LANES):
                starts = [corners[group + lane] + lines[line] + left for lane in range(LANES)]
                taper = load(tapers, line * WIDTH + left)
                for part, block in enumerate((data, guide)):
                    square = transpose([taper * load(block, start) for start in starts])
                    for x, pixels in enumerate(square):
                        store(first, (line * width + left + x) * WIDTH + part * LANES, pixels)
                # sum(taper^2 * variance) is the power of white noise at each frequency.
                square = transpose([taper * taper * load(variance, start) for start in starts])
                noise.add(sum(square[1:], square[0]))

        for turn in loop(2):
            _transform_all(spare[turn * apart :], fourier)
            with when(turn.equals(0)):
                scale = load(used, group) / size
                spaces = first, second, spare[2 * apart :]
                _shrink(spaces, fourier, (noise.lanes, noise_spectrum), clear, scale)

        for line in loop(lines.size):
            for left in loop(0, width, LANES):
                taper, at = load(tapers, line * WIDTH + left), line * width + left
                places = [fourier.mirrors[minimum(at + x, size - 1)] for x in range(LANES)]
                square = transpose([load_complex(second, place).real for place in places])
                for lane, pixels in enumerate(square):
                    start = corners[group + lane] + lines[line] + left
                    store(total, start, load(total, start) + taper * pixels)


def _shrink(
    spaces: tuple[Memory, Memory, Memory],
    fourier: Fourier,
    noise: tuple[Value, Memory],
    clear: Value,
    scale: Value,
) -> None:
    """Put the data's spectrum times scale * S / (S + N) into the second space, from the first.

    The third holds S / N for each wave, and after that its mean for each ring.
    """
    (both, filtered, ratios), (level, spectrum), size = spaces, noise, fourier.places.size
    ring_means, evidence = ratios[size * LANES :], Sum()
    for k in loop(size):
        store(ring_means, fourier.rings[k] * LANES, 0)
    for k in loop(size):
        value = load_complex(both, fourier.places[k])
        noisy, clean = split_spectra(value, load_complex(both, fourier.mirrors[k]))
        power = clean.real * clean.real + clean.imag * clean.imag
        # Bounded, so that no square overflows.
        ratio, ring = minimum(power / (level * spectrum[k]), 1e8), fourier.rings[k] * LANES
        store_complex(filtered, k, noisy)
        store(ratios, k * LANES, ratio)
        store(ring_means, ring, load(ring_means, ring) + ratio * fourier.ring_shares[k])
        evidence.add(ratio * ratio)
    strength = minimum(evidence.lanes, 1e12)
    doubt = clear * clear / (clear * clear + strength * strength + 1e-20)
    for k in loop(size):
        ratio = load(ratios, k * LANES)
        ratio += doubt * (load(ring_means, fourier.rings[k] * LANES) - ratio)
        store_complex(filtered, k, load_complex(filtered, k) * (scale * ratio / (ratio + 1)))


def _transform_all(values: Memory, fourier: Fourier) -> None:
    """Take the FFT of a window in place, along each of its axes."""
    before, after = 1, fourier.places.size
    for axis in fourier.axes:
        after //= axis.places.size
        transform(values, axis, before, after)
        before *= axis.places.size
