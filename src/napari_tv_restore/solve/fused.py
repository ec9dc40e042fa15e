"""Recognise the terms that have fused kernels, and hold their multipliers."""

import math
from functools import lru_cache

import numpy as np

from .._types import Array, Shape
from .fused_kernels import BOTH, LEFT, RIGHT, Ball, RowLayout, Terms
from .jit import f32
from .operators import Gradient, Grid, Hessian, pad_to_tzyx
from .penalties import Norm, SteeredNorm
from .problem import Term
from .vectors import LANES, aligned_zeros, with_slack

#: The rows of each plane that a volume is swept in.
BAND = 24
_OPERATORS = (Gradient(), Hessian())
#: The weight and the rho of the first-order term and of the second; 0 for one that is absent.
Orders = tuple[tuple[float, float], ...]


def fusable(terms: list[Term]) -> bool:
    """Tell whether these are convex norms of the gradient and Hessian, weighted alike."""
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
    """List the (pass, row) pairs in an order that fetches each row from memory once.

    Each pass trails the one before it by just the rows that its stencils reach.
    """
    frames, depth, height, _ = pad_to_tzyx(shape, 1)
    rows = frames * depth * height
    stage, step = np.indices((passes, rows)).reshape(2, -1)
    if rows > height and not periodic:
        # Whole planes would not fit in the cache, so a band of them is swept at a time.
        t, z, y = np.unravel_index(step, (frames, depth, height)) + stage
        band = y // (BAND // 2 if frames > 1 else BAND)
        order = np.lexsort((z, t, band) if frames > 1 else (z, band))
        return np.stack([stage, step], axis=1)[order]
    # On a periodic grid each pass also starts further down, and ends round the wrap.
    lag = 1 + (depth * height if frames > 1 else height if depth > 1 else 0)
    shift = lag if periodic else 0
    order = np.argsort(step + (lag + shift) * stage, kind="stable")
    return np.stack([stage, (step + shift * stage) % rows], axis=1)[order]


@lru_cache(maxsize=32)
def shared_wavefront(
    shape: Shape, periodic: bool, count: int
) -> tuple[Array, list[Array], Array]:
    """Split ADMM's three passes into what comes first, a strip for each thread, and the rest.

    The rows at a strip's edge are read by the next strip, and read from it in turn.
    """
    schedule, height = wavefront(shape, periodic, 3), shape[-2]
    stage, y = schedule[:, 0], schedule[:, 1] % height
    above, strip, below = ((y + step) % height * count // height for step in (-1, 0, 1))
    edge = (above != strip) | (below != strip)
    inner = ~edge | (stage == 1)
    strips = [schedule[inner & (strip == number)] for number in range(count)]
    return schedule[edge & (stage == 0)], strips, schedule[edge & (stage == 2)]


@lru_cache(maxsize=32)
def _layout(grid: Grid) -> RowLayout:
    """Put the grid in the form that the kernels take."""
    *planes, width = grid.shape
    # Whole vectors, and one more for the ghosts. An odd number of them, since rows that lie a
    # power of two apart would evict each other from the cache.
    stride = ((math.ceil(width / LANES) + 1) | 1) * LANES
    masks = aligned_zeros((4, stride))
    masks[:, :width] = 1
    masks[LEFT, 0] = masks[RIGHT, width - 1] = grid.periodic
    masks[BOTH] = masks[LEFT] * masks[RIGHT]

    last = len(planes)
    axes = [last, last - 1, *(axis for axis in grid.axes if axis < last - 1)]
    numbers = np.arange(math.prod(planes)).reshape(planes)
    links = np.ones((*planes, len(axes), 4), np.int64)
    for number, axis in enumerate(axes[1:], 1):
        link = links[..., number, :]
        link[..., 0], link[..., 1] = np.roll(numbers, 1, axis), np.roll(numbers, -1, axis)
        along = np.moveaxis(link, axis, 0)
        along[0, ..., 2] = along[-1, ..., 3] = grid.periodic
    scales = tuple(float(grid.scales[axis]) for axis in axes)
    return RowLayout(width, stride, scales, masks, links.ravel())


class FusedTerms:
    """The multipliers of `fusable` terms, laid out for the kernels.

    Every row is padded, and is followed by the same row of the next entry.
    """

    def __init__(self, terms: list[Term], grid: Grid) -> None:
        self._shape, self._layout = grid.shape, _layout(grid)
        used, axes = [term.operator for term in terms], len(self._layout.scales)
        self._multipliers = [
            self.padded_zeros(entries) if operator in used else None
            for operator, entries in zip(_OPERATORS, (axes, 3 * (axes - 1)), strict=True)
        ]

    def padded_zeros(self, entries: int = 1) -> Array:
        """Make flat zeros with so many entries for each pixel, after room for a ghost."""
        rows = math.prod(self._shape[:-1]) * entries
        return aligned_zeros((LANES + rows * self._layout.stride,))

    def pixels(self, padded: Array) -> Array:
        """View a padded image in the block's shape."""
        return padded[LANES:].reshape(*self._shape[:-1], -1)[..., : self._shape[-1]]

    def put(self, block: Array, padded: Array) -> None:
        """Copy a block into a padded image, with its ghosts."""
        width, stride, *_ = self._layout
        self.pixels(padded)[...] = block
        padded[LANES - 1 : -1 : stride] = block[..., -1].ravel()
        padded[LANES + width :: stride] = block[..., 0].ravel()

    def arguments(self, terms: list[Term]) -> tuple[RowLayout, Terms]:
        """Give the arguments that both kernels take."""
        norm = terms[0].penalty
        assert isinstance(norm, Norm)
        shared = [None if a is None else with_slack(a) for a in (norm.local, _across(norm))]
        return self._layout, Terms(*self._multipliers, *shared)


def by_order(terms: list[Term], rhos: list[float]) -> Orders:
    """Pair each term's weight with its rho, the gradient's first and the Hessian's second."""
    orders = [(0.0, 0.0)] * 2
    for term, rho in zip(terms, rhos, strict=True):
        assert isinstance(term.penalty, Norm)
        orders[_OPERATORS.index(term.operator)] = term.penalty.weight, rho
    return tuple(orders)


def make_balls(orders: Orders, relaxation: float, scale: float = 1.0) -> tuple[Ball, ...]:
    """Make the last argument of both kernels, with each rho divided by `scale`."""
    return tuple(Ball(f32(weight), f32(rho / scale), f32(relaxation)) for weight, rho in orders)
