"""Read the noise of a series from its redundancy, as Veraart and others (2016) do.

Within a small window, the volumes of a series are mixtures of a few pictures. So the window,
as a matrix of volumes by pixels, is a signal of low rank plus noise. The eigenvalues of noise
alone lie in a known band, the Marchenko-Pastur law's, and those of the signal stand above it.
Anatomy as fine as a pixel cannot pass for noise here, as it can in one plane.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._spectra import cut_windows
from .._types import Array, Shape

#: The side of a window, in pixels.
SIDE = 12
#: With fewer volumes none is left over for the noise, and more take long for little.
FEWEST_VOLUMES, MOST_VOLUMES = 5, 48
#: A window shows its noise if this share of its pixels is measured, and at most that share of
#: its components is signal.
LEAST_MEASURED, MOST_SIGNAL = 0.5, 0.7
#: A volume whose leverage is higher is all signal there, and leaves next to nothing over.
MOST_LEVERAGE = 0.7
#: No pixel is taken to have under this share of its window's mean variance.
LEAST_VARIANCE = 0.05
#: variance(expected values, ratio): a model of the noise, before the ratio of that place
#: multiplies it. Only that of magnitude MRI depends on the ratio.
Variance = Callable[[Array, Array], Array]


class Redundancy:
    """Windows of shape (window, volume, pixel), each split into signal and noise.

    They are NaN where missing. `variance` need only be roughly right, and up to a factor. The
    noise of `pixels_as_one` pixels is worth that of one, since it is correlated.
    """

    def __init__(self, windows: Array, variance: Variance, pixels_as_one: float) -> None:
        self._variance, self._pixels_as_one = variance, pixels_as_one
        self._measured = ~np.isnan(windows).any(axis=1, keepdims=True)
        self._pixels = np.maximum(self._measured.sum(axis=2), 1)
        self._windows = np.where(self._measured, windows, 0)
        self._by_volume, self._by_pixel = self._deviations()
        self._white = self._windows / (self._by_volume * self._by_pixel)
        eigenvalues, self._basis = np.linalg.eigh(self._white @ self._white.mT)
        self.rank, self._noise = self._find_band(eigenvalues)

    def _mean(self, values: Array) -> Array:
        """Over each window's measured pixels."""
        return np.asarray(np.sum(values * self._measured, axis=2) / self._pixels, np.float32)

    def _deviations(self) -> tuple[Array, Array]:
        """A factor for each volume and one for each pixel, whose product is near the noise.

        Dividing by those makes the noise even, and leaves the signal's rank as it is.
        """

        def relative(levels: Array) -> Array:
            variance = self._variance(levels, np.ones(1)) + 1e-30
            share = variance / variance.mean(axis=(1, 2), keepdims=True)
            return np.sqrt(np.maximum(share, LEAST_VARIANCE), dtype=np.float32)

        by_pixel = self._windows.mean(axis=1, keepdims=True)
        return relative(self._mean(self._windows)[..., None]), relative(by_pixel)

    def _find_band(self, eigenvalues: Array) -> tuple[Array, Array]:
        """Each window's rank, and the variance of its noise, from ascending eigenvalues.

        The band is the longest run of the lowest ones that ends under its own upper edge,
        which for m of them and n pixels is (1 + sqrt(m / n))^2 times their mean.
        """
        volumes = eigenvalues.shape[1]
        count = np.arange(1, volumes + 1)
        pixels = np.maximum(self._pixels - (volumes - count), 1)
        mean = np.cumsum(np.maximum(eigenvalues, 0), axis=1) / count
        edge = mean * (1 + np.sqrt(count * self._pixels_as_one / pixels)) ** 2
        rank = np.argmax((eigenvalues <= edge)[:, ::-1], axis=1)
        return rank, (mean / pixels)[np.arange(len(rank)), volumes - 1 - rank]

    @property
    def is_measured(self) -> Array:
        """For each window, whether enough of its pixels are."""
        return np.asarray(self._pixels[:, 0] >= LEAST_MEASURED * SIDE**2)

    @cached_property
    def shows_noise(self) -> Array:
        """For each window, whether enough of it is left over to read the noise from."""
        low_rank = self.rank <= MOST_SIGNAL * self._windows.shape[1]
        # Rounding errors alone are left where a series has been interpolated, or has no noise.
        above_rounding = self._noise > 1e-9 * np.mean(self._white**2, axis=(1, 2))
        return np.asarray(self.is_measured & low_rank & above_rounding)

    @cached_property
    def _projector(self) -> Array:
        """What takes a window's pixels to their signal."""
        strongest_first = np.arange(self._basis.shape[1])[::-1]
        kept = self._basis * (strongest_first < self.rank[:, None, None])
        return np.asarray(kept @ kept.mT)

    @cached_property
    def signal(self) -> Array:
        return np.asarray(self._projector @ self._white * (self._by_volume * self._by_pixel))

    def residual(self) -> Array:
        """The windows less their signal, scaled up for the noise that went with that.

        It is NaN wherever it says nothing.
        """
        leverage = np.einsum("wvv->wv", self._projector)[..., None]
        left = (1 - leverage) * (1 - self.rank[:, None] / self._pixels)[..., None]
        residual = (self._windows - self.signal) / np.sqrt(np.maximum(left, 1e-3), dtype="f4")
        telling = self.shows_noise[:, None, None] & (leverage < MOST_LEVERAGE) & self._measured
        return np.where(telling, residual, np.float32(np.nan))

    def shared(self) -> float:
        """The noise's typical correlation between successive volumes."""
        rest = np.eye(self._windows.shape[1], dtype="f4") - self._projector[self.shows_noise]
        noise = rest @ self._white[self.shows_noise]
        found = np.sum(noise[:, 1:] * noise[:, :-1], (1, 2)) / np.sum(noise**2, (1, 2))
        by_projection = rest.trace(1, axis1=1, axis2=2) / rest.trace(axis1=1, axis2=2)
        return float(np.median(found - by_projection))

    def ratios(self, variance: Variance) -> Array:
        """For each window, its noise's variance over a model's; NaN if it does not show."""
        scales = (self._by_volume * self._by_pixel) ** 2
        ratio = np.ones(len(self._noise))
        for _ in range(4):  # The model may depend on the answer.
            modelled = variance(self.signal[:, ::3], ratio[:, None, None])
            expected = self._mean(modelled / scales[:, ::3]).mean(axis=1)
            ratio = np.maximum(self._noise / (expected + 1e-30), 1e-6)
        return np.where(self.shows_noise, ratio, np.nan)


