"""The input's noise at each pixel, as the settled values describe it."""

from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from .._stack import Stack, as_float, is_lazy
from .._system import one_blas_thread
from .._types import Array, ArrayLike
from ..block import Observer, make_restorers
from ..block.observation import fill_missing
from ..noise.redundancy import FEWEST_VOLUMES, MOST_VOLUMES, SIDE
from ..plan import Plan

#: The side of a tile, and its overlap, in pixels. Both hold whole windows of a series.
TILE, OVERLAP = 64 * SIDE, 4 * SIDE
#: Under a PSF, the raw image smoothed over so many pixels stands for its expected values.
SMOOTHING = 1.5


def noise_map(plan: Plan, raw: Stack, restored: ArrayLike) -> ArrayLike:
    """The standard deviation in the image's units, as float32; lazy if `restored` is."""
    import dask.array as da

    def lazy(data: ArrayLike) -> ArrayLike:
        return data if is_lazy(data) else da.from_array(data, -1, name=False)

    channels = [
        _channel(r.observer, lazy(raw.channel(index)), lazy(raw.channel(index, restored)))
        for index, r in enumerate(make_restorers(plan, raw))
    ]
    whole = raw.from_channels(channels)
    return whole if is_lazy(restored) else np.asarray(whole)


def _channel(observer: Observer, raw: ArrayLike, restored: ArrayLike) -> ArrayLike:
    """Of a TZYX channel, plane by plane."""
    import dask.array as da

    tiles = tuple(_tiles(size) for size in raw.shape[2:])
    depth = {2: OVERLAP * (len(tiles[0]) > 1), 3: OVERLAP * (len(tiles[1]) > 1)}
    tiled = partial(da.map_overlap, depth=depth, boundary="none", meta=np.empty((0,) * 4, "f4"))
    arrays: list[Any] = [raw, restored]
    channel = observer.channel
    axis = int(raw.shape[0] == 1)  # A series runs along T, or else Z.
    is_measured = channel.noise_of_series and channel.sigma and not channel.noise_given
    if is_measured and raw.shape[axis] >= FEWEST_VOLUMES and (channel.uneven or not axis):
        volumes = raw.swapaxes(0, axis)[:MOST_VOLUMES].rechunk((-1, 1, *tiles))
        ratios = tiled(partial(_series_ratios, observer), volumes)[:1].swapaxes(0, axis)
        arrays.append(da.broadcast_to(ratios, raw.shape))
    return tiled(partial(_plane, observer), *(a.rechunk((1, 1, *tiles)) for a in arrays))


def _tiles(size: int) -> tuple[int, ...]:
    """The last takes what is left over, so that none is narrower than the overlap."""
    whole = max(size // TILE - 1, 0)
    return *[TILE] * whole, size - whole * TILE


@one_blas_thread()
def _series_ratios(observer: Observer, volumes: Array) -> Array:
    """What multiplies the variance at each place of one slice; NaN if it does not show."""
    photons = observer.observe(as_float(volumes[:, 0]), by_place=False).photons
    ratios = observer.by_redundancy(photons, (0, 0))
    return np.broadcast_to(np.float32(np.nan) if ratios is None else ratios, volumes.shape)


@one_blas_thread()
def _plane(
    observer: Observer, raw: Array, restored: Array, ratios: Array | None = None
) -> Array:
    """It is 0 in padding, and NaN where the input is no number."""
    raw = as_float(raw)
    if not observer.channel.sigma:
        return np.where(np.isnan(raw), np.nan, 0).astype(np.float32)
    shape = (*[1] * (len(observer.layout.axes) - 2), *raw.shape[2:])  # That of a block.
    is_known = ratios is not None and not np.isnan(ratios).any()
    seen = observer.observe(raw.reshape(shape), by_place=not is_known)
    photons = observer.photons
    by_place = np.reshape(ratios, shape) if is_known else seen.uneven  # type: ignore[arg-type]
    ratio = np.ones(1, np.float32) if by_place is None else by_place

    if observer.channel.psf is not None:
        expected = ndimage.gaussian_filter(fill_missing(seen.photons), SMOOTHING, axes=(-2, -1))
    else:
        expected = photons.to_photons(fill_missing(as_float(restored).reshape(shape)))
        if observer.channel.rician:
            expected = photons.magnitude.mean(expected, ratio**0.5)
    if observer.channel.rician:
        at_place = photons.variance(expected, ratio)
    else:
        at_place = photons.camera_variance(expected)
    deviation = np.where(seen.kept, 0, photons.unit * np.sqrt(ratio * at_place))
    return np.where(np.isnan(raw), np.nan, deviation.reshape(raw.shape)).astype(np.float32)
