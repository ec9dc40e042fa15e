"""Penalties, each with its formula and its proximal step.

Both solvers hold a multiplier y for each term and advance it by the proximal step of
the penalty's conjugate, y <- prox[rho phi*](y + rho z). By Moreau's identity the
papers' shrunken variable is then z + (y_old - y_new) / rho, so it is never stored.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._types import Array
from .jit import f32, helper, kernel
from .operators import Grid
from .threads import by_ends, share

#: step(z, rho, relaxation) advances the multiplier that it was made for, in place.
Step = Callable[[Array, float, float], None]
TINY = f32(1e-30)


class Penalty:
    """A function of an operator's components, which are stacked on the first axis."""

    convex = True

    def stepper(self, y: Array, grid: Grid) -> Step:
        """Make the function that advances the multiplier `y` in place."""
        raise NotImplementedError

    def slope(self, sigma: float) -> float:
        """Give how hard a smoothing penalty pulls on detail the size of the noise."""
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

    def slope(self, sigma: float) -> float:
        return float(self.weight * self.power * sigma ** (self.power - 1))

    def stepper(self, y: Array, grid: Grid) -> Step:
        """Make the step that projects y + rho z onto a ball, whose radius is the slope."""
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
    """Write |z| + delta for each pixel, where |z| is the norm over the first axis."""
    for i in range(len(out)):
        out[i] = z[0, i] * z[0, i]
    for c in range(1, len(z)):
        for i in range(len(out)):
            out[i] += z[c, i] * z[c, i]
    for i in range(len(out)):
        out[i] = np.sqrt(out[i] + TINY) + delta


@kernel
def _project(y: Array, z: Array, radius: Array, rho: f32, relaxation: f32) -> None:
    """Move y toward y + rho z, projected onto the ball of each pixel's radius."""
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
            factor[i] = relaxation * _ball_factor(factor[i], radius[start + i])
        for c in range(len(y)):
            for i in range(count):
                old = y[c, start + i]
                v = old + rho * z[c, start + i]
                y[c, start + i] = (f32(1) - relaxation) * old + factor[i] * v


@helper
def _ball_factor(squared_norm: f32, radius: f32) -> f32:
    """Give the factor that scales a vector into the ball of that radius."""
    factor = radius / np.sqrt(squared_norm)
    return factor if factor < f32(1) else f32(1)


@dataclass(frozen=True)
class SteeredNorm(Norm):
    """weight * local * sqrt(|z|^2 - (e.z)^2): change across a structure costs less.

    `across` holds an (X, Y) vector shorter than 1 at each pixel, and 0 along an open
    edge. It is e for a gradient; for a Hessian, e is its outer product with itself.
    """

    across: Array = field(kw_only=True, compare=False)

    def stepper(self, y: Array, grid: Grid) -> Step:
        """Make the step in the metric 1 - e e', where the projection is a plain scaling."""
        (ex, ey), axes = self.across, len(grid.axes)
        e = np.zeros_like(y)
        if len(y) == axes:  # A gradient.
            e[0], e[1] = ex, ey
        else:
            e[0], e[1], e[axes] = ex * ex, ey * ey, 2**0.5 * ex * ey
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


@dataclass(frozen=True)
class Floor(Penalty):
    """The constraint z >= level, which may differ from pixel to pixel."""

    level: float | Array

    def stepper(self, y: Array, grid: Grid) -> Step:
        """Make the step that keeps the negative part of y + rho (z - level)."""
        rows = y.reshape(-1, y.shape[-1])
        # One row serves for all where the level is the same everywhere.
        level = np.asarray(self.level, f32)
        level = level.reshape(rows.shape) if level.ndim else np.full_like(rows[:1], level)

        def step(z: Array, rho: float, relaxation: float) -> None:
            z_rows = z.reshape(rows.shape)
            push = partial(_push_up, rows, z_rows, f32(rho), level, f32(relaxation))
            share(by_ends(push), len(rows), rows.size)

        return step


@kernel
def _push_up(
    y: Array, z: Array, rho: f32, level: Array, relaxation: f32, start: int, stop: int
) -> None:
    """Move some rows of y toward min(y + rho (z - level), 0)."""
    for row in range(start, stop):
        level_row = row % len(level)
        for x in range(y.shape[1]):
            v = y[row, x] + rho * (z[row, x] - level[level_row, x])
            y[row, x] += relaxation * ((v if v < 0 else f32(0)) - y[row, x])
