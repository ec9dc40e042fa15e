"""Tell which of a block's pixels are measurements, and how noisy each place is."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .._correlation import pixels_as_one
from .._types import Array, Shape
from ..detector import CONTRAST, find_bad_pixels, find_lone_hot_pixels, without_specks
from ..noise.by_plane import brightness_of, even_out, read_levels
from ..noise.padding import find_padding
from ..noise.redundancy import ratio_map
from ..plan import Channel, Plan
from ..solve.smoothing import gaussian_filter
from .layout import BlockLayout
from .motion import Alignment
from .observation import Observation, as_planes, fill_missing
from .photons import Photons
from .registration import find_shifts


@dataclass(frozen=True, eq=False)
class Observer:
    """Reads the blocks of one channel. It is all that judging a result needs."""

    plan: Plan
    channel: Channel

    @cached_property
    def layout(self) -> BlockLayout:
        return BlockLayout(self.plan, self.channel)

    @cached_property
    def photons(self) -> Photons:
        return Photons(self.channel)

    def padding(self, floats: Array) -> Array:
        """Mark wherever a block is constant padding, and no measurement."""
        if not self.plan.find_padding:
            return np.zeros(floats.shape, bool)
        known, saturation = self.channel.constants, self.channel.noise.saturation
        mask = find_padding(as_planes(floats), known, saturation)
        if self.plan.mends_dead_pixels:  # Dead pixels are constant too.
            mask = without_specks(mask)
        return mask.reshape(floats.shape)

    def observe(
        self, floats: Array, origin: Shape = (0, 0), by_place: bool = True
    ) -> Observation:
        """Convert a block to photons, with NaN where it is padding, missing or a bad pixel.

        `origin` ends in the Y and X at which the block starts in its image. Uneven noise is
        mapped unless `by_place` is false.
        """
        channel = self.channel
        photons = self.photons.to_photons(floats)
        kept = self.padding(floats) | np.isnan(floats)
        if kept.any():
            photons[kept] = np.nan
        if channel.psf is not None and not self.plan.data_bounds:  # Recipes of version 1.
            photons[photons >= self.photons.ceiling] = np.nan
        if self.plan.hot_pixels:
            photons[self.find_bad_pixels(photons) != 0] = np.nan
        standing_out = None
        if channel.standouts:
            standing_out = channel.standouts.degree(photons * np.float32(self.photons.unit))
        uneven = self._measure_ratios(photons, origin) if by_place else None
        return Observation(photons, kept, uneven, standing_out)

    def find_bad_pixels(self, photons: Array, contrast: float = CONTRAST) -> Array:
        """Give 1 at the hot pixels of each plane, -1 at dead ones, and 0 elsewhere."""
        noise, planes = self.photons.noise, as_planes(fill_missing(photons))
        if self.plan.hot_pixels and not self.plan.mends_all_pixels:
            marks = find_lone_hot_pixels(planes, noise.variance, noise.gain)
        else:
            marks = find_bad_pixels(planes, noise.variance, noise.gain, contrast)
        return np.asarray(marks.reshape(photons.shape) * ~np.isnan(photons))

    def align(self, seen: Observation) -> Alignment | None:
        """Hold a block's specimen still along its first axis, if its motion is followed."""
        if self.channel.motion is None or 0 not in self.layout.coupled:
            return None
        if (shifts := find_shifts(seen.photons)) is None:
            return None
        # A published model keeps its very data term, so its frames move by whole pixels.
        return Alignment(seen, shifts if self.plan.model.stages() else shifts.round())

    def _measure_ratios(self, photons: Array, origin: Shape) -> Array | None:
        """Measure what multiplies each pixel's variance; None if the noise is even."""
        # Unless they are coupled, the planes of a block need not show one scene.
        levels = self.measure_levels(photons, alike=0 in self.layout.coupled)
        if levels is None:
            return self._map_ratios(photons, origin)
        if self.channel.uneven:
            levels = levels * self._map_ratios(even_out(photons, levels), origin)
        return np.broadcast_to(levels, photons.shape)

    def measure_levels(self, photons: Array, alike: bool) -> Array | None:
        """Measure the factor of each plane along a block's first axis, if those differ."""
        if self.channel.by_plane is None:
            return None
        expected_variance = partial(self.photons.variance, brightness_of(photons))
        return read_levels(photons, expected_variance, self.channel.by_plane, alike)

    def _map_ratios(self, photons: Array, origin: Shape) -> Array | None:
        """Measure the factor of each place, if the noise depends on that."""
        if self.channel.uneven is None:
            return None
        if self.channel.noise_of_series and 0 in self.layout.coupled:
            ratios = self.measure_series_ratios(photons, origin)
            if ratios is not None:
                return np.broadcast_to(ratios, photons.shape)
        smooth = partial(gaussian_filter, grid=self.layout.grid(photons.shape))
        brightness = smooth(fill_missing(photons), 2.0)
        expected_variance = partial(self.photons.variance, brightness)
        return self.channel.uneven.ratios(photons, expected_variance, smooth)

    def measure_series_ratios(self, photons: Array, origin: Shape) -> Array | None:
        """Measure the same for each place of a series, from the redundancy of its volumes.

        The volumes come first. It gives None if no place shows the ratio.
        """
        unclipped = np.where(photons < self.photons.ceiling, photons, np.nan)
        slices = unclipped.reshape(len(photons), -1, *photons.shape[-2:]).swapaxes(0, 1)
        as_one = pixels_as_one(*self.layout.noise_parts[0].lags[-2:])
        corner = origin[-2:]
        maps = [ratio_map(series, self.photons.variance, as_one, corner) for series in slices]
        if np.isnan(maps).all():
            return None
        return fill_missing(np.array(maps, np.float32)).reshape(photons.shape[1:])
