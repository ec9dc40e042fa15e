"""Correct the noise that single planes showed, if they are the volumes of a series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._correlation import pixels_as_one
from .._types import Array
from .blocks import measure_blocks
from .redundancy import SIDE, Lattice, Redundancy, usable_volumes
from .spectrum import fit_spectrum
from .survey import Survey

#: Volumes differ in contrast if the brightest has this many times the light of the dimmest.
CONTRAST = 1.5
#: The noise must show in this share of the windows. Nor may it be shared from one volume to the
#: next by more than that correlation, as after interpolation, or it would pass for signal.
MOST_WINDOWS, MOST_SHARED = 0.5, 0.08
#: The planes' own estimate stands unless that share of the windows has under this share of it.
SOME_WINDOWS, LOWER = 0.1, 0.85


def with_series(alone: Survey, cells: Sequence[Array], is_mri: bool) -> Survey:
    """The survey as the redundancy of these VYX cells has it, or as it is if they have none.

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

    def split(found: Survey) -> Redundancy:
        """Under the noise of a survey, or under even noise if that leaves less as signal."""
        as_one = pixels_as_one(found.spectrum.lags_y, found.spectrum.lags_x)
        tried = (
            Redundancy(windows, lambda levels, _: found.variance(levels), as_one),
            Redundancy(windows, lambda levels, _: np.ones_like(levels), as_one),
        )
        return min(tried, key=lambda each: each.rank[each.is_measured].sum())

    def surveyed(redundancy: Redundancy) -> Survey | None:
        """That of what is left when the signal is taken out."""
        residual, levels = (
            np.concatenate([lattice.put(own) for own in np.split(part, len(cells))])
            for part in (redundancy.residual(), redundancy.signal)
        )
        if (blocks := measure_blocks(residual, levels)) is None:
            return None
        no_pattern = np.zeros((blocks.energy.shape[1], 1))
        return Survey(blocks, fit_spectrum(blocks, no_pattern, 0), no_pattern, alone.scale)

    first = split(alone)
    shows = first.shows_noise.sum() > MOST_WINDOWS * first.is_measured.sum()
    if not shows or first.shared() > MOST_SHARED:
        return alone
    ratios = first.ratios(lambda levels, _: alone.variance(levels))
    is_misread = is_mri or np.nanquantile(ratios, SOME_WINDOWS) < LOWER
    # The first split was then made under the wrong noise, so there is a second.
    if is_misread and (found := surveyed(split(surveyed(first) or alone))):
        return replace(found, of_series=True, holds_specimen=False)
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
