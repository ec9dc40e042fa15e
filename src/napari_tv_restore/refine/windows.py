"""Cut a block into overlapping, tapered windows, on a lattice that all of its tiles share."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._correlation import NoisePart
from .._types import Array, Shape
from ..solve.jit import kernel
from ..solve.operators import frame_within
from .draft import Draft, fft_power
from .patches import flat_indices

#: So many pixels of windows are filtered at once, which fit the processor's cache.
BATCH = 2**17


class Cuts(NamedTuple):
    """How one axis is cut, in pixels."""

    #: The padding before and after the block.
    margins: tuple[int, int]
    taper: Array
    #: Where the windows start, in the padded block.
    starts: Array


def _cut_side_by_side(length: int, size: int) -> Cuts:
    """Cut windows with no overlap and no taper: single planes, or the whole axis."""
    return Cuts((0, 0), np.ones(min(length, size), np.float32), np.arange(0, length, size))


def _cut_with_overlap(length: int, origin: int, size: int) -> Cuts:
    """Cut windows that overlap by half, and start at multiples of that half in the image."""
    hop = size // 2
    before = hop + origin % hop
    after = hop + -(before + length) % hop
    # The squares of sine windows that overlap by half add up to 1.
    taper = np.sin(np.pi * (np.arange(size, dtype="f4") + 0.5) / size)
    return Cuts((before, after), taper, np.arange(0, before + length, hop))


def _move_inside(cuts: Cuts, length: int) -> Cuts:
    """Push the windows that stick out of the block back into it."""
    starts = np.unique(np.clip(cuts.starts - cuts.margins[0], 0, length - len(cuts.taper)))
    return Cuts((0, 0), cuts.taper, starts)


class Windows:
    """The windows of one draft. Taking them and adding them up again gives the block back.

    If they are kept `inside` the block, it needs no padding, but the sum is too high near
    its edges. Each padded row has `spare` more pixels at its end.
    """

    def __init__(
        self, draft: Draft, sizes: Shape, inside: bool = False, spare: int = 0
    ) -> None:
        self._draft = draft
        cuts = []
        for axis, size in enumerate(sizes):
            length, in_plane = draft.grid.shape[axis], axis >= len(sizes) - 2
            if size == 1 or (length <= size and (inside or not in_plane)):
                cuts.append(_cut_side_by_side(length, size))
            else:
                along = _cut_with_overlap(length, draft.origin[axis], size)
                cuts.append(_move_inside(along, length) if inside else along)
        (*margins, (left, right)), self._tapers, starts = zip(*cuts, strict=True)
        self._margins = *margins, (left, right + spare)
        #: What each window is multiplied by, once on the way out and once on the way back.
        self.taper = reduce(np.multiply.outer, self._tapers)
        padded_shape = tuple(np.add(draft.grid.shape, np.sum(self._margins, axis=1)))
        #: The windows' corners as flat indices of the padded block.
        self.corners = flat_indices(padded_shape, *starts)
        #: Where each line of a window starts, from its corner.
        self.lines = flat_indices(padded_shape, *map(np.arange, (*self.taper.shape[:-1], 1)))
        self._rows = self.taper.reshape(len(self.lines), -1)

    @property
    def batches(self) -> list[Array]:
        """The corners, as many at a time as fit the cache."""
        in_a_batch = math.ceil(BATCH / self.taper.size)
        return np.array_split(self.corners, math.ceil(len(self.corners) / in_a_batch))

    def pad(self, block: Array) -> Array:
        """Mirror a block far enough for every window to lie within it."""
        return np.ascontiguousarray(np.pad(block, self._margins, "symmetric"))

    def crop(self, block: Array) -> Array:
        """Take the margins off a padded block."""
        return block[frame_within(self._margins, self._draft.grid.shape)]

    def take(self, block: Array, corners: Array) -> Array:
        """Copy these windows out of a padded block, tapered."""
        out = np.empty((len(corners), *self._rows.shape), np.float32)
        _take(block.ravel(), corners, self.lines, self._rows, out)
        return out.reshape(-1, *self.taper.shape)

    def add(self, windows: Array, corners: Array, block: Array) -> None:
        """Add these windows to a padded block in place, tapered once more."""
        windows = windows.reshape(len(corners), *self._rows.shape)
        _add(windows, corners, self.lines, self._rows, block.reshape(-1))

    def spectra(self, part: NoisePart, real: bool = False) -> list[Array]:
        """Give for each axis of a window's FFT the power of a part of the noise of variance 1.

        Along an axis where that part is `fixed`, its spectrum is that of the taper. A `real`
        FFT has half of the last axis.
        """
        spectra = [
            np.abs(np.fft.fft(taper)) ** 2 / (taper @ taper)
            if constant
            else fft_power(lags, len(taper))
            for taper, lags, constant in zip(self._tapers, part.lags, part.fixed, strict=True)
        ]
        return [*spectra[:-1], spectra[-1][: len(spectra[-1]) // 2 + 1]] if real else spectra


@kernel
def _take(block: Array, corners: Array, lines: Array, taper: Array, out: Array) -> None:
    """Copy the window at each corner of a flat block to `out`, times the taper."""
    for i in range(len(corners)):
        for k in range(len(lines)):
            start = np.uint64(corners[i] + lines[k])
            for x in range(np.uint64(taper.shape[1])):
                out[i, k, x] = taper[k, x] * block[start + x]


@kernel
def _add(windows: Array, corners: Array, lines: Array, taper: Array, block: Array) -> None:
    """Add each window, times the taper, to a flat block at its corner."""
    for i in range(len(corners)):
        for k in range(len(lines)):
            start = np.uint64(corners[i] + lines[k])
            for x in range(np.uint64(taper.shape[1])):
                block[start + x] += taper[k, x] * windows[i, k, x]
