"""Recognise the terms that have fused kernels, and hold their multipliers."""

from functools import lru_cache
from typing import Any

import numpy as np

from .._types import Array, Shape
from .fused_kernels import Ball, Layout
from .operators import Gradient, Grid, Hessian, four
from .penalties import Norm, SteeredNorm
from .problem import Term

f32 = np.float32
BAND = 24
_OPERATORS = (Gradient(), Hessian())
#: The weight and the rho of the first-order term and of the second; 0 for one that is absent.
Orders = tuple[tuple[float, float], ...]


def fusable(terms: list[Term]) -> bool:
    """Whether these are convex norms of the gradient and Hessian, weighted alike."""
    norms = [term.penalty for term in terms if isinstance(term.penalty, Norm)]
    return (
        tuple(term.operator for term in terms) in (_OPERATORS, _OPERATORS[:1], _OPERATORS[1:])
        and len(norms) == len(terms)
        and all(norm.convex and not norm.entries for norm in norms)
        and len({(id(norm.local), id(_across(norm))) for norm in norms}) == 1
    )


def _across(norm: Norm) -> Array | None:
    return norm.across if isinstance(norm, SteeredNorm) else None


@lru_cache(maxsize=32)
def wavefront(shape: Shape, periodic: bool, passes: int) -> Array:
    """The (pass, row) pairs in an order that fetches each row from memory once.

    Each pass trails the one before it by just the rows that its stencils reach. Giving
    the kernels a table also stops LLVM from widening its alias checks over the outer
    loop, where they fail and select the scalar code.
    """
    frames, depth, height, _ = four(shape, 1)
    rows = frames * depth * height
    stage, step = np.indices((passes, rows)).reshape(2, -1)
    if rows > height and not periodic:
        # Whole planes would not fit in the cache, so a band of them is swept at a time.
        t, z, y = np.unravel_index(step, (frames, depth, height)) + stage
        band = y // (BAND // 2 if frames > 1 else BAND)
        order = np.lexsort((z, t * (frames > 1), band))
        return np.stack([stage, step], axis=1)[order]
    # On a periodic grid each pass also starts further down, and ends round the wrap.
    lag = 1 + (depth * height if frames > 1 else height if depth > 1 else 0)
    shift = lag * periodic
    order = np.argsort(step + (lag + shift) * stage, kind="stable")
    return np.stack([stage, (step + shift * stage) % rows], axis=1)[order]


@lru_cache(maxsize=32)
def shared_wavefront(
    shape: Shape, periodic: bool, count: int
) -> tuple[Array, list[Array], Array]:
    """ADMM's three passes, as what comes first, a strip for each thread, and what comes last.

    The rows at a strip's edge are read by the next strip, and read from it in turn.
    """
    schedule, height = wavefront(shape, periodic, 3), shape[-2]
    stage, y = schedule[:, 0], schedule[:, 1] % height
    above, strip, below = ((y + step) % height * count // height for step in (-1, 0, 1))
    edge = (above != strip) | (below != strip)
    inner = ~edge | (stage == 1)
    strips = [schedule[inner & (strip == number)] for number in range(count)]
    return schedule[edge & (stage == 0)], strips, schedule[edge & (stage == 2)]


class FusedTerms:
    """The multipliers of `fusable` terms, laid out for the kernels."""

    def __init__(self, terms: list[Term], grid: Grid) -> None:
        frames, depth, height, width = four(grid.shape, 1)
        st, sz, sy, sx = map(f32, four(grid.scales, 0))
        used = [term.operator for term in terms]
        # A spare row, or components a multiple of 4 kB apart would evict each other.
        rows = frames * depth * height + 1
        counts = (4, 9) if st else (3, 6) if sz else (2, 3)
        self._multipliers = [
            np.zeros((count * (operator in used), rows, width + 2), f32)
            for operator, count in zip(_OPERATORS, counts, strict=True)
        ]
        # Whether each pixel has a neighbour on its left, and on its right.
        self._sides = np.ones((2, width), f32)
        self._sides[0, 0] = self._sides[1, -1] = grid.periodic
        layout = Layout(frames, depth, height, grid.periodic, sy, sx)
        self._layout = layout, sz if sz or st else None, st or None

    def arguments(self, terms: list[Term]) -> tuple[Any, ...]:
        """Those that both kernels take before the `balls`, for one thread."""
        width, norm = self._sides.shape[1], terms[0].penalty
        assert isinstance(norm, Norm)
        local, across = norm.local, _across(norm)
        return (
            np.empty(width, f32),
            np.empty((6, width), f32),
            *self._multipliers,
            np.ones((1, width), f32) if local is None else local.reshape(-1, width),
            None if across is None else across.reshape(2, -1, width),
            self._sides,
            *self._layout,
        )


def by_order(terms: list[Term], rhos: list[float]) -> Orders:
    each = [(0.0, 0.0)] * 2
    for term, rho in zip(terms, rhos, strict=True):
        assert isinstance(term.penalty, Norm)
        each[_OPERATORS.index(term.operator)] = term.penalty.weight, rho
    return tuple(each)


def balls(orders: Orders, relaxation: float, scale: float = 1.0) -> tuple[Any, ...]:
    """The last arguments of both kernels, with each rho divided by `scale`."""
    return tuple(Ball(f32(weight), f32(rho / scale), f32(relaxation)) for weight, rho in orders)
