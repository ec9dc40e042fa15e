"""Linear operators, each a list of stencils that gives its adjoint and symbol too."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import binom

from .._types import Array, Shape
from .jit import kernel

#: (offset along Z, Y, X) -> coefficient.
Stencil = dict[tuple[int, ...], float]
FRACTIONAL_TAPS = 20


class Grid(NamedTuple):
    """Where the unknown lives. Blocks are always ZYX; a plane has one Z."""

    shape: Shape
    #: Inverse spacing along each axis; 0 leaves the axis uncoupled.
    scales: tuple[float, ...]
    #: When False, a stencil that would cross the edge gives 0.
    periodic: bool

    @property
    def axes(self) -> list[int]:
        """The coupled axes, X first."""
        return [axis for axis in (2, 1, 0) if self.scales[axis]]


def _offset(steps: dict[int, int]) -> tuple[int, ...]:
    return tuple(steps.get(axis, 0) for axis in range(3))


def _along(axis: int, taps: dict[int, float], scale: float) -> Stencil:
    return {_offset({axis: step}): scale * value for step, value in taps.items()}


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
            _forward(image, *table, component)
        return out

    def add_adjoint(self, grid: Grid, components: Array, out: Array) -> None:
        """Add the adjoint to the corner of `out`, which may be larger than the grid."""
        for component, table in zip(components, _tables(self, grid), strict=True):
            _add_adjoint(component, *table, out)

    def symbol(self, grid: Grid, shape: Shape) -> Array:
        """Eigenvalues of adjoint times forward on a periodic grid, laid out as rfftn."""
        z, y, x = np.ix_(*map(np.fft.fftfreq, shape[:2]), np.fft.rfftfreq(shape[2]))
        total = np.zeros((1, 1, 1), np.float32)
        for stencil in self.stencils(grid):
            response = sum(
                value * _phase(z, dz) * _phase(y, dy) * _phase(x, dx)
                for (dz, dy, dx), value in stencil.items()
            )
            total = total + np.abs(response).astype(np.float32) ** 2
        return total

    def bound(self, grid: Grid) -> float:
        """An upper bound on the symbol."""
        return sum(sum(map(abs, s.values())) ** 2 for s in self.stencils(grid))


def _phase(frequency: Array, step: int) -> Array | float:
    return np.exp(2j * np.pi * frequency * step) if step else 1.0


@dataclass(frozen=True)
class Identity(Operator):
    """The image itself."""

    def stencils(self, grid: Grid) -> list[Stencil]:
        return [{(0, 0, 0): 1.0}]


@dataclass(frozen=True)
class Gradient(Operator):
    """Forward differences."""

    def stencils(self, grid: Grid) -> list[Stencil]:
        return [_along(a, {0: -1, 1: 1}, grid.scales[a]) for a in grid.axes]


@dataclass(frozen=True)
class Hessian(Operator):
    """Centred second differences, then the mixed ones.

    A mixed entry stands twice in the matrix but is stored once, times `mixed`.
    The default makes the components' Euclidean norm the Frobenius norm.
    """

    mixed: float = 2**0.5

    def stencils(self, grid: Grid) -> list[Stencil]:
        scales = grid.scales
        entries = [_along(a, {-1: 1, 0: -2, 1: 1}, scales[a] ** 2) for a in grid.axes]
        for a, b in combinations(grid.axes, 2):
            scale = self.mixed * scales[a] * scales[b]
            corners = [(i, j) for i in (0, -1) for j in (0, -1)]
            entries.append({_offset({a: i, b: j}): scale * (-1) ** (i + j) for i, j in corners})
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
        return [_along(a, taps, grid.scales[a] ** self.order) for a in grid.axes]


@lru_cache(maxsize=64)
def _tables(operator: Operator, grid: Grid) -> list[tuple[Array, Array, Array]]:
    """For each stencil: offsets, coefficients, and the box of pixels where it fits."""
    tables = []
    for stencil in operator.stencils(grid):
        offsets, shape = np.array(list(stencil), np.int64), np.array(grid.shape)
        box = np.array([0 * shape, shape], np.int64)
        if not grid.periodic:
            box -= [offsets.min(axis=0), offsets.max(axis=0)]
        tables.append((offsets % shape, np.array([*stencil.values()], np.float32), box))
    return tables


@kernel
def _forward(image: Array, offsets: Array, taps: Array, box: Array, out: Array) -> None:
    depth, height, width = image.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                out[z, y, x] = 0
            if not (box[0, 0] <= z < box[1, 0] and box[0, 1] <= y < box[1, 1]):
                continue
            for tap in range(len(taps)):
                zs, ys = (z + offsets[tap, 0]) % depth, (y + offsets[tap, 1]) % height
                shift, value = offsets[tap, 2], taps[tap]
                # Two unit-stride runs, before and after the wrap, so both vectorise.
                for wrap in (0, width):
                    start = max(box[0, 2], wrap - shift)
                    stop = min(box[1, 2], wrap + width - shift)
                    to, source = np.uint64(start), np.uint64(start + shift - wrap)
                    for i in range(np.uint64(max(stop - start, 0))):
                        out[z, y, to + i] += value * image[zs, ys, source + i]


@kernel
def _add_adjoint(component: Array, offsets: Array, taps: Array, box: Array, out: Array) -> None:
    depth, height, width = component.shape
    for z in range(box[0, 0], box[1, 0]):
        for y in range(box[0, 1], box[1, 1]):
            for tap in range(len(taps)):
                zs, ys = (z + offsets[tap, 0]) % depth, (y + offsets[tap, 1]) % height
                shift, value = offsets[tap, 2], taps[tap]
                for wrap in (0, width):
                    start = max(box[0, 2], wrap - shift)
                    stop = min(box[1, 2], wrap + width - shift)
                    source, to = np.uint64(start), np.uint64(start + shift - wrap)
                    for i in range(np.uint64(max(stop - start, 0))):
                        out[zs, ys, to + i] += value * component[z, y, source + i]
