"""The table of what a restoration keeps of planted objects, kind by kind."""

from collections.abc import Iterator, Sequence
from itertools import chain, product

import numpy as np

from .._checks import check_number
from .._errors import InputError, SettingError
from .._types import Array, Tick
from ..run import Monitor
from .objects import Table
from .pair import ChannelPair, Pair
from .planting import Fate, Kind, fits, is_planar, list_trials, sample_beds

WIDTHS, HEIGHTS = (1.0, 2.0, 4.0), (-10.0, -5.0, -3.0, 2.0, 3.0, 5.0, 10.0, 20.0)
#: A planted object is at least as wide as a pixel samples, and at most so wide.
NARROWEST, WIDEST = 0.5, 32.0
#: Objects lie so many pixels apart, and so many widths at least, so as not to help each other.
PITCH, PITCH_IN_WIDTHS = 32, 10
#: A cell is so many pitches wide if it is one plane, and if it has many.
ACROSS_PLANE, ACROSS_BLOCK = 8, 3
#: So many objects of each kind are planted in planes, and in blocks, which cost far more.
IN_PLANES, IN_BLOCKS = 96, 9
#: The most cells that are planted in; and how often at most, if they have little room.
BEDS, MOST_TRIALS = 6, 16
COLUMNS = (
    "channel",
    "width",
    "height",
    "lasting",
    "light",
    "peak",
    "spread",
    "found",
    "planted",
)


def measure_recovery(
    pair: Pair,
    widths: Sequence[float] | None,
    heights: Sequence[float] | None,
    monitor: Monitor,
) -> Table:
    """Make the table of `Result.recovery`."""
    plane = pair.layout.size("Y"), pair.layout.size("X")
    if widths is None:
        widths = [width for width in WIDTHS if fits(plane, width)] or WIDTHS
    widths = _check_numbers("widths", widths, NARROWEST, WIDEST)
    heights = _check_numbers("heights", HEIGHTS if heights is None else heights)
    if 0 in heights:
        raise SettingError("`heights` must not hold 0, which plants nothing.", "heights")
    if not fits(plane, max(widths)):
        message = f"A plane of {plane} pixels is too small for `widths` of {max(widths):g}."
        raise SettingError(message, "widths")
    jobs = list(product(_list_restored(pair), widths))
    rows: list[tuple[object, ...]] = []
    for count, (channel, width) in enumerate(jobs, 1):
        monitor.begin(count / len(jobs), "Planting objects")
        rows += _recover_width(channel, width, heights, monitor)
    return dict(zip(COLUMNS, map(np.array, zip(*rows, strict=True)), strict=True))


def _list_restored(pair: Pair) -> list[ChannelPair]:
    channels = [channel for channel in pair.channels() if channel.channel.sigma]
    if not channels:
        raise InputError("No noise was found and nothing was changed, so nothing can be lost.")
    return channels


def _check_numbers(name: str, values: object, *limits: float) -> list[float]:
    numbers = [check_number(name, x, *limits) for x in np.ravel(np.array(values, object))]
    if not numbers:
        raise SettingError(f"`{name}` must list at least one number.", name)
    return list(dict.fromkeys(numbers))


def _recover_width(
    pair: ChannelPair, width: float, heights: Sequence[float], monitor: Monitor
) -> Iterator[tuple[object, ...]]:
    """Yield the rows of one channel and width."""
    is_coupled, pitch = bool(pair.channel.coupling), max(PITCH, round(PITCH_IN_WIDTHS * width))
    is_block = not is_planar(pair)
    beds = sample_beds(pair, pitch * (ACROSS_BLOCK if is_block else ACROSS_PLANE), BEDS)
    courses = (False, True) if is_coupled or pair.raw.shape[0] > 1 else (True,)
    # Frames that are restored apart treat a brief change just as a lasting one.
    kinds = [Kind(width, *each) for each in product(heights, courses if is_coupled else [True])]
    affordable = MOST_TRIALS * len(beds[0].list_places(pitch)) // len(kinds)
    each = IN_BLOCKS if is_block else int(np.clip(affordable, IN_BLOCKS, IN_PLANES))
    trials = list_trials(beds, kinds, each, pitch)

    def try_out(number: int, tick: Tick) -> list[Fate]:
        bed, planted = trials[number]
        fates = bed.try_out(planted, pitch, number)[0]
        tick(1.0)
        return fates

    fates = list(chain(*monitor.map(try_out, range(len(trials)))))
    dimensions = 3 if pair.restorer.plan.volume else 2
    for height, lasting in product(heights, courses):
        kind = Kind(width, height, lasting or not is_coupled)
        shares = [fate[1:] for fate in fates if fate.kind == kind]
        light, peak, total, found = np.mean(shares, axis=0) if shares else [np.nan] * 4
        # A Gaussian's light is its peak times a power of its width.
        spread = (total / peak) ** (1 / dimensions) if min(total, peak) > 0.05 else np.nan
        yield pair.index, width, height, lasting, light, peak, spread, found, len(shares)


def plant_example(pair: Pair) -> dict[str, Array]:
    """Give a plane of a cell as it is, with objects of all kinds, and restored, by name."""
    channel = _list_restored(pair)[0]
    is_block = not is_planar(channel)
    (bed,) = sample_beds(channel, PITCH * (ACROSS_BLOCK + 1 if is_block else ACROSS_PLANE), 1)
    kinds = [Kind(*each) for each in product(WIDTHS, HEIGHTS)]
    _, planted, restored = bed.try_out(kinds[::-1] * 3, PITCH, 0)
    middle = tuple(size // 2 for size in planted.shape[:-2])
    images = {"Raw": bed.raw, "Planted": planted, "Planted and restored": restored}
    return {name: image[middle] for name, image in images.items()}
