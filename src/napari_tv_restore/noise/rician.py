"""The noise of magnitude MRI, which makes dark regions look brighter than they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, special

from .._checks import check_number
from .._types import Array
from .camera import Noise
from .estimate import Calibration, calibrate, survey
from .uneven import find_unevenness

# The mean and variance of the magnitude for each true signal, in units of sigma.
_SIGNAL = np.concatenate([np.linspace(0, 8, 401), np.geomspace(8.1, 1e4, 100)])
_X = _SIGNAL**2 / 4
_MEAN = np.sqrt(np.pi / 2) * ((1 + 2 * _X) * special.i0e(_X) + 2 * _X * special.i1e(_X))
_VARIANCE = np.minimum(_SIGNAL**2 + 2 - _MEAN**2, 1)
# Near 0 the mean hardly grows with the signal, so its exact inverse would turn what noise
# is left into bright speckle. A straight toe bounds the slope.
_BIAS = _MEAN - np.minimum(_SIGNAL, np.maximum(_MEAN - _MEAN[0], 0) * 3.2)


@dataclass(frozen=True)
class RicianNoise:
    """value = |signal + N(0, sigma ** 2) + i N(0, sigma ** 2)|, as from one coil.

    `restore` removes its upward bias. With `sigma=None` it is estimated from the image.

    Examples
    --------
    >>> round(float(RicianNoise(10).variance(500)))
    100
    """

    sigma: float | None = None

    def __post_init__(self) -> None:
        if self.sigma is not None:
            object.__setattr__(self, "sigma", check_number("sigma", self.sigma, 0))

    def variance(self, values: ArrayLike) -> Array:
        """The variance of pixels whose expected magnitudes are given."""
        if self.sigma is None:
            raise ValueError("The variance needs a sigma; `restore` estimates one.")
        return self.sigma**2 * variance_share(np.asarray(values, np.float64), self.sigma or 1)


def variance_share(magnitude: Array, sigma: Array | float) -> Array:
    """The variance at these expected magnitudes, over sigma squared."""
    return np.asarray(np.interp(magnitude / sigma, _MEAN, _VARIANCE))


def mean_magnitude(signal: Array, sigma: Array | float) -> Array:
    return np.asarray(signal + sigma * np.interp(signal / sigma, _SIGNAL, _MEAN - _SIGNAL))


def remove_bias(magnitude: Array, sigma: Array | float) -> Array:
    """The signal whose mean magnitude this is."""
    bias = sigma * np.interp(magnitude / sigma, _MEAN, _BIAS)
    return np.maximum(magnitude - bias, 0).astype(np.float32)


def estimate_rician(planes: Sequence[Array], pairs: Sequence[Array] = ()) -> Calibration:
    """The Gaussian noise under magnitude images: sigma, and its correlation.

    It is read from flat blocks at every brightness, so it needs no background.
    """
    if (found := survey(planes, pairs)) is None:
        return Calibration(Noise(gain=0))
    camera, span = calibrate(found), found.scale.span
    # A block that mixes air and tissue has less variance than its mean would suggest, so
    # the brighter half is asked.
    points = found.points[found.points.brightness >= np.median(found.points.brightness)]
    brightness, variance = found.scale.low + span * points.brightness, span**2 * points.variance
    precision = (points.variance / points.error) ** 2 + 1e-30
    sigma = 1e-30
    for _ in range(20):
        each = variance / variance_share(brightness, sigma)
        median = float(np.quantile(each, 0.5, weights=precision, method="inverted_cdf"))
        sigma = median**0.5 + 1e-30

    def expected(ratio: Array | float) -> Array:
        mean = found.scale.low + span * found.blocks.mean
        return (sigma / span) ** 2 * variance_share(mean, sigma * ratio**0.5)

    if placed := find_unevenness(found.blocks, found.spectrum, expected):
        uneven, mean = placed[0], float(placed[1].mean())
        camera = replace(
            calibrate(found.evened(placed[1])),
            uneven=replace(uneven, low=uneven.low / mean, high=uneven.high / mean),
        )
        sigma *= mean**0.5
    else:
        sigma = _from_air(np.stack(planes), sigma)
    lags = camera.noise.correlation_y, camera.noise.correlation_x
    return replace(camera, noise=Noise(0, 0, sigma, *lags), curve=None)


def _from_air(planes: Array, sigma: float) -> float:
    """The mean of the air gives sigma far more precisely, and its bias depends on that."""
    means = ndimage.uniform_filter(np.nan_to_num(planes), (1, 9, 9))[:, ::4, ::4]
    air = means[np.abs(means / (_MEAN[0] * sigma) - 1) < 0.25]
    if air.size > 0.1 * means.size and abs(np.median(air) / _MEAN[0] / sigma - 1) < 0.15:
        return float(np.median(air) / _MEAN[0])
    return sigma
