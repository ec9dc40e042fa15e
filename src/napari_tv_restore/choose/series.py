"""Treat a stack as a series, if its planes show one scene in changing contrast.

That is diffusion MRI, a train of echoes, or the bins of a fluorescence lifetime. A model is
fitted to such planes afterwards, so what matters is how they differ.
"""

from dataclasses import replace
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._types import Array, ArrayLike, Workers
from ..block import BlockRestorer, Observer
from ..noise.series import contrast_changes, mean_light
from ..plan import Channel
from ..refine import Keeping, any_for_series, any_slow, stages_for
from .blend import best_blend, blended_error
from .coupling import LIKELIEST, WORTH, free_axes, shared_along, with_coupling
from .risk import RiskEstimator
from .sample import series_axis

#: The pilot's weight along a series. It is low, so that the volumes keep their differences.
BETWEEN_VOLUMES = 0.2
#: How closely each plane is held to its own data. In a movie, for flashes and voltage spikes.
#: The stages of a series keep whatever change stands out, so it needs neither.
IN_A_MOVIE = Keeping(flashes=4.5, transients=(6.0, 15.0), light=30.0, faint=True)
IN_A_SERIES = Keeping(flashes=None, light=30.0, faint=True)
#: The late bins of a decay have so few photons that any smoothing evens them out. Coupled, they
#: keep their light by the levels of the scene. Apart, they must keep it nearly where it fell.
DECAY_APART = Keeping(flashes=None, light=2.0)
#: In a decay, the brightest planes have this many times the variance of the dimmest
#: quarter. And the dim and the bright half, smoothed over so many pixels, correlate so well.
DECAY, SCENE_WIDTH, SAME_SCENE = 4.0, 2.0, 0.7


def keeping_for(observer: Observer, cells: list[Array]) -> Keeping | None:
    """That of a channel whose coupling and stages are settled, from its `sample_series`."""
    decays = _is_decay(observer, cells)
    if not observer.layout.coupled:
        return DECAY_APART if decays else None
    usual = IN_A_SERIES if any_for_series(observer.channel.stages) else IN_A_MOVIE
    return replace(usual, by_level=decays)


def _is_decay(observer: Observer, cells: list[Array]) -> bool:
    """Whether these VYX cells show one scene, in some planes with far fewer photons."""
    if not cells or observer.channel.rician or not (light := mean_light(cells)).size:
        return False
    levels = observer.photons.to_photons(np.quantile(light, (0.25, 0.95)))
    dimmest, brightest = observer.photons.variance(levels)
    if brightest < DECAY * dimmest:
        return False
    photons = np.nan_to_num(observer.photons.to_photons(np.stack(cells, axis=1)))
    is_dim = photons.mean(axis=(1, 2, 3)) < photons.mean()
    dim, bright = (
        ndimage.gaussian_filter(photons[half].sum(axis=0), SCENE_WIDTH, axes=(1, 2)).ravel()
        for half in (is_dim, ~is_dim)
    )
    return bool(dim.std() and np.corrcoef(dim, bright)[0, 1] > SAME_SCENE)


class SeriesTrial(NamedTuple):
    #: With the stages of a series.
    channel: Channel
    #: Whether those are to be preferred to the stages of a movie.
    preferred: bool


def try_as_series(
    apart: BlockRestorer, data: ArrayLike, cells: list[Array], workers: Workers
) -> SeriesTrial | None:
    """None if the channel is no series, or the stages of one save little.

    `apart` has the best model for planes by themselves, and `cells` are the channel's
    `sample_series`.
    """
    observer, axes = apart.observer, free_axes(apart.observer, data)
    if not cells or series_axis(data) not in axes:
        return None
    if not (apart.channel.rician or contrast_changes(cells)):
        return None
    # These stages owe next to nothing to the pilot, so its coupling is not searched for.
    weights = dict.fromkeys(axes, LIKELIEST) | {series_axis(data): BETWEEN_VOLUMES}
    shared = reduce(and_, (shared_along(observer, data, axis) for axis in axes))
    start = apart.with_channel(persistence=shared, stages={"local_pca": 1.0})
    series = with_coupling(start, weights)

    risk, pilot = RiskEstimator(series, data, workers), series.channel.model
    as_series, as_movie = (
        blended_error(pilot, stages_for(slow=False, coupled=True, series=own), risk)
        for own in (True, False)
    )
    if blended_error(pilot, ["refit"], risk) - as_series < WORTH * risk.typical_error(pilot):
        return None
    # Any share of the pilot would even out the volumes, and so bias what is fitted to them.
    channel = replace(series.channel, stages={"series_components": 1.0})
    if any_slow(apart.plan.model.stages()):
        channel = best_blend(series, risk, series=True)
    # A movie's stages smooth from volume to volume, which would bias a fit to an MRI series.
    # Nor do they see all of its volumes and slices at once, in which a faint effect shows.
    is_mri_in_time = apart.channel.rician and series_axis(data) == "T"
    preferred = as_series < as_movie or is_mri_in_time
    return SeriesTrial(channel, preferred) if any_for_series(channel.stages) else None
