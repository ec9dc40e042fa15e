"""Pair an image with a second exposure of it, whose difference shows the noise alone."""

import numpy as np

from .._errors import InputError, SettingError, blame_setting
from .._stack import as_float
from .._types import Array, ArrayLike
from ..choose import sample_windows
from ..noise.padding import find_padding, judge_constants
from .match import match_exposure
from .verify import find_errors

#: The cells that are read, and how many pixels of them.
CELL, PIXELS = (1, 512, 512), 2**20


def pair_exposures(image: ArrayLike, repeat: ArrayLike, padding: bool = True) -> list[Array]:
    """Give pairs of YX cells from two TZYX channels, laid on each other; NaN where missing.

    The second may be shifted, and brighter or cleaner. It is moved toward or away from the
    first until they differ as two equal exposures would.
    """
    count = min(PIXELS // np.prod(np.minimum(CELL[1:], image.shape[2:])), 64)
    cells, pairs, failure = sample_windows(image, CELL, int(count)), [], None
    for window, first in cells:
        second = as_float(np.asarray(repeat[window][0]))
        if np.array_equal(first, second, equal_nan=True) and np.ptp(first):
            raise SettingError(
                "`repeat` is the raw one again; it must be a new exposure.", "repeat"
            )
        if padding:
            first, second = (
                np.where(find_padding(x, judge_constants(x)), np.nan, x)
                for x in (first, second)
            )
        try:
            second = match_exposure(first, first, second).image
            own_noise = find_errors(first, first, second)["raw_error"]
        except InputError as error:  # A blank plane of a stack, perhaps.
            failure = error
        else:
            scale = own_noise / np.sqrt(np.nanmean((second - first) ** 2) / 2)
            pairs.append(np.concatenate([first, first + scale * (second - first)]))
    if failure and 2 * len(pairs) < len(cells):
        with blame_setting("repeat"):
            raise failure
    return pairs
