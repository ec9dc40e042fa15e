"""Sum a block's pixels in small bins, so that a wide Gaussian filter takes little time."""

import math

import numpy as np
from scipy import sparse

from .._types import Array
from .draft import Draft


class Bins:
    """Squares in a draft's planes, on a lattice that all of an image's tiles share.

    If an image is given, each square has a bin for each `level` of it. A cell and the
    background beside it then never mix, however wide the filter is. Binned values have the
    block's axes, with the levels folded into the first.
    """

    def __init__(self, draft: Draft, side: int, image: Array | None = None) -> None:
        self._draft, self.side = draft, side
        self._space = draft.data.shape[1:]
        place: list[Array] = list(np.indices(self._space, sparse=True))
        for axis in (-2, -1):
            place[axis] = (draft.origin[axis] % side + place[axis]) // side
        self._grid = tuple(int(index.max()) + 1 for index in place)
        square = np.ravel_multi_index(tuple(place), self._grid).ravel()
        squares = math.prod(self._grid)
        level = np.zeros(square.size) if image is None else _level(image).ravel()
        # A pixel is shared between the two whole levels on either side of its own.
        below, share_above = level.astype(int), level % 1
        levels = math.ceil(level.max()) + 1
        above = np.minimum(below + 1, levels - 1)
        rows = np.r_[below, above] * squares + np.tile(square, 2)
        shares = np.r_[1 - share_above, share_above]
        columns = np.tile(np.arange(square.size), 2)
        shape = (levels * squares, square.size)
        self._matrix = sparse.csr_array((shares, (rows, columns)), shape, np.float32)

    def total(self, values: Array, power: int = 1) -> Array:
        """Sum each bin. With a power of 2, that gives the sum's variance from the pixels'."""
        sums = self._matrix.power(power) @ values.reshape(len(values), -1).T
        return sums.T.reshape(-1, *self._grid)

    def smooth(self, binned: Array, pixels: float) -> Array:
        """Filter binned values by a Gaussian whose width is given in pixels."""
        return self._draft.smooth(binned, pixels / self.side)

    def by_plane(self, binned: Array) -> Array:
        """View binned values with the block's first axis first again, and the rest as one."""
        return binned.reshape(len(self._draft.data), 1, -1)

    def spread(self, binned: Array) -> Array:
        """Give each pixel a value from those of its bins."""
        pixels = self._matrix.T @ self.by_plane(binned)[:, 0].T
        return pixels.T.reshape(-1, *self._space)


def _level(image: Array) -> Array:
    """Measure each place's light over all planes, in octaves above that of the dimmest."""
    octave = np.log2(np.maximum(image.sum(axis=0), 1))
    return octave - np.floor(octave.min())
