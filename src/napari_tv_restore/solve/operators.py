"""Linear operators, each a list of stencils that gives its adjoint and symbol too."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import binom

from .._types import Array, Shape
from .jit import helper, kernel
from .threads import share

#: (offset along each axis) -> coefficient.
Stencil = dict[tuple[int, ...], float]
FRACTIONAL_TAPS = 20
u64 = np.uint64


class Grid(NamedTuple):
    """Where the unknown lives. Blocks are ZYX or TZYX; a plane has one Z."""

    shape: Shape
    #: Inverse spacing along each axis; 0 leaves the axis uncoupled.
    scales: tuple[float, ...]
    #: When False, a stencil that would cross the edge gives 0.
    periodic: bool

    @property
    def axes(self) -> list[int]:
        """The coupled axes, X first."""
        return [axis for axis in reversed(range(len(self.shape))) if self.scales[axis]]


def four(values: Sequence[Any], filler: Any) -> tuple[Any, ...]:
    """Values for ZYX or TZYX as those for TZYX, which is what the kernels take."""
    return (filler, *values)[-4:]


def as_tzyx(block: Array) -> Array:
    return block if block.ndim == 4 else block[None]


def _offset(grid: Grid, steps: dict[int, int]) -> tuple[int, ...]:
    return tuple(steps.get(axis, 0) for axis in range(len(grid.shape)))


def _along(grid: Grid, axis: int, taps: dict[int, float], order: float) -> Stencil:
    scale = grid.scales[axis] ** order
    return {_offset(grid, {axis: step}): scale * value for step, value in taps.items()}


@dataclass(frozen=True)
class Operator:
    """Maps an image to one component for each stencil."""

    #: Pixels needed outside an open frame so that its edge is still regularised.
    margin = 0

    def stencils(self, grid: Grid) -> list[Stencil]:
        raise NotImplementedError

    def forward(self, grid: Grid, image: Array, out: Array | None = None) -> Array:
        tables = _tables(self, grid)
        if out is None:
            out = np.empty((len(tables), *grid.shape), np.float32)
        for component, table in zip(out, tables, strict=True):
            _forward(as_tzyx(image), *table, as_tzyx(component))
        return out

    def size(self, grid: Grid, image: Array) -> Array:
        """The components' Euclidean norm, without holding them all."""
        total, component = np.zeros_like(image), np.empty_like(image)
        for table in _tables(self, grid):
            _forward(as_tzyx(image), *table, as_tzyx(component))
            total += np.square(component, out=component)
        return np.asarray(np.sqrt(total, out=total))

    def add_adjoint(self, grid: Grid, components: Array, out: Array) -> None:
        """Add the adjoint to the corner of `out`, which may be larger than the grid."""
        for component, table in zip(components, _tables(self, grid), strict=True):
            _add_adjoint(as_tzyx(component), *table, as_tzyx(out))

    def symbol(self, grid: Grid, frequencies: Sequence[Array]) -> Array:
        """Eigenvalues of adjoint times forward on a periodic grid, at these frequencies."""
        total = np.zeros((), np.float32)
        for stencil in self.stencils(grid):
            response = sum(
                math.prod(map(_phase, frequencies, offset), start=value)
                for offset, value in stencil.items()
            )
            total = total + np.abs(response).astype(np.float32) ** 2
        return total

    def bound(self, grid: Grid) -> float:
        """An upper bound on the symbol."""
        return _bound(self, grid)


@lru_cache(maxsize=64)
def _bound(operator: Operator, grid: Grid) -> float:
    return sum(sum(map(abs, s.values())) ** 2 for s in operator.stencils(grid))


def _phase(frequency: Array, step: int) -> Array | float:
    return np.exp(2j * np.pi * frequency * step) if step else 1.0


@dataclass(frozen=True)
class Identity(Operator):
    """The image itself."""

    def stencils(self, grid: Grid) -> list[Stencil]:
        return [{_offset(grid, {}): 1.0}]

    def add_adjoint(self, grid: Grid, components: Array, out: Array) -> None:
        (image,), (table,) = components, _tables(self, grid)
        share(
            lambda part: _add_adjoint(as_tzyx(image[part]), *table, as_tzyx(out[part])),
            len(image),
            image.size,
        )


@dataclass(frozen=True)
class Gradient(Operator):
    """Forward differences."""

    def stencils(self, grid: Grid) -> list[Stencil]:
        return [_along(grid, a, {0: -1, 1: 1}, 1) for a in grid.axes]


