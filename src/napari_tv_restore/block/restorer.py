"""Restore one ZYX block: from its observation to a problem, a pilot and a result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._stack import Stack, as_float
from .._types import Array, Shape, Window
from ..models.base import Model, fidelity_of
from ..models.scene import Scene
from ..plan import Plan
from ..refine import SLOW, Draft, blend
from ..solve import Floor, Identity, Problem, Term, converge, make_solver
from ..solve.admm import fast_shape
from .history import History
from .observation import Observation, fill
from .observer import Observer
from .stopping import StoppingRule
from .tuning import Tuning, tuning_for

MIRROR = 16
#: A PSF that reaches further than this shares one margin between opposite edges.
FULL_MARGIN = 16


@dataclass(frozen=True, eq=False)
class BlockRestorer(Observer):
    """One channel's settings, ready to be applied to any block of it."""

    def idle(self) -> "BlockRestorer":
        """One that gives every block back as it is."""
        return BlockRestorer(self.plan, replace(self.channel, sigma=0.0))

    def opened(self) -> "BlockRestorer":
        """One for cells, which are cut from the middle of things."""
        return BlockRestorer(replace(self.plan, boundary="open"), self.channel)

    @property
    def tuning(self) -> Tuning:
        return tuning_for(self.plan, self.channel)

    @cached_property
    def rule(self) -> StoppingRule:
        return StoppingRule.of(self.plan, self.channel, self.typical)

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
        return partial(self._problem, observed, scene, self.floor(seen, margins)), frame

    @cached_property
    def typical(self) -> Problem:
        """The problem for a single pixel, which shows the terms and their balance."""
        pixel = np.zeros((1, 1, 1), np.float32)
        return self._problem(
            pixel, self._scene(pixel), self.floor(None, []), self.channel.model
        )

    @cached_property
    def stencil_margin(self) -> int:
        return max(term.operator.margin for term in self.typical.terms)

    def _scene(self, image: Array, uneven: Array | None = None) -> Scene:
        channel, noise = self.channel, self.noise
        return Scene(
            image=image,
            grid=self.grid(image.shape),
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

    def draft(self, seen: Observation, pilot: Array, origin: Shape = (0, 0, 0)) -> Draft:
        """What the second stages work from. To them, more strength is more noise."""
        present, ratio = (
            seen.photons == seen.photons,
            1.0 if seen.uneven is None else seen.uneven,
        )
        pilot = np.ascontiguousarray(pilot)
        variance = self.variance(pilot, ratio) * (ratio * self.plan.strength**2)
        lags = (), self.noise.correlation_y, self.noise.correlation_x
        data = np.where(present, seen.photons, pilot)
        return Draft(
            data,
            present,
            pilot,
            variance,
            self.noise.gain * self.plan.strength**2,
            lags,
            self.grid(pilot.shape),
            origin,
        )

    def __call__(
        self,
        values: Array,
        origin: Shape = (0, 0, 0),
        on_step: Callable[[float, list[float]], None] = lambda *_: None,
    ) -> tuple[Array, History]:
        """Restore a block that starts at `origin` in its volume.

        `on_step` gets the fraction done and the changes so far.
        """
        values, stages = as_float(values), self.channel.stages
        seen = self.observe(values) if self.channel.sigma else None
        if seen is None or seen.kept.all():
            return values.astype(np.float32), History()
        share = 0.15 if set(stages) & set(SLOW) else 1.0
        image, changes = self._minimise(
            seen, lambda done, so_far: on_step(share * done, so_far)
        )
        history = History(tuple(changes), self.rule.met(changes[-1], image))
        if stages:
            draft = self.draft(seen, image, origin)
            image = blend(
                draft, stages, lambda done: on_step(share + (1 - share) * done, changes)
            )
        image = self.from_photons(image, seen.uneven)
        np.copyto(image, values, where=seen.kept)
        return image, history

    def _minimise(
        self, seen: Observation, on_step: Callable[[float, list[float]], None]
    ) -> tuple[Array, list[float]]:
        problem, frame = self.problem(seen)
        solver, rule = make_solver(problem(self.channel.model)), self.rule
        changes: list[float] = []
        for batch in converge(solver, rule.tolerance, rule.most, rule.least):
            changes += batch
            on_step(rule.fraction_done(changes), changes)
        return solver.image()[frame], changes


def restorers(plan: Plan, stack: Stack) -> list[BlockRestorer]:
    """One for each channel; alpha's leaves it as it is."""
    each = (BlockRestorer(plan, channel) for channel in plan.channels)
    return [r.idle() if stack.is_alpha(i) else r for i, r in enumerate(each)]
