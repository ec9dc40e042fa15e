"""The noise of a camera or a photon counter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_number
from .._correlation import power_spectrum
from .._types import Array


@dataclass(frozen=True)
class Noise:
    """The noise of a camera or a photon counter.

    Its model is value = gain * Poisson(photons) + offset + N(0, read_noise ** 2), as in Foi et
    al., IEEE Trans. Image Process. 17, 1737 (2008).

    Parameters
    ----------
    gain
        Image units for each photon; 0 means purely Gaussian noise.
    offset
        The value with no light.
    read_noise
        Standard deviation at `offset`, in image units.
    correlation_y, correlation_x
        Correlation of the noise between pixels 1, 2, ... apart. Empty means white.
    saturation
        The value at which the detector clips, if it does.

    Examples
    --------
    >>> float(Noise(gain=2, offset=100, read_noise=3).variance(150))
    109.0
    """

    gain: float = 1.0
    offset: float = 0.0
    read_noise: float = 0.0
    correlation_y: tuple[float, ...] = ()
    correlation_x: tuple[float, ...] = ()
    saturation: float | None = None

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            "gain": check_number("gain", self.gain, 0),
            "offset": check_number("offset", self.offset),
            "read_noise": check_number("read_noise", self.read_noise, 0),
        }
        for name in ("correlation_y", "correlation_x"):
            lags = np.atleast_1d(getattr(self, name)).tolist()
            checked[name] = tuple(check_number(name, lag, -1, 1) for lag in lags)
        if self.saturation is not None:
            checked["saturation"] = check_number("saturation", self.saturation)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def unit(self) -> float:
        """Image units for each photon; with no photon noise, the noise itself."""
        return self.gain or self.read_noise

    def variance(self, values: ArrayLike) -> Array:
        """Give the variance of pixels, gain * max(value - offset, 0) + read_noise ** 2.

        Parameters
        ----------
        values
            The pixels' expected values, in image units.

        Returns
        -------
        numpy.ndarray
            The variance of each, in image units squared.

        Examples
        --------
        >>> Noise(gain=2, offset=100, read_noise=3).variance([90, 100, 150]).tolist()
        [9.0, 9.0, 109.0]
        """
        variance = np.maximum(values, self.offset) - self.offset
        variance *= self.gain
        variance += self.read_noise**2
        return np.asarray(variance)

    def growth(self, frequency: float) -> float:
        """By how much correlation raises the power at so many cycles a pixel."""
        lags = self.correlation_y, self.correlation_x
        return math.prod(float(power_spectrum(along, frequency, floor=0.5)) for along in lags)
