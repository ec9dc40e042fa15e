"""The noise of a camera or a photon counter."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_number
from .._correlation import Lags, NoisePart, autocorrelation, gaussian_lags, power_spectrum
from .._errors import SettingError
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
    tail
        Broad parts of the noise, as a scintillator adds. Each is a pair: its share of the
        variance, and the width w of its correlation exp(-d ** 2 / (2 w ** 2)) between pixels
        d apart. `correlation_y` and `correlation_x` then describe the rest.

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
    tail: tuple[tuple[float, float], ...] = ()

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
        checked["tail"] = _check_tail(self.tail)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        # A batch knows its options by this, so it stays as it was before there were tails.
        shown = (f"{k}={v!r}" for k, v in vars(self).items() if k != "tail" or v)
        return f"Noise({', '.join(shown)})"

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
        return sum(
            share * math.prod(float(power_spectrum(along, frequency, 0.5)) for along in lags)
            for share, lags, _ in noise_parts(self)
        )


def _check_tail(tail: Any) -> tuple[tuple[float, float], ...]:
    """Give the pairs of a tail as plain numbers."""
    pairs = np.array(tail, object)
    if pairs.shape != (0,) and pairs.shape[1:] != (2,):
        raise SettingError(f"tail must be pairs of a share and a width; got {tail!r}.", "tail")
    checked = tuple(
        (
            check_number("A tail's share", share, 0),
            check_number("A tail's width", width, 0.1, 16),
        )
        for share, width in pairs
    )
    check_number("The sum of a tail's shares", sum(share for share, _ in checked), 0, 1)
    return checked


def noise_parts(noise: Noise, *across: Lags) -> list[NoisePart]:
    """Split the noise into its parts. `across` has the lags along any axes before Y and X."""
    rest = 1 - sum(share for share, _ in noise.tail), noise.correlation_y, noise.correlation_x
    broad = [(share, gaussian_lags(width), gaussian_lags(width)) for share, width in noise.tail]
    nowhere = (False,) * (len(across) + 2)
    return [NoisePart(share, (*across, y, x), nowhere) for share, y, x in (rest, *broad)]


def neighbour_correlation(noise: Noise) -> float:
    """Give the correlation between neighbours, along Y or X, whichever has more."""
    table = np.pad(autocorrelation(noise_parts(noise)), 1)
    y, x = np.array(table.shape) // 2
    return float(max(table[y + 1, x], table[y, x + 1]))
