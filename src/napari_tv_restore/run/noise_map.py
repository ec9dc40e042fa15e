"""The input's noise at each pixel, as the settled values describe it."""

from functools import partial

import numpy as np
from scipy import ndimage

from .._stack import Stack, as_float, is_lazy
from .._system import one_blas_thread
from .._types import Array, ArrayLike, Shape
from ..block import Observer, make_restorers
from ..block.observation import fill_missing
from ..noise.by_plane import even_out
from ..noise.redundancy import FEWEST_VOLUMES, MOST_VOLUMES, SIDE
from ..plan import Channel, Plan

#: The side of a tile, and its overlap, in pixels. Both hold whole windows of a series.
TILE, OVERLAP = 64 * SIDE, 4 * SIDE
#: Under a PSF, the raw image smoothed over so many pixels stands for its expected values.
SMOOTHING = 1.5
#: The levels of up to so many volumes are read together. In a longer series, each alone.
MOST_WITH_LEVELS = 256


def noise_map(plan: Plan, raw: Stack, restored: ArrayLike) -> ArrayLike:
    """Map the standard deviation in the image's units, as float32; lazily if `restored` is."""
    channels = [
        _map_channel(restorer.observer, raw.channel(index), raw.channel(index, restored))
        for index, restorer in enumerate(make_restorers(plan, raw))
    ]
    whole = raw.from_channels(channels)
    return whole if is_lazy(restored) else np.asarray(whole)


def _map_channel(observer: Observer, raw: ArrayLike, restored: ArrayLike) -> ArrayLike:
    """Build the dask array of a TZYX channel's noise, plane by plane."""
    import dask.array as da

    arrays = [a if is_lazy(a) else da.from_array(a, -1, name=False) for a in (raw, restored)]
    tiles = tuple(_tile_sizes(size) for size in raw.shape[2:])
    depth = {axis: OVERLAP if len(sizes) > 1 else 0 for axis, sizes in enumerate(tiles, 2)}
    tiled = partial(da.map_overlap, depth=depth, boundary="none", meta=np.empty((0,) * 4, "f4"))
    axis = find_series_axis(observer.channel, raw.shape)
    if axis is not None and (observer.channel.uneven or observer.channel.by_plane or axis == 0):
        volumes = volumes_to_read(observer.channel, arrays[0].swapaxes(0, axis))
        ratios = tiled(partial(series_ratios, observer), volumes.rechunk((-1, 1, *tiles)))
        if len(ratios) < raw.shape[axis]:
            ratios = ratios[:1]
        arrays.append(da.broadcast_to(ratios.swapaxes(0, axis), raw.shape))
    return tiled(partial(map_plane, observer), *(a.rechunk((1, 1, *tiles)) for a in arrays))


def find_series_axis(channel: Channel, shape: Shape) -> int | None:
    """Give the axis, T or else Z, whose volumes show a TZYX channel's noise, if they do."""
    axis = 1 if shape[0] == 1 else 0
    is_measured = channel.noise_of_series and channel.sigma and not channel.noise_given
    most = MOST_WITH_LEVELS if channel.by_plane else shape[axis]
    return axis if is_measured and FEWEST_VOLUMES <= shape[axis] <= most else None


def volumes_to_read(channel: Channel, volumes: ArrayLike) -> ArrayLike:
    """Give those of a series' volumes that show its noise: all, if each has its own level."""
    return volumes if channel.by_plane else volumes[:MOST_VOLUMES]


def _tile_sizes(size: int) -> tuple[int, ...]:
    """Cut an axis into tiles.

    The last takes what is left over, so that none is narrower than the overlap.
    """
    whole = max(size // TILE - 1, 0)
    return *[TILE] * whole, size - whole * TILE


@one_blas_thread()
def series_ratios(observer: Observer, volumes: Array) -> Array:
    """Measure what multiplies the variance in a slice of each volume; NaN if nothing shows."""
    photons = observer.observe(as_float(volumes[:, 0]), by_place=False).photons
    if (levels := observer.measure_levels(photons, alike=True)) is not None:
        photons = even_out(photons, levels)
    ratios = observer.measure_series_ratios(photons, (0, 0))
    if ratios is None:
        return np.broadcast_to(np.float32(np.nan), volumes.shape)
    return np.broadcast_to(
        ratios if levels is None else (ratios * levels)[:, None], volumes.shape
    )


@one_blas_thread()
def map_plane(
    observer: Observer, raw: Array, restored: Array, ratios: Array | None = None
) -> Array:
    """Map one tile of a plane. It is 0 in padding, and NaN where the input is no number."""
    raw = as_float(raw)
    if not observer.channel.sigma:
        return np.where(np.isnan(raw), np.nan, 0).astype(np.float32)
    shape = raw.shape[-len(observer.layout.axes) :]  # That of a block.
    if ratios is not None and np.isnan(ratios).any():
        ratios = None
    seen = observer.observe(raw.reshape(shape), by_place=ratios is None)
    photons = observer.photons
    by_place = seen.uneven if ratios is None else ratios.reshape(shape)
    ratio = np.ones(1, np.float32) if by_place is None else by_place

    if observer.channel.psf is not None:
        expected = ndimage.gaussian_filter(fill_missing(seen.photons), SMOOTHING, axes=(-2, -1))
    else:
        expected = photons.to_photons(fill_missing(as_float(restored).reshape(shape)))
        if observer.channel.rician:  # The result has had the bias of the magnitude taken off.
            expected = photons.magnitude.mean(expected, ratio**0.5)
    if observer.channel.rician:
        at_place = photons.variance(expected, ratio)
    else:
        at_place = photons.camera_variance(expected)
    deviation = np.where(seen.kept, 0, photons.unit * np.sqrt(ratio * at_place))
    return np.where(np.isnan(raw), np.nan, deviation.reshape(raw.shape)).astype(np.float32)
