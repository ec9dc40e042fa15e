"""Read a block as its channel's noise model says: units, padding, bounds and variance."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import ndimage

from .._types import Array, ArrayLike, Shape
from ..noise import Noise
from ..noise.hot import find_hot_pixels
from ..noise.padding import find_padding
from ..noise.rician import remove_bias, variance_share
from ..plan import Channel, Plan
from ..solve import Grid
from ..solve.data import NO_CEILING
from ..solve.smoothing import gaussian_filter
from .observation import Observation, as_planes, fill


@dataclass(frozen=True, eq=False)
class Observer:
    """One channel's way from the image's values to photons, and back."""

    plan: Plan
    channel: Channel

    @property
    def unit(self) -> float:
        return self.channel.noise.unit or 1.0

    @cached_property
    def noise(self) -> Noise:
        """The channel's noise in photon units."""
        noise = self.channel.noise
        gain, read = noise.gain / self.unit, noise.read_noise / self.unit
        return replace(noise, gain=gain, offset=0, read_noise=read)

    @cached_property
    def axes(self) -> str:
        """Those of a block: ZYX, even for planes, unless T is coupled."""
        if "T" not in self.channel.coupling:
            return "ZYX"
        return "TZYX" if self.plan.volume or "Z" in self.channel.coupling else "TYX"

    @cached_property
    def coupled(self) -> tuple[int, ...]:
        """Which of them have a weight that was chosen, rather than a spacing."""
        return tuple(i for i, axis in enumerate(self.axes) if axis in self.channel.coupling)

    @cached_property
    def scales(self) -> tuple[float, ...]:
        sizes = (1.0, *(self.plan.spacing or (1.0, 1.0)))[-3:]
        z, y, x = (min(sizes[1:]) / size for size in sizes)
        scales = {"Z": z * self.plan.volume, "Y": y, "X": x} | self.channel.coupling
        return tuple(scales[axis] for axis in self.axes)

    @property
    def lags(self) -> tuple[tuple[float, ...], ...]:
        """The noise's correlation along each axis."""
        planes = (self.channel.persistence.lags.get(axis, ()) for axis in self.axes[:-2])
        return *planes, self.noise.correlation_y, self.noise.correlation_x

    def view(self, channel: ArrayLike) -> ArrayLike:
        """A TZYX channel with one axis to loop over, and then a block's."""
        if self.axes == "TZYX":
            return channel[None]
        return channel.swapaxes(0, 1) if self.axes == "TYX" else channel

    def unview(self, view: ArrayLike) -> ArrayLike:
        return view[0] if self.axes == "TZYX" else self.view(view)

    @cached_property
    def ceiling(self) -> float:
        """The saturation level in photons, just low enough for every clipped pixel to reach."""
        noise = self.channel.noise
        if noise.saturation is None:
            return NO_CEILING
        level = (noise.saturation - noise.offset) / self.unit
        return level - 1e-6 * (abs(level) + abs(noise.offset) / self.unit)

    def padding(self, floats: Array) -> Array:
        if not self.plan.find_padding:
            return np.zeros(floats.shape, bool)
        known, saturation = self.channel.constants, self.channel.noise.saturation
        return find_padding(as_planes(floats), known, saturation).reshape(floats.shape)

    def to_photons(self, floats: Array) -> Array:
        offset = self.channel.noise.offset
        photons = np.subtract(floats, offset, order="C").astype(np.float32, copy=False)
        if self.unit != 1:
            photons /= self.unit
        return photons

    def observe(self, floats: Array) -> Observation:
        channel, photons = self.channel, self.to_photons(floats)
        kept = self.padding(floats) | np.isnan(floats)
        if kept.any():
            photons[kept] = np.nan
        if channel.psf is not None and not self.plan.data_bounds:
            photons[photons >= self.ceiling] = np.nan
        if self.plan.hot_pixels:
            hot = find_hot_pixels(as_planes(fill(photons)), self.noise)
            photons[hot.reshape(photons.shape)] = np.nan
        if channel.uneven is None:
            return Observation(photons, kept)
        smooth = partial(gaussian_filter, grid=self.grid(photons.shape))
        expected = partial(self.variance, smooth(fill(photons), 2.0))
        return Observation(photons, kept, channel.uneven.ratios(photons, expected, smooth))

    def variance(self, photons: Array, ratio: Array | float = 1.0) -> Array:
        """At these expected values, before the `ratio` of their place multiplies it."""
        if self.channel.rician:
            return variance_share(photons, ratio**0.5).astype(np.float32)
        return self.noise.variance(photons) + np.float32(
            0.02 * (self.channel.sigma / self.unit) ** 2
        )

    def pixel_variance(self, seen: Observation) -> Array:
        """Each pixel's variance with no bias, so that read noise can take it below 0."""
        ratio = 1.0 if seen.uneven is None else seen.uneven
        if self.channel.rician:
            pilot = ndimage.uniform_filter(fill(seen.photons), 5, axes=(-2, -1))
            return ratio * self.variance(pilot, ratio) + 0 * seen.photons
        return ratio * (self.noise.gain * seen.photons + self.noise.read_noise**2)

    def from_photons(self, photons: Array, uneven: Array | None) -> Array:
        """Back to the image's units, in place where it can be."""
        noise = self.channel.noise
        if self.unit != 1:
            photons *= self.unit
        if noise.offset:
            photons += noise.offset
        if self.channel.rician:
            return remove_bias(
                photons, noise.read_noise * (1 if uneven is None else uneven**0.5)
            )
        return photons

    def grid(self, shape: Shape) -> Grid:
        return Grid(shape, self.scales, self.plan.boundary == "periodic")

    def floor(
        self, seen: Observation | None, margins: list[tuple[int, int]]
    ) -> float | Array | None:
        """The background in photons, lowered around any region that is plainly darker."""
        if self.channel.floor is None:
            return None
        floor = (self.channel.floor - self.channel.noise.offset) / self.unit
        if seen is None or not self.plan.data_bounds:
            return floor
        present = seen.photons == seen.photons
        smooth = partial(gaussian_filter, pixels=2.0, grid=self.grid(present.shape))
        # Three standard errors of such a mean, below a floor that is itself the darkest one.
        variance = max(
            float(self.noise.variance(floor)), 0.1 * (self.channel.sigma / self.unit) ** 2
        )
        chance = 0.45 * (variance * self.noise.growth(0)) ** 0.5
        lack = smooth(np.where(present, np.float32(floor) - seen.photons, 0)) - np.float32(
            chance
        )
        if lack.max() <= 0:
            return floor
        # Blur has lifted that region, so the truth may lie several times further down.
        return floor - 8 * np.pad(smooth(np.maximum(lack, 0)), margins, "edge")
