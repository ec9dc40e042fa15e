"""Cut a block into overlapping, tapered windows, on a lattice that all of its tiles share."""

from functools import reduce

import numpy as np

from .._types import Array, Shape
from ..solve.jit import kernel
from .draft import Draft
from .patches import flat_indices

BATCH = 2**17


class Windows:
    """They overlap by half. A leading axis that is no longer than a window is taken whole."""

    def __init__(self, draft: Draft, sizes: Shape) -> None:
        self._draft, self._margins, self._tapers, starts = draft, [], [], []
        for axis, (length, start, size) in enumerate(
            zip(draft.grid.shape, draft.origin, sizes, strict=True)
        ):
            if size == 1 or (length <= size and axis < len(sizes) - 2):
                self._margins.append((0, 0))
                self._tapers.append(np.ones(min(length, size), np.float32))
                starts.append(np.arange(0, length, size))
                continue
            hop = size // 2
            before = hop + start % hop
            self._margins.append((before, hop + -(before + length) % hop))
            # The squares of sine windows that overlap by half add up to 1.
            self._tapers.append(np.sin(np.pi * (np.arange(size, dtype="f4") + 0.5) / size))
            starts.append(np.arange(0, before + length, hop))
        self.taper = reduce(np.multiply.outer, self._tapers)
        shape = tuple(np.add(draft.grid.shape, np.sum(self._margins, axis=1)))
        corners = flat_indices(shape, *starts)
        #: The windows' corners, in batches that fit the cache.
        self.batches = np.array_split(corners, -(-len(corners) // -(-BATCH // self.taper.size)))
        self._lines = flat_indices(shape, *map(np.arange, (*self.taper.shape[:-1], 1)))
        self._rows = self.taper.reshape(len(self._lines), -1)

    def padded(self, block: Array) -> Array:
        return np.ascontiguousarray(np.pad(block, self._margins, "symmetric"))

    def cropped(self, block: Array) -> Array:
        frame = zip(self._margins, self._draft.grid.shape, strict=True)
        return block[tuple(slice(a, a + n) for (a, _), n in frame)]

    def take(self, block: Array, corners: Array) -> Array:
        """These windows of a padded block, tapered."""
        out = np.empty((len(corners), *self._rows.shape), np.float32)
        _take(block.ravel(), corners, self._lines, self._rows, out)
        return out.reshape(-1, *self.taper.shape)

    def add(self, windows: Array, corners: Array, block: Array) -> None:
        """The way back, tapered once more."""
        windows = windows.reshape(len(corners), *self._rows.shape)
        _add(windows, corners, self._lines, self._rows, block.reshape(-1))

    def spectra(self, fixed: tuple[bool, ...]) -> list[Array]:
        """Along each axis, the spectrum of a source of noise that is `fixed` along some."""
        spectra = [
            np.abs(np.fft.fft(taper)) ** 2 / (taper @ taper)
            if constant
            else self._draft.power(axis, len(taper))
            for axis, (taper, constant) in enumerate(zip(self._tapers, fixed, strict=True))
        ]
        return [*spectra[:-1], spectra[-1][: len(spectra[-1]) // 2 + 1]]


@kernel
def _take(block: Array, corners: Array, lines: Array, taper: Array, out: Array) -> None:
    for i in range(len(corners)):
        for k in range(len(lines)):
            start = np.uint64(corners[i] + lines[k])
            for x in range(np.uint64(taper.shape[1])):
                out[i, k, x] = taper[k, x] * block[start + x]


@kernel
def _add(windows: Array, corners: Array, lines: Array, taper: Array, block: Array) -> None:
    for i in range(len(corners)):
        for k in range(len(lines)):
            start = np.uint64(corners[i] + lines[k])
            for x in range(np.uint64(taper.shape[1])):
                block[start + x] += taper[k, x] * windows[i, k, x]
