"""Between the image's values and photons, in which every solve works."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._types import Array
from ..noise import Noise
from ..noise.magnitude import Magnitude, magnitude_of
from ..plan.channel import ChannelNoise
from ..solve.data import NO_CEILING
from .observation import Observation, fill_missing

#: This share of the typical variance is added, so that no pixel counts as free of noise.
LEAST_VARIANCE = 0.02
#: A pixel of an MRI lies at an edge if it is so many sigma off its surroundings.
EDGE = 1.5


@dataclass(frozen=True, eq=False)
class Photons:
    """One channel's units, and its noise in them."""

    channel: ChannelNoise

    @property
    def unit(self) -> float:
        """The image's units for each photon; with no photon noise, the noise itself."""
        return self.channel.noise.unit or 1.0

    @property
    def sigma(self) -> float:
        """The typical standard deviation of the noise, in photons."""
        return self.channel.sigma / self.unit

    @property
    def height(self) -> float:
        """One photon's height in standard deviations of the noise; over 1 if very dim."""
        return self.noise.gain * self.unit / self.channel.sigma

    @property
    def correlation_area(self) -> float:
        """How many pixels' noise moves as one: the sum of its correlation over all lags."""
        return self.noise.growth(0)

    @property
    def magnitude(self) -> Magnitude:
        """The law that a Rician channel follows."""
        return magnitude_of(self.channel.coils)

    @cached_property
    def noise(self) -> Noise:
        """The channel's noise in photon units."""
        noise = self.channel.noise
        gain, read = noise.gain / self.unit, noise.read_noise / self.unit
        return replace(noise, gain=gain, offset=0, read_noise=read)

    @cached_property
    def ceiling(self) -> float:
        """The saturation level in photons, just low enough for every clipped pixel to reach."""
        noise = self.channel.noise
        if noise.saturation is None:
            return NO_CEILING
        level = (noise.saturation - noise.offset) / self.unit
        return level - 1e-6 * (abs(level) + abs(noise.offset) / self.unit)

    def to_photons(self, floats: Array) -> Array:
        """Convert to (value - offset) / unit, as float32."""
        offset = self.channel.noise.offset
        photons = np.subtract(floats, offset, order="C").astype(np.float32, copy=False)
        if self.unit != 1:
            photons /= self.unit
        return photons

    def from_photons(self, photons: Array, uneven: Array | None) -> Array:
        """Convert to photons * unit + offset, in place if it can, less a magnitude's bias."""
        noise = self.channel.noise
        if self.unit != 1:
            photons *= self.unit
        if noise.offset:
            photons += noise.offset
        if self.channel.rician:
            sigma = noise.read_noise * (1 if uneven is None else uneven**0.5)
            return self.magnitude.signal(photons, sigma)
        return photons

    @cached_property
    def camera_variance(self) -> Callable[[Array], Array]:
        """The variance at each expected value: by the channel's curve, or else by its line."""
        if self.channel.curve is None:
            return self.noise.variance
        offset = self.channel.noise.offset
        return self.channel.curve.rescaled(-offset / self.unit, 1 / self.unit)

    def variance(self, photons: Array, ratio: Array | float = 1.0) -> Array:
        """Give the noise's variance at these expected values, in photons squared.

        The caller multiplies it by `ratio`, which is `Observation.uneven`. It is needed here
        too, since the Rician variance depends on the signal over the local noise.
        """
        if self.channel.rician:
            return self.magnitude.variance_share(photons, ratio**0.5).astype(np.float32)
        return self.camera_variance(photons) + np.float32(LEAST_VARIANCE * self.sigma**2)

    def pixel_variance(self, seen: Observation) -> Array:
        """Estimate each pixel's variance from its own value, without bias, in photons squared.

        For a camera that is gain * value + read_noise^2, which is not clipped and so can be
        below 0. A curve is replaced by its tangent at the mean of the pixel's surroundings.
        It is NaN where the pixel is missing.
        """
        ratio = 1.0 if seen.uneven is None else seen.uneven
        if not (self.channel.rician or self.channel.curve):
            return ratio * (self.noise.gain * seen.photons + self.noise.read_noise**2)
        local_mean = ndimage.uniform_filter(fill_missing(seen.photons), 5, axes=(-2, -1))
        if self.channel.rician:
            # Air that lies beside bright tissue has the variance of air.
            at_edge = (seen.photons - local_mean) ** 2 > EDGE**2 * ratio
            level = np.where(at_edge, seen.photons, local_mean)
            return np.where(seen.present, ratio * self.variance(level, ratio), np.nan)
        variance = self.camera_variance(local_mean)
        width = np.sqrt(variance) + np.float32(1e-6)
        above = self.camera_variance(local_mean + width / 2)
        below = self.camera_variance(local_mean - width / 2)
        return ratio * (variance + (above - below) / width * (seen.photons - local_mean))
