"""Correct the noise that single planes showed, if they are the volumes of a series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._correlation import pixels_as_one
from .._types import Array
from .redundancy import SIDE, Lattice, Redundancy, usable_volumes
from .statistics import Statistics

#: Volumes differ in contrast if the brightest has this many times the light of the dimmest.
CONTRAST = 1.5
#: The noise must show in this share of the windows. Along Z it takes more, since the slices of
#: one volume are of a low rank too, here and there.
MOST_WINDOWS = {"T": 0.5, "Z": 0.9}
#: Noise that correlates more than this from one volume to the next would pass for signal.
MOST_SHARED = 0.08
#: The planes' own estimate stands unless that share of the windows has under this share of it.
SOME_WINDOWS, LOWER = 0.1, 0.85


def with_series(
    alone: Statistics, cells: Sequence[Array], is_mri: bool, axis: str
) -> Statistics:
    """Correct the statistics by the redundancy of these VYX cells, if they have any.

    In a camera's movie, the fine grain that all frames share may be a fixed pattern, which is
    noise. It is taken for anatomy only in MRI, and where the volumes differ in contrast.
    """
    if alone.pulses or not cells or not (is_mri or contrast_changes(cells)):
        return alone
    if (series := usable_volumes(np.stack(cells, axis=1))) is None:
        return alone
    series = alone.scale.scaled(series)
    series[series >= alone.scale.top] = np.nan
    lattice = Lattice(series.shape[2:], SIDE)
    windows = np.concatenate([lattice.take(cell) for cell in series.swapaxes(0, 1)])

    def split(found: Statistics) -> Redundancy:
        """Split under this noise, or under even noise if that leaves less as signal."""
        as_one = pixels_as_one(found.spectrum.correlation_y, found.spectrum.correlation_x)
        tried = (
            Redundancy(windows, lambda levels, _: found.variance(levels), as_one),
            Redundancy(windows, lambda levels, _: np.ones_like(levels), as_one),
        )
        return min(tried, key=lambda each: each.rank[each.is_measured].sum())

    def measured(redundancy: Redundancy) -> Statistics | None:
        """Measure what is left when the signal is taken out."""
        residual, levels = (
            np.concatenate([lattice.put(own) for own in np.split(part, len(cells))])
            for part in (redundancy.residual(), redundancy.signal)
        )
        return Statistics.of(residual, levels, alone.scale, is_noise=True)

    first = split(alone)
    shows = first.shows_noise.sum() > MOST_WINDOWS[axis] * first.is_measured.sum()
    if not shows or first.shared() > MOST_SHARED:
        return alone
    ratios = first.ratios(lambda levels, _: alone.variance(levels))
    is_misread = is_mri or np.nanquantile(ratios, SOME_WINDOWS) < LOWER
    # The first split was then made under the wrong noise, so there is a second.
    if (
        is_misread
        and not alone.is_noise
        and (found := measured(split(measured(first) or alone)))
    ):
        return replace(found, of_series=True)
    return replace(alone, of_series=True)


def contrast_changes(cells: Sequence[Array]) -> bool:
    """Whether the volumes of these VYX cells differ much in their mean."""
    light = mean_light(cells)
    return bool(light.size and light.max() > CONTRAST * max(light.min(), 0))


def mean_light(cells: Sequence[Array]) -> Array:
    """The mean of each volume of these VYX cells, if it has any measured pixel."""
    light = np.mean([cell.mean(axis=(1, 2)) for cell in cells], axis=0)
    if not np.isnan(light).any():
        return np.asarray(light)
    measured = np.count_nonzero(~np.isnan(cells), axis=(0, 2, 3))
    return np.asarray(np.nansum(cells, axis=(0, 2, 3))[measured > 0] / measured[measured > 0])
