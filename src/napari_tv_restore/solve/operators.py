"""Linear operators, each a list of stencils that gives its adjoint and symbol too."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import binom

from .._types import Array, Shape, Window
from .jit import helper, kernel, u64
from .threads import share

#: (offset along each axis) -> coefficient.
Stencil = dict[tuple[int, ...], float]
FRACTIONAL_TAPS = 20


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


def pad_to_tzyx(values: Sequence[Any], filler: Any) -> tuple[Any, ...]:
    """Extend values for ZYX or TZYX to those for TZYX, which is what the kernels take."""
    return (filler, *values)[-4:]


def as_tzyx(block: Array) -> Array:
    """View a ZYX or TZYX block as TZYX."""
    return block if block.ndim == 4 else block[None]


def frame_within(margins: Sequence[tuple[int, int]], shape: Shape) -> Window:
    """Give where a block of this shape lies once it has been padded by these margins."""
    return tuple(slice(a, a + n) for (a, _), n in zip(margins, shape, strict=True))


def _offset(grid: Grid, steps: dict[int, int]) -> tuple[int, ...]:
    """Turn steps along some axes into an offset along all of them."""
    return tuple(steps.get(axis, 0) for axis in range(len(grid.shape)))


def _along(grid: Grid, axis: int, taps: dict[int, float], order: float) -> Stencil:
    """Make the stencil of a derivative of this order along one axis, from its taps."""
    scale = grid.scales[axis] ** order
    return {_offset(grid, {axis: step}): scale * value for step, value in taps.items()}


@dataclass(frozen=True)
class Operator:
    """Maps an image to one component for each stencil."""

    #: Pixels needed outside an open frame so that its edge is still regularised.
    margin = 0

    def stencils(self, grid: Grid) -> list[Stencil]:
        """List the stencil of each component."""
        raise NotImplementedError

    def forward(self, grid: Grid, image: Array, out: Array | None = None) -> Array:
        """Apply the operator. The components are stacked on a new first axis."""
        tables = _tables(self, grid)
        if out is None:
            out = np.empty((len(tables), *grid.shape), np.float32)
        for component, table in zip(out, tables, strict=True):
            _apply_stencil(as_tzyx(image), *table, as_tzyx(component), False)
        return out

    def size(self, grid: Grid, image: Array) -> Array:
        """Give the components' Euclidean norm, without holding them all."""
        total, component = np.zeros_like(image), np.empty_like(image)
        for table in _tables(self, grid):
            _apply_stencil(as_tzyx(image), *table, as_tzyx(component), False)
            total += np.square(component, out=component)
        return np.sqrt(total, out=total)

    def add_adjoint(self, grid: Grid, components: Array, out: Array) -> None:
        """Add the adjoint to the corner of `out`, which may be larger than the grid."""
        for component, table in zip(components, _tables(self, grid), strict=True):
            _apply_stencil(as_tzyx(component), *table, as_tzyx(out), True)

    def symbol(self, grid: Grid, frequencies: Sequence[Array]) -> Array:
        """Give the eigenvalues of D'D on a periodic grid, at these frequencies."""
        total = np.zeros((), np.float32)
        for stencil in self.stencils(grid):
            response = sum(
                math.prod(map(_phase, frequencies, offset), start=value)
                for offset, value in stencil.items()
            )
            total = total + np.abs(response).astype(np.float32) ** 2
        return total

    @lru_cache(maxsize=64)  # noqa: B019 - operators are small values
    def bound(self, grid: Grid) -> float:
        """Give an upper bound on the symbol."""
        return sum(sum(map(abs, s.values())) ** 2 for s in self.stencils(grid))


def _phase(frequency: Array, step: int) -> Array | float:
    """Give the factor by which a shift of so many pixels multiplies each frequency."""
    return np.exp(2j * np.pi * frequency * step) if step else 1.0


@dataclass(frozen=True)
class Identity(Operator):
    """The image itself."""

    def stencils(self, grid: Grid) -> list[Stencil]:
        return [{_offset(grid, {}): 1.0}]

    def add_adjoint(self, grid: Grid, components: Array, out: Array) -> None:
        """Add the image itself, on several threads."""
        (image,), (table,) = components, _tables(self, grid)

        def add(part: slice) -> None:
            _apply_stencil(as_tzyx(image[part]), *table, as_tzyx(out[part]), True)

        share(add, len(image), image.size)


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
            stencil = {_offset(grid, {a: i, b: j}): scale * (-1) ** (i + j) for i, j in corners}
            entries.append(stencil)
        return entries


@dataclass(frozen=True)
class FractionalGradient(Operator):
    """Grünwald-Letnikov differences of a given order along each axis.

    That is sum_k (-1)^k binomial(order, k) u[i - k], over the first `FRACTIONAL_TAPS` of k.
    """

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
    """List each stencil's offsets, its coefficients, and the box of pixels where it fits."""
    tables = []
    for stencil in operator.stencils(grid):
        offsets = np.array([pad_to_tzyx(offset, 0) for offset in stencil], np.int64)
        shape = np.array(pad_to_tzyx(grid.shape, 1))
        box = np.array([0 * shape, shape], np.int64)
        if not grid.periodic:
            box -= [offsets.min(axis=0), offsets.max(axis=0)]
        tables.append((offsets % shape, np.array(list(stencil.values()), np.float32), box))
    return tables


@helper
def _fits(box: Array, t: int, z: int, y: int) -> bool:
    return bool(
        box[0, 0] <= t < box[1, 0] and box[0, 1] <= z < box[1, 1] and box[0, 2] <= y < box[1, 2]
    )


@helper
def _find_run(box: Array, shift: int, wrap: int, width: int) -> tuple[u64, u64, u64]:
    """Give where a row's pixels start, where they read from, and how many there are.

    There is one run before the wrap and one after it, so that both vectorise.
    """
    start, stop = max(box[0, 3], wrap - shift), min(box[1, 3], wrap + width - shift)
    return u64(start), u64(start + shift - wrap), u64(max(stop - start, 0))


@kernel
def _apply_stencil(
    source: Array, offsets: Array, taps: Array, box: Array, out: Array, adjoint: bool
) -> None:
    """Write a stencil's response to `out`; or with `adjoint`, add that of its transpose."""
    frames, depth, height, width = source.shape
    for t, z, y in np.ndindex(frames, depth, height):
        if not adjoint:
            for x in range(width):
                out[t, z, y, x] = 0
        for tap in range(len(taps) if _fits(box, t, z, y) else 0):
            ts, zs = (t + offsets[tap, 0]) % frames, (z + offsets[tap, 1]) % depth
            ys, value = (y + offsets[tap, 2]) % height, taps[tap]
            for wrap in (0, width):
                x0, xs, count = _find_run(box, offsets[tap, 3], wrap, width)
                if adjoint:
                    for i in range(count):
                        out[ts, zs, ys, xs + i] += value * source[t, z, y, x0 + i]
                else:
                    for i in range(count):
                        out[t, z, y, x0 + i] += value * source[ts, zs, ys, xs + i]