@dataclass(frozen=True)
class Hessian(Operator):
    """Centred second differences, then the mixed ones.

    A mixed entry stands twice in the matrix but is stored once, times `mixed`.
    The default makes the components' Euclidean norm the Frobenius norm. No entry mixes
    T with Z.
    """

    mixed: float = 2**0.5

    def stencils(self, grid: Grid) -> list[Stencil]:
        scales = grid.scales
        entries = [_along(grid, a, {-1: 1, 0: -2, 1: 1}, 2) for a in grid.axes]
        for a, b in combinations(grid.axes, 2):
            if a < len(scales) - 2:
                continue
            scale = self.mixed * scales[a] * scales[b]
            corners = [(i, j) for i in (0, -1) for j in (0, -1)]
            entries.append(
                {_offset(grid, {a: i, b: j}): scale * (-1) ** (i + j) for i, j in corners}
            )
        return entries


@dataclass(frozen=True)
class FractionalGradient(Operator):
    """Grünwald-Letnikov differences of a given order along each axis."""

    order: float
    margin = FRACTIONAL_TAPS + 3

    def stencils(self, grid: Grid) -> list[Stencil]:
        steps = np.arange(FRACTIONAL_TAPS)
        values = (-1.0) ** steps * binom(self.order, steps)
        values[-1] -= values.sum()  # Otherwise a flat image would be penalised.
        taps = dict(zip((-steps).tolist(), values.tolist(), strict=True))
        return [_along(grid, a, taps, self.order) for a in grid.axes]


@lru_cache(maxsize=64)
def _tables(operator: Operator, grid: Grid) -> list[tuple[Array, Array, Array]]:
    """For each stencil: offsets, coefficients, and the box of pixels where it fits."""
    tables = []
    for stencil in operator.stencils(grid):
        offsets = np.array([four(offset, 0) for offset in stencil], np.int64)
        shape = np.array(four(grid.shape, 1))
        box = np.array([0 * shape, shape], np.int64)
        if not grid.periodic:
            box -= [offsets.min(axis=0), offsets.max(axis=0)]
        tables.append((offsets % shape, np.array([*stencil.values()], np.float32), box))
    return tables


@helper
def _fits(box: Array, t: int, z: int, y: int) -> bool:
    return bool(
        box[0, 0] <= t < box[1, 0] and box[0, 1] <= z < box[1, 1] and box[0, 2] <= y < box[1, 2]
    )


@helper
def _run(box: Array, shift: int, wrap: int, width: int) -> tuple[u64, u64, u64]:
    """Where a row's pixels start, where they read from, and how many there are.

    There is one run before the wrap and one after it, so that both vectorise.
    """
    start, stop = max(box[0, 3], wrap - shift), min(box[1, 3], wrap + width - shift)
    return u64(start), u64(start + shift - wrap), u64(max(stop - start, 0))


@kernel
def _forward(image: Array, offsets: Array, taps: Array, box: Array, out: Array) -> None:
    frames, depth, height, width = image.shape
    for t, z, y in np.ndindex(frames, depth, height):
        for x in range(width):
            out[t, z, y, x] = 0
        for tap in range(len(taps) * _fits(box, t, z, y)):
            ts, zs = (t + offsets[tap, 0]) % frames, (z + offsets[tap, 1]) % depth
            ys, value = (y + offsets[tap, 2]) % height, taps[tap]
            for wrap in (0, width):
                to, source, count = _run(box, offsets[tap, 3], wrap, width)
                for i in range(count):
                    out[t, z, y, to + i] += value * image[ts, zs, ys, source + i]


@kernel
def _add_adjoint(component: Array, offsets: Array, taps: Array, box: Array, out: Array) -> None:
    frames, depth, height, width = component.shape
    for t, z, y in np.ndindex(frames, depth, height):
        for tap in range(len(taps) * _fits(box, t, z, y)):
            ts, zs = (t + offsets[tap, 0]) % frames, (z + offsets[tap, 1]) % depth
            ys, value = (y + offsets[tap, 2]) % height, taps[tap]
            for wrap in (0, width):
                source, to, count = _run(box, offsets[tap, 3], wrap, width)
                for i in range(count):
                    out[ts, zs, ys, to + i] += value * component[t, z, y, source + i]
