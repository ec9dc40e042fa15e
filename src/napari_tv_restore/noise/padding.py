"""Find the pixels that are no measurements: borders, masks and blank planes.

Such a region is constant, but so is a stretch that caught no photon. They differ in their
surroundings: darkness fades in, with stray pixels of its own value, while padding ends at once.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._checks import check_number
from .._spectra import cut_windows
from .._types import Array

#: A constant region holds a square of this side, or a line of as many pixels.
SIDE = 5
#: Around padding, less than this share of the pixels has its value.
STRAYS = 0.25
#: Two pixels out, the contrast has this share of what it has at four. The highest value
#: needs more, since a saturated object can be steep too.
ABRUPT, ABRUPT_AT_TOP = 0.6, 0.85
#: If less than this share of its edge goes on four pixels deep, it surrounds mere specks.
ISLANDS = 0.25
#: With more constant values than this, an image is so clean that all of them are data.
MOST_VALUES = 6
#: How far padding is followed into ragged spurs, and how wide an interpolated edge can be.
SPURS, FRINGE = 8, 2


@dataclass(frozen=True)
class Constants:
    """What constant regions of certain values have been found to be."""

    padding: tuple[float, ...] = ()
    #: The lowest and the highest value at which they are data, if there is one.
    data: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name, values in vars(self).items():
            object.__setattr__(self, name, tuple(check_number(name, v) for v in values))


def judge_constants(planes: Array) -> Constants:
    """Sort the constant regions of PYX planes, by value."""
    measured = planes == planes
    found = _judge(planes, _cores(planes, measured))
    values = planes.ravel() if measured.all() else planes[measured]
    lowest = float(values.min(initial=np.inf))
    at_lowest = np.count_nonzero(values == lowest)
    if 0 < at_lowest == values.size:
        return Constants(data=(lowest, lowest))
    # The corners that a mask leaves can be too small for a region, but lie far below the data.
    if 3 <= at_lowest < values.size / 2 and lowest not in found.padding:
        # A few values, which nearly always say no, spare the look at all of them.
        few = values[:: values.size // 999 + 1]
        if _lies_far_below(lowest, few) and _lies_far_below(lowest, values):
            return replace(found, padding=(*found.padding, lowest))
    return found


def _lies_far_below(lowest: float, values: Array) -> bool:
    if not (rest := values[values > lowest]).size:
        return False
    spread = np.median(rest[:: rest.size // 9999 + 1]) - rest.min()
    return bool(0 < 3 * spread < 2 * (rest.min() - lowest))


def find_padding(planes: Array, known: Constants, saturation: float | None = None) -> Array:
    """A mask over PYX planes. Values that are not `known` are judged from these planes."""
    listed = np.array(known.padding, planes.dtype)
    doubtful = planes == planes
    if known.data:
        doubtful = (planes < min(known.data)) | (planes > max(known.data))
    if saturation is not None:
        doubtful &= planes != saturation
    for value in listed:
        doubtful |= planes == value
    mask = np.zeros(planes.shape, bool)
    if planes[0].size >= SIDE**2:
        blank = (planes == planes[:, :1, :1]).all(axis=(1, 2))
        # Among planes with light in them, even one of true zeros is more likely lost than dark.
        mask[blank & (doubtful[:, 0, 0] | ~blank.all())] = True
    cores = _cores(planes, doubtful) & ~mask
    if not (listed.size or cores.any()):
        return mask
    for value in (*listed, *_judge(planes, cores & ~np.isin(planes, listed)).padding):
        if (equal := (planes == value) & ~mask).any():
            mask |= _completed(planes, cores & equal, equal, value)
    return mask


def _judge(planes: Array, cores: Array) -> Constants:
    if not cores.any():
        return Constants()
    starts = cores.copy()
    starts[..., 1:] &= planes[..., 1:] != planes[..., :-1]
    values = np.unique(planes[starts]).tolist() or [float(planes[cores][0])]
    if len(values) > MOST_VALUES:
        return Constants(data=(values[0], values[-1]))
    top = float(np.fmax.reduce(planes, None))
    padding, measured = [], planes == planes
    # The farthest from the bulk comes first, so that padding cannot make darkness look abrupt.
    bulk = np.median(planes[measured][:: planes.size // 9999 + 1])
    for value in sorted(values, key=lambda v: -abs(v - bulk)):
        region = cores & (planes == value)
        if _ends_at_once(planes, region, measured, value, value == top):
            padding.append(value)
            measured &= ~region
    data = [v for v in values if v not in padding and v != top]
    return Constants(tuple(padding), (data[0], data[-1]) if data else ())


def _ends_at_once(
    planes: Array, region: Array, measured: Array, value: float, top: bool
) -> bool:
    rings = []
    for _ in range(4):
        wider = _grown(region)
        rings.append(np.abs(planes[wider & ~region & measured] - value))
        region = wider
    if not rings[0].size:
        return True
    if min(ring.size for ring in rings) < ISLANDS * rings[0].size:
        return False
    strays = np.mean(np.concatenate(rings[:3]) == 0)
    needed = ABRUPT_AT_TOP if top else ABRUPT
    return bool(
        strays < STRAYS and rings[1].mean() > needed * max(rings[2].mean(), rings[3].mean())
    )


def _cores(planes: Array, allowed: Array) -> Array:
    """The pixels of every constant square and line."""
    # As one flat run of pixels, since NumPy is several times slower over rows.
    flat, width, length = planes.reshape(-1), planes.shape[2], SIDE**2
    along_x, along_y = np.zeros((2, *planes.shape), bool)
    for same, step in ((along_x, 1), (along_y, width)):
        np.equal(flat[step:], flat[:-step], out=same.reshape(-1)[:-step])
        same &= allowed
    along_x[..., -1] = along_y[:, -1] = False
    along_x, along_y = along_x.ravel(), along_y.ravel()
    rows = _runs(_runs(along_x, SIDE - 1), SIDE, apart=width)
    squares = rows & _runs(along_y, SIDE - 1, apart=width)[: len(rows)]
    cores = np.zeros(planes.shape, bool)
    for starts, tall, wide in (
        (squares, SIDE, SIDE),
        (_runs(along_x, length - 1), 1, length),
        (_runs(along_y, length - 1, apart=width), length, 1),
    ):
        if starts.any():
            starts = np.pad(starts, (0, flat.size - starts.size)).reshape(planes.shape)
            margins = (0, 0), (tall - 1, 0), (wide - 1, 0)
            outside = np.pad(~starts, margins, constant_values=True)
            cores |= ~_runs(_runs(outside, tall, 1), wide, 2)
    return cores


def _runs(mask: Array, length: int, axis: int = 0, apart: int = 1) -> Array:
    """Where `length` true values begin that lie so far apart. Far faster than an erosion."""
    before, covered = (slice(None),) * axis, 1
    while covered < length:
        step = min(covered, length - covered)
        mask = mask[*before, : -step * apart] & mask[*before, step * apart :]
        covered += step
    return mask


def _grown(mask: Array) -> Array:
    outside = np.pad(~mask, [(0, 0), (1, 1), (1, 1)], constant_values=True)
    return ~_runs(_runs(outside, 3, 1), 3, 2)


def _completed(planes: Array, region: Array, equal: Array, value: float) -> Array:
    """A region with its spurs, any small holes of its value, and its interpolated edge."""
    for _ in range(SPURS):
        region = _grown(region) & equal
    others = np.where(equal, np.nan, planes)
    # Were the rest of its value a tail of the noise, the next value in would be commoner.
    low, high = (extreme.reduce(others, None) for extreme in (np.fmin, np.fmax))
    nearest = np.count_nonzero(others == (low if value < low else high))
    if not low < value < high and np.count_nonzero(equal & ~region) >= nearest:
        region = equal.copy()
    newest = region
    for _ in range(FRINGE):
        ring = _grown(newest) & ~region
        others[ring] = np.nan
        newest = _pulled(planes, others, ring, value)
        region |= newest
    return region


def _pulled(planes: Array, others: Array, suspects: Array, value: float) -> Array:
    """The suspects that lie nearer to the value than the `others` around them can explain."""
    padded = np.pad(others, [(0, 0), (4, 4), (4, 4)], constant_values=np.nan)
    around = cut_windows(padded, (9, 9), 1)[suspects].reshape(-1, 81)
    around.sort(axis=1)
    count, rows = np.count_nonzero(around == around, axis=1), np.arange(len(around))
    low, middle, high = (around[rows, count * quarter // 4] for quarter in (1, 2, 3))
    pulled = suspects.copy()
    # The quartiles of Gaussian noise are 1.35 standard deviations apart.
    pulled[suspects] = (middle - planes[suspects]) * np.sign(middle - value) > 2.4 * (
        high - low
    )
    return pulled
