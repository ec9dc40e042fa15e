"""Restore one ZYX block: to photon units, to a problem, and back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import ndimage

from .._stack import Stack, as_float
from .._types import Array, Shape, Window
from ..models.base import Model, fidelity_of
from ..models.scene import Scene
from ..noise import Noise
from ..noise.hot import find_hot_pixels
from ..noise.padding import find_padding
from ..noise.rician import remove_bias, variance_share
from ..plan import Channel, Plan
from ..solve import Floor, Grid, Identity, Problem, Term, converge, make_solver
from ..solve.admm import fast_shape
from ..solve.data import NO_CEILING
from ..solve.smoothing import gaussian_filter
from .history import History
from .observation import Observation, fill
from .stopping import StoppingRule
from .tuning import Tuning, tuning_for

MIRROR = 16
#: A PSF that reaches further than this shares one margin between opposite edges.
FULL_MARGIN = 16


@dataclass(frozen=True, eq=False)
class BlockRestorer:
    """One channel's settings, ready to be applied to any block of it."""

    plan: Plan
    channel: Channel

    def idle(self) -> "BlockRestorer":
        """One that gives every block back as it is."""
        return BlockRestorer(self.plan, replace(self.channel, sigma=0.0))

    def opened(self) -> "BlockRestorer":
        """One for cells, which are cut from the middle of things."""
        return BlockRestorer(replace(self.plan, boundary="open"), self.channel)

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
    def scales(self) -> tuple[float, ...]:
        sizes = (1.0, *(self.plan.spacing or (1.0, 1.0)))[-3:]
        z, y, x = (min(sizes[1:]) / size for size in sizes)
        return z * self.plan.volume, y, x

    @property
    def tuning(self) -> Tuning:
        return tuning_for(self.plan, self.channel)

    @cached_property
    def rule(self) -> StoppingRule:
        return StoppingRule.of(self.plan, self.channel, self.typical)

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
        return find_padding(floats, self.channel.constants)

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
            photons[find_hot_pixels(fill(photons), self.noise)] = np.nan
        if channel.uneven is None:
            return Observation(photons, kept)
        smooth = partial(gaussian_filter, grid=self._grid(photons.shape))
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
            pilot = ndimage.uniform_filter(fill(seen.photons), (1, 5, 5))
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

    def margins(self, shape: Shape) -> list[tuple[int, int]]:
        """How far the unknown reaches past the frame, before and after each axis."""
        if self.plan.boundary == "periodic":
            return [(0, 0)] * 3
        psf = self.channel.psf
        margins = []
        for size, length, scale in zip(
            shape, (1, 1, 1) if psf is None else psf.shape, self.scales, strict=True
        ):
            reach, extra = length // 2, 0
            if self.plan.boundary == "reflect":
                extra = MIRROR if scale else 0
            elif reach > FULL_MARGIN:
                # Only the faint tail wraps, and only into the opposite margin.
                reach = max(FULL_MARGIN, (reach + 1) // 2)
            before = max(reach + extra, self.stencil_margin if scale else 0)
            after = reach + extra
            if reach < length // 2:
                after = fast_shape((size + before + after,))[0] - size - before
            margins.append((before, after))
        return margins

    def problem(self, seen: Observation) -> tuple[Callable[[Model], Problem], Window]:
        """The block's problem as a function of the model, and where the frame is."""
        observed, start, uneven = seen.photons, fill(seen.photons), seen.uneven
        margins = self.margins(observed.shape)
        frame = tuple(
            slice(a, a + n) for (a, _), n in zip(margins, observed.shape, strict=True)
        )
        if self.plan.boundary == "reflect":
            observed, start = (np.pad(a, margins, "symmetric") for a in (observed, start))
        elif any(map(any, margins)):
            observed = np.pad(observed, margins, constant_values=np.nan)
            start = np.pad(start, margins, "edge")
        scene = self._scene(start, None if uneven is None else np.pad(uneven, margins, "edge"))
        return partial(self._problem, observed, scene, self._floor(seen, margins)), frame

    @cached_property
    def typical(self) -> Problem:
        """The problem for a single pixel, which shows the terms and their balance."""
        pixel = np.zeros((1, 1, 1), np.float32)
        return self._problem(
            pixel, self._scene(pixel), self._floor(None, []), self.channel.model
        )

    @cached_property
    def stencil_margin(self) -> int:
        return max(term.operator.margin for term in self.typical.terms)

    def _grid(self, shape: Shape) -> Grid:
        return Grid(shape, self.scales, self.plan.boundary == "periodic")

    def _scene(self, image: Array, uneven: Array | None = None) -> Scene:
        channel, noise = self.channel, self.noise
        return Scene(
            image=image,
            grid=self._grid(image.shape),
            variance=noise.variance,
            sigma=channel.sigma / self.unit,
            peak=(channel.peak - channel.noise.offset) / self.unit,
            read_variance=noise.read_noise**2 if noise.gain else None,
            uneven=uneven,
        )

    def _problem(
        self, observed: Array, scene: Scene, floor: float | Array | None, model: Model
    ) -> Problem:
        channel, fidelity = self.channel, fidelity_of(model) / self.plan.strength
        terms, data = model.terms(scene, fidelity), model.data(scene, fidelity)
        if floor is not None:
            terms.append(Term(Identity(), Floor(floor)))
        # With no blur to undo, the clipped value itself is the best guess that there is.
        if channel.psf is not None:
            data = replace(data, ceiling=self.ceiling)
        return Problem(observed, scene.image, data, terms, scene.grid, scene.sigma, channel.psf)

    def _floor(
        self, seen: Observation | None, margins: list[tuple[int, int]]
    ) -> float | Array | None:
        """The background in photons, lowered around any region that is plainly darker."""
        if self.channel.floor is None:
            return None
        floor = (self.channel.floor - self.channel.noise.offset) / self.unit
        if seen is None or not self.plan.data_bounds:
            return floor
        present = seen.photons == seen.photons
        smooth = partial(gaussian_filter, pixels=2.0, grid=self._grid(present.shape))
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

    def __call__(
        self, values: Array, on_step: Callable[[float, list[float]], None] | None = None
    ) -> tuple[Array, History]:
        """Restore a block. `on_step` gets the fraction done and the changes so far."""
        values = as_float(values)
        seen = self.observe(values) if self.channel.sigma else None
        if seen is None or seen.kept.all():
            return values.astype(np.float32), History()
        problem, frame = self.problem(seen)
        solver, rule = make_solver(problem(self.channel.model)), self.rule
        changes: list[float] = []
        for batch in converge(solver, rule.tolerance, rule.most, rule.least):
            changes += batch
            if on_step:
                on_step(rule.fraction_done(changes), changes)
        image = solver.image()[frame]
        history = History(tuple(changes), rule.met(changes[-1], image))
        image = self.from_photons(image, seen.uneven)
        np.copyto(image, values, where=seen.kept)
        return image, history


def restorers(plan: Plan, stack: Stack) -> list[BlockRestorer]:
    """One for each channel; alpha's leaves it as it is."""
    each = (BlockRestorer(plan, channel) for channel in plan.channels)
    return [r.idle() if stack.is_alpha(i) else r for i, r in enumerate(each)]
