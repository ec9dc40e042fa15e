"""Take a bounded, seeded sample of a channel, whatever its size.

The sample is made of *cells*: small blocks from all over the channel, as floats.
"""

import math

import numpy as np

from .._stack import as_float, is_lazy
from .._types import Array, ArrayLike, Shape, Window
from ..noise.redundancy import FEWEST_VOLUMES, SIDE

#: Rounds of draws; further ones follow only if the first land on empty parts.
ROUNDS = 4
#: The noise is measured on a whole channel of up to so many pixels, in at most so many planes.
NOISE_PIXELS, MOST_NOISE_CELLS = 2**21, 64
#: Of a larger one, about so many pixels are read, in cells of this side.
SAMPLED_PIXELS, NOISE_CELL = 2**20, 256
#: How many pairs of planes are read, if they are large and if they are small.
FEWEST_PAIRS, MOST_PAIRS = 8, 64
#: The cells that are read of a series: their volumes, rows and columns, and their number.
SERIES_CELL, SERIES_CELLS = (64, 3 * SIDE, 3 * SIDE), 16
#: Anything longer is a movie: no scanner has more volumes, and no photon counter more bins.
LONGEST_SERIES = 4096


def sample_cells(data: ArrayLike, cell: Shape, count: int) -> list[Array]:
    """The values of `sample_windows`, without their places."""
    return [values for _, values in sample_windows(data, cell, count)]


def sample_windows(data: ArrayLike, cell: Shape, count: int) -> list[tuple[Window, Array]]:
    """Up to `count` cells, each with its place, spread over a channel of one axis more.

    Constant cells say nothing, and are left out unless there is no other.
    """
    size = (1, *(min(c, n) for c, n in zip(cell, data.shape[1:], strict=True)))
    grid = [max(round(n / c), 1) for n, c in zip(data.shape, size, strict=True)]
    total, rng = math.prod(grid), np.random.default_rng(0)

    def window(number: int) -> Window:
        """Along each axis, the grid's cells run from edge to edge; a lone one is centred."""
        slices = []
        places = np.unravel_index(number, grid)
        for place, cells, whole, side in zip(places, grid, data.shape, size, strict=True):
            spare = whole - side
            start = spare * int(place) // (cells - 1) if cells > 1 else spare // 2
            slices.append(slice(start, start + side))
        return tuple(slices)

    read: dict[int, Array] = {}
    varied: list[int] = []
    for _ in range(ROUNDS):
        # One draw from each of `count` equal stretches covers time and depth evenly.
        draws = (np.arange(count) + rng.random(count)) * total / count
        drawn = range(total) if total <= count else np.unique(draws.astype(int)).tolist()
        new = [number for number in drawn if number not in read]
        read.update(zip(new, _read(data, list(map(window, new))), strict=True))
        varied += [number for number in new if _varies(read[number])]
        if 2 * len(varied) >= count or len(read) == total:
            break
    return [(window(number), read[number]) for number in varied[:count] or list(read)[:1]]


def _read(data: ArrayLike, windows: list[Window]) -> list[Array]:
    """Lazy cells are computed together, so that a chunk which they share is read once."""
    cells = [data[window][0] for window in windows]
    if is_lazy(data):
        import dask

        cells = list(dask.compute(*cells))
    return [as_float(np.asarray(values)) for values in cells]


def _varies(values: Array) -> bool:
    """Whether they hold two different numbers, NaN apart."""
    if (row := values[(0,) * (values.ndim - 1)]).max() > row.min():  # As it nearly always is.
        return True
    return bool(np.fmax.reduce(values, None) > np.fmin.reduce(values, None))


def sample_planes(data: ArrayLike) -> list[Array]:
    """YX cells of a TZYX channel, for measuring its noise; whole planes if it is small."""
    (height, width), pixels = data.shape[2:], NOISE_PIXELS
    if data.size > NOISE_PIXELS:
        height, width, pixels = min(height, NOISE_CELL), min(width, NOISE_CELL), SAMPLED_PIXELS
    count = min(max(pixels // (height * width), 1), MOST_NOISE_CELLS)
    return [cell[0] for cell in sample_cells(data, (1, height, width), count)]


def sample_pairs(data: ArrayLike) -> list[Array]:
    """Pairs of YX cells from frames that lie close, or else from slices; none for one plane.

    Their difference cancels the specimen, and leaves the noise. They are two apart where they
    can be, since the noise of adjacent planes may be shared.
    """
    if (data := as_series(data)).shape[1] == 1:
        return []
    affordable = NOISE_PIXELS // 4 // math.prod(data.shape[2:])
    count = min(max(affordable, FEWEST_PAIRS), MOST_PAIRS)
    return [cell[[0, -1]] for cell in sample_cells(data, (3, NOISE_CELL, NOISE_CELL), count)]


def sample_series(data: ArrayLike) -> list[Array]:
    """VYX cells through the frames, or else slices; none if those are too few or too many."""
    volumes = (data := as_series(data)).shape[1]
    if not FEWEST_VOLUMES <= volumes <= LONGEST_SERIES:
        return []
    step = math.ceil(volumes / SERIES_CELL[0])
    return sample_cells(data[:, ::step], SERIES_CELL, SERIES_CELLS)


def series_axis(data: ArrayLike) -> str:
    """The axis of a TZYX channel that may be a series. A stack's one axis is often a guess."""
    return "T" if data.shape[0] > 1 else "Z"


def as_series(data: ArrayLike) -> ArrayLike:
    """A TZYX channel with its `series_axis` second."""
    return data.swapaxes(0, 1) if series_axis(data) == "T" else data