class Lattice:
    """Where windows start along Y and along X. The first and the last touch the edges.

    The others start at multiples of `hop` in the whole image, so that its tiles agree.
    """

    def __init__(self, shape: Shape, hop: int, origin: Shape = (0, 0)) -> None:
        self.shape = shape
        self.starts = [
            np.unique([0, *range(-start % hop, size - SIDE, hop), size - SIDE])
            for size, start in zip(shape, origin, strict=True)
        ]

    def take(self, series: Array) -> Array:
        """The windows of a VYX series, with the axes window, volume and pixel."""
        every = np.moveaxis(cut_windows(series, (SIDE, SIDE), 1), 0, 2)
        return np.asarray(every[np.ix_(*self.starts)].reshape(-1, len(series), SIDE**2))

    def put(self, windows: Array) -> Array:
        """The inverse of `take`."""
        series = np.empty((windows.shape[1], *self.shape), np.float32)
        corners = ((y, x) for y in self.starts[0] for x in self.starts[1])
        for (y, x), window in zip(corners, windows, strict=True):
            series[:, y : y + SIDE, x : x + SIDE] = window.reshape(-1, SIDE, SIDE)
        return series

    def spread(self, values: Array) -> Array:
        """A YX map from a value for each window. One that is NaN takes the nearest other."""
        values = values.reshape([*map(len, self.starts)])
        nearest = ndimage.distance_transform_edt(
            np.isnan(values), return_distances=False, return_indices=True
        )
        places = (
            np.interp(np.arange(size), starts + (SIDE - 1) / 2, np.arange(len(starts)))
            for size, starts in zip(self.shape, self.starts, strict=True)
        )
        at = np.meshgrid(*places, indexing="ij")
        return np.asarray(ndimage.map_coordinates(values[tuple(nearest)], at, order=1))


def usable_volumes(series: Array) -> Array | None:
    """Give the volumes that are read of a series; None if they are too few or too narrow."""
    is_empty = np.isnan(series).reshape(len(series), -1).all(axis=1)
    volumes = series[~is_empty][:MOST_VOLUMES]
    return (
        volumes if len(volumes) >= FEWEST_VOLUMES and min(series.shape[-2:]) >= SIDE else None
    )


def ratio_map(series: Array, variance: Variance, pixels_as_one: float, origin: Shape) -> Array:
    """For each place of a VYX series, its noise's variance over the model's.

    It is all NaN if no window shows its noise.
    """
    if (volumes := usable_volumes(series)) is None:
        return np.full(series.shape[1:], np.nan)
    lattice = Lattice(series.shape[1:], SIDE // 2, origin)
    redundancy = Redundancy(lattice.take(volumes.astype(np.float32)), variance, pixels_as_one)
    return lattice.spread(redundancy.ratios(variance))
