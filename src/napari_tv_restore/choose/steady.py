"""Hold a moving movie still for the search, which then sees what each block will."""

from typing import NamedTuple

import numpy as np

from .._types import Array, ArrayLike
from ..block import Observation
from ..block.motion import Alignment
from ..block.observation import as_planes, fill_missing
from ..block.registration import find_shifts
from ..noise.padding import Constants, find_padding
from ..noise.series import contrast_changes
from .sample import as_series, sample_cells, sample_series, series_axis

#: The part of a channel in which motion is sought: with one axis of planes, and with two.
STRETCH, DEEP_STRETCH = (64, 160, 160), (48, 8, 128, 128)
#: It is the one with most contrast among so many.
CANDIDATES = 3
#: Where the contrast changes, edges seem to move by up to so many pixels.
SEEMING = 0.6


class Steadied(NamedTuple):
    #: A TZYX stretch of a channel with its frames aligned, and NaN for padding.
    data: Array
    #: How many pixels a frame lay from the middle place along Y or X, at the most.
    reach: float


def hold_still(data: ArrayLike, constants: Constants) -> Steadied | None:
    """Align a stretch of a TZYX channel; None if it does not move."""
    is_deep = min(data.shape[:2]) > 1
    view, stretch = (data[None], DEEP_STRETCH) if is_deep else (as_series(data), STRETCH)
    cells = sample_cells(view, stretch, CANDIDATES)
    cell = max(cells, key=lambda cell: fill_missing(cell).var(dtype=float))
    if constants.padding:
        padding = find_padding(as_planes(cell), constants).reshape(cell.shape)
        cell = np.where(padding, np.nan, cell)
    if (shifts := find_shifts(cell)) is None:
        return None
    if shifts.std() < SEEMING and (series := sample_series(data)) and contrast_changes(series):
        return None
    canvas = Alignment(Observation(cell, np.isnan(cell)), shifts).seen.photons
    top, left = np.ptp(shifts.round().astype(int), axis=0)
    common = canvas[..., top : cell.shape[-2], left : cell.shape[-1]]
    if not is_deep:
        common = common[:, None] if series_axis(data) == "T" else common[None]
    return Steadied(common, round(float(np.abs(shifts).max()), 1))
