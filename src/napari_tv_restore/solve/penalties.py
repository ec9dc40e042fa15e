"""Penalties: each keeps its value and its proximal step together.

Both solvers hold a multiplier y for each term and advance it by the proximal step of
the penalty's conjugate, y <- prox[rho phi*](y + rho z). By Moreau's identity the
papers' shrunken variable is then z + (y_old - y_new) / rho, so it is never stored.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._types import Array
from .jit import helper, kernel
from .operators import Grid
from .threads import by_ends, share

#: step(z, rho, relaxation) advances the multiplier that it was made for, in place.
Step = Callable[[Array, float, float], None]
f32 = np.float32
TINY = f32(1e-30)


class Penalty:
    """A function of an operator's components, which are stacked on the first axis."""

    convex = True

    def value(self, z: Array, grid: Grid) -> float:
        raise NotImplementedError

    def stepper(self, y: Array, grid: Grid) -> Step:
        raise NotImplementedError


@dataclass(frozen=True)
class Norm(Penalty):
    """weight * local * (|z| + delta) ** power, summed over pixels.

    |z| is the Euclidean norm at a pixel, or with `entries` each component's own size,
    counted that many times. A power below 1 is solved by reweighting: its slope is
    renewed from z in every step.
    """

    weight: float
    local: Array | None = field(default=None, compare=False)
    power: float = 1.0
    delta: float = 0.0
    entries: tuple[int, ...] = ()

    @property
    def convex(self) -> bool:  # type: ignore[override]
        return self.power == 1

    def value(self, z: Array, grid: Grid) -> float:
        size = np.abs(z) if self.entries else np.linalg.norm(z, axis=0)
        size = size.astype(np.float64)
        radius = self.weight * (1.0 if self.local is None else self.local)
        if self.entries:
            radius = radius * np.reshape(self.entries, (-1, *[1] * len(grid.shape)))
        return float(np.sum(radius * (size + self.delta) ** self.power))

    def stepper(self, y: Array, grid: Grid) -> Step:
        count = 1 if self.entries else len(y)
        groups = y.reshape(-1, count, y[0].size)
        base = np.full(grid.shape, self.weight * self.power, f32)
        base = (base if self.local is None else base * self.local).ravel()
        bases = {n: n * base for n in self.entries or (1,)}
        scratch = None if self.convex else np.empty_like(base)

        def step(z: Array, rho: float, relaxation: float) -> None:
            parts = z.reshape(groups.shape)
            for group, part, n in zip(groups, parts, self.entries or (1,), strict=True):
                slope = bases[n]
                if scratch is not None:
                    _sizes(part, f32(self.delta), scratch)
                    # NumPy's power is vectorised; numba's is not.
                    np.power(scratch, f32(self.power - 1), out=scratch)
                    slope = np.multiply(scratch, slope, out=scratch)
                _project(group, part, slope, f32(rho), f32(relaxation))

        return step


_RUN = 1024  # Pixels handled at once, so that the components stay in the L1 cache.


@kernel
def _sizes(z: Array, delta: f32, out: Array) -> None:
    for i in range(len(out)):
        out[i] = z[0, i] * z[0, i]
    for c in range(1, len(z)):
        for i in range(len(out)):
            out[i] += z[c, i] * z[c, i]
    for i in range(len(out)):
        out[i] = np.sqrt(out[i] + TINY) + delta


@kernel
def _project(y: Array, z: Array, radius: Array, rho: f32, relaxation: f32) -> None:
    factor = np.empty(_RUN, f32)
    for first in range(0, len(radius), _RUN):
        start, count = np.uint64(first), np.uint64(min(_RUN, len(radius) - first))
        for i in range(count):
            factor[i] = TINY
        for c in range(len(y)):
            for i in range(count):
                v = y[c, start + i] + rho * z[c, start + i]
                factor[i] += v * v
        for i in range(count):
            factor[i] = relaxation * ball_factor(factor[i], radius[start + i])
        for c in range(len(y)):
            for i in range(count):
                old = y[c, start + i]
                v = old + rho * z[c, start + i]
                y[c, start + i] = (f32(1) - relaxation) * old + factor[i] * v


@helper
def ball_factor(squared_norm: f32, radius: f32) -> f32:
    """What scales a vector into the ball of that radius."""
    factor = radius / np.sqrt(squared_norm)
    return factor if factor < f32(1) else f32(1)


@dataclass(frozen=True)
class SteeredNorm(Norm):
    """weight * local * sqrt(|z|^2 - (e.z)^2): change across a structure costs less.

    `across` holds an (X, Y) vector shorter than 1 at each pixel, and 0 along an open
    edge. It is e for a gradient; for a Hessian, e is its outer product with itself.
    """

    across: Array = field(kw_only=True, compare=False)

    def _e(self, count: int, grid: Grid) -> Array:
        (x, y), axes = self.across, len(grid.axes)
        e = np.zeros((count, *grid.shape), f32)
        if count == axes:
            e[0], e[1] = x, y
        else:
            e[0], e[1], e[axes] = x * x, y * y, 2**0.5 * x * y
        return e

    def value(self, z: Array, grid: Grid) -> float:
        along = np.sum(self._e(len(z), grid) * z, axis=0, dtype=np.float64)
        size = np.sqrt(np.sum(np.square(z, dtype=np.float64), axis=0) - along**2)
        return super().value(size[None], grid)

    def stepper(self, y: Array, grid: Grid) -> Step:
        """Steps in the metric 1 - e e', where the projection is a plain scaling."""
        e = self._e(len(y), grid)
        radius = self.weight * (1.0 if self.local is None else self.local)

        def step(z: Array, rho: float, relaxation: float) -> None:
            v = y + rho * (z - e * np.sum(e * z, axis=0))
            stretch = np.sum(e * v, axis=0) ** 2 / (1 - np.sum(e * e, axis=0))
            size = np.sqrt(np.sum(v * v, axis=0) + stretch + TINY)
            y[...] += relaxation * (v * np.minimum(radius / size, 1) - y)

        return step


@dataclass(frozen=True)
class Square(Penalty):
    """weight * z^2 / 2 of the image itself. It is smooth, so it needs no proximal step."""

    weight: float

    def value(self, z: Array, grid: Grid) -> float:
        return self.weight / 2 * float(np.sum(np.square(z, dtype=np.float64)))


@dataclass(frozen=True)
class Floor(Penalty):
    """The constraint z >= level, which may differ from pixel to pixel."""

    level: float | Array

    def value(self, z: Array, grid: Grid) -> float:
        return 0.0 if np.all(z >= f32(self.level)) else np.inf

    def stepper(self, y: Array, grid: Grid) -> Step:
        rows = y.reshape(-1, y.shape[-1])
        # One row serves for all where the level is the same everywhere.
        level = np.asarray(self.level, f32)
        level = level.reshape(rows.shape) if level.ndim else np.full_like(rows[:1], level)

        def step(z: Array, rho: float, relaxation: float) -> None:
            push = partial(
                _push_up, rows, z.reshape(rows.shape), f32(rho), level, f32(relaxation)
            )
            share(by_ends(push), len(rows), rows.size)

        return step


@kernel
def _push_up(
    y: Array, z: Array, rho: f32, level: Array, relaxation: f32, start: int, stop: int
) -> None:
    for row in range(start, stop):
        own = row % len(level)
        for x in range(y.shape[1]):
            v = y[row, x] + rho * (z[row, x] - level[own, x])
            y[row, x] += relaxation * ((v if v < 0 else f32(0)) - y[row, x])
