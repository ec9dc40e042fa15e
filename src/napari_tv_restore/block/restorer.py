"""Restore one ZYX block: to photon units, to a problem, and back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._stack import Stack, as_float
from .._types import Array, Shape
from ..models.base import Model, fidelity_of
from ..models.scene import Scene
from ..noise import Noise
from ..noise.hot import find_hot_pixels
from ..noise.rician import remove_bias
from ..plan import Channel, Plan
from ..solve import Floor, Grid, Identity, Problem, Term, converge, make_solver
from ..solve.admm import fast_shape
from .history import History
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

    @property
    def unit(self) -> float:
        return self.channel.noise.unit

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

    def to_photons(self, floats: Array) -> Array:
        """Float32 photon units, with NaN wherever the value cannot be trusted."""
        noise = self.channel.noise
        photons = np.subtract(floats, noise.offset, order="C").astype(np.float32, copy=False)
        if self.unit != 1:
            photons /= self.unit
        if self.channel.psf is not None and noise.saturation is not None:
            photons[floats >= noise.saturation] = np.nan  # A clipped top would ring.
        if self.plan.hot_pixels:
            photons[find_hot_pixels(_fill(photons), self.noise)] = np.nan
        return photons

    def from_photons(self, photons: Array) -> Array:
        """Back to the image's units, in place where it can be."""
        if self.unit != 1:
            photons *= self.unit
        if self.channel.noise.offset:
            photons += self.channel.noise.offset
        if self.channel.rician:
            return remove_bias(photons, self.channel.noise.read_noise)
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

    def problem(self, photons: Array) -> tuple[Callable[[Model], Problem], tuple[slice, ...]]:
        """The block's problem as a function of the model, and where the frame is."""
        margins = self.margins(photons.shape)
        frame = tuple(slice(a, a + n) for (a, _), n in zip(margins, photons.shape, strict=True))
        observed, start = photons, _fill(photons)
        if self.plan.boundary == "reflect":
            observed, start = (np.pad(a, margins, "symmetric") for a in (observed, start))
        elif any(map(any, margins)):
            observed = np.pad(observed, margins, constant_values=np.nan)
            start = np.pad(start, margins, "edge")
        scene = self._scene(start)
        return lambda model: self._problem(observed, scene, model), frame

    @cached_property
    def typical(self) -> Problem:
        """The problem for a single pixel, which shows the terms and their balance."""
        pixel = np.zeros((1, 1, 1), np.float32)
        return self._problem(pixel, self._scene(pixel), self.channel.model)

    @cached_property
    def stencil_margin(self) -> int:
        return max(term.operator.margin for term in self.typical.terms)

    def _scene(self, image: Array) -> Scene:
        channel, noise = self.channel, self.noise
        return Scene(
            image=image,
            grid=Grid(image.shape, self.scales, self.plan.boundary == "periodic"),
            variance=noise.variance,
            sigma=channel.sigma / self.unit,
            peak=(channel.peak - channel.noise.offset) / self.unit,
            read_variance=noise.read_noise**2 if noise.gain else None,
        )

    def _problem(self, observed: Array, scene: Scene, model: Model) -> Problem:
        channel, fidelity = self.channel, fidelity_of(model) / self.plan.strength
        terms = model.terms(scene, fidelity)
        if channel.floor is not None:
            floor = (channel.floor - channel.noise.offset) / self.unit
            terms.append(Term(Identity(), Floor(floor)))
        data = model.data(scene, fidelity)
        return Problem(observed, scene.image, data, terms, scene.grid, scene.sigma, channel.psf)

    def __call__(
        self, values: Array, on_step: Callable[[float, list[float]], None] | None = None
    ) -> tuple[Array, History]:
        """Restore a block. `on_step` gets the fraction done and the changes so far."""
        values = as_float(values)
        if not self.channel.sigma or np.isnan(np.fmax.reduce(values, None)):
            return values.astype(np.float32), History()
        problem, frame = self.problem(self.to_photons(values))
        solver, rule = make_solver(problem(self.channel.model)), self.rule
        changes: list[float] = []
        for batch in converge(solver, rule.tolerance, rule.most, rule.least):
            changes += batch
            if on_step:
                on_step(rule.fraction_done(changes), changes)
        image = self.from_photons(solver.image()[frame])
        if solver.problem.start is not solver.problem.observed:  # Some gap was filled.
            image[np.isnan(values)] = np.nan
        return image, History(tuple(changes), converged=changes[-1] < rule.tolerance)


def restorers(plan: Plan, stack: Stack) -> list[BlockRestorer]:
    """One for each channel; alpha's leaves it as it is."""
    each = (BlockRestorer(plan, channel) for channel in plan.channels)
    return [r.idle() if stack.is_alpha(i) else r for i, r in enumerate(each)]


def _fill(block: Array) -> Array:
    """Give each NaN the value of the nearest pixel that has one."""
    missing = np.isnan(block)
    if not missing.any():
        return block
    if missing.all():
        return np.zeros_like(block)
    nearest = ndimage.distance_transform_cdt(
        missing, return_distances=False, return_indices=True
    )
    return np.asarray(block[tuple(nearest)])
