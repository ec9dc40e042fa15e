"""Recover texture, by a Wiener filter in overlapping windows."""

from functools import reduce
from itertools import product

import numpy as np
from scipy import fft

from .._types import Array
from .draft import Draft

PLANE_WINDOW, VOLUME_WINDOW = (1, 24, 24), (8, 12, 12)
#: The pilot has lost some contrast, so the noise is made to count for less against it.
NOISE_SHARE = 0.7


def wiener(draft: Draft, pilot: Array) -> Array:
    """Scale each local frequency of the data by the pilot's share of the power there."""
    window = VOLUME_WINDOW if draft.deep else PLANE_WINDOW
    hops = [max(n // 2, 1) for n in window]
    margins = []
    for size, start, n, hop in zip(draft.grid.shape, draft.origin, window, hops, strict=True):
        before = n - hop + start % hop
        margins.append((before, n - hop + -(before + size) % hop))
    data, guide, variance = (
        np.pad(a, margins, "symmetric")
        for a in (draft.data - draft.background, pilot - draft.background, draft.variance)
    )

    # The squares of sine windows that overlap by half add up to 1.
    taper = reduce(
        np.multiply.outer,
        [np.sin(np.pi * (np.arange(n, dtype="f4") + 0.5) / n) for n in window],
    )
    colour = NOISE_SHARE * reduce(np.multiply.outer, map(draft.power, range(3), window))
    colour = colour[..., : window[2] // 2 + 1]
    axes, total = tuple(range(3 if draft.deep else 4, 6)), np.zeros_like(data)
    for offset in product(*(range(0, n, hop) for n, hop in zip(window, hops, strict=True))):
        own, known, noise, target = (
            _tiles(a, offset, window) for a in (data, guide, variance, total)
        )
        if own.size:
            spectrum = _spectrum(known, taper, axes)
            gain = np.square(spectrum.real)
            gain += np.square(spectrum.imag)
            gain /= gain + np.tensordot(noise, taper**2, 3)[..., None, None, None] * colour
            spectrum = _spectrum(own, taper, axes)
            spectrum *= gain
            target += fft.irfftn(spectrum, axes=axes, overwrite_x=True) * taper
    frame = tuple(slice(a, a + n) for (a, _), n in zip(margins, draft.grid.shape, strict=True))
    return np.asarray(draft.background + total[frame])


def _spectrum(tiles: Array, taper: Array, axes: tuple[int, ...]) -> Array:
    return np.asarray(fft.rfftn(np.multiply(tiles, taper, order="C"), axes=axes))


def _tiles(block: Array, offset: tuple[int, ...], window: tuple[int, ...]) -> Array:
    """A view of as many whole windows as fit side by side, with the window's axes last."""
    counts = [(size - o) // n for size, o, n in zip(block.shape, offset, window, strict=True)]
    cut = block[
        tuple(slice(o, o + c * n) for o, c, n in zip(offset, counts, window, strict=True))
    ]
    return cut.reshape(np.ravel([counts, window], "F")).transpose(0, 2, 4, 1, 3, 5)
