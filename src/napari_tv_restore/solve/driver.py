"""Pick a solver from the terms, and apply the stopping rule to its stream."""

from collections.abc import Iterator
from typing import Protocol

from .._types import Array
from .admm import Admm
from .primal_dual import PrimalDual
from .problem import Problem

#: The image may not move at first, while the multipliers fill.
WARM_UP = 4


class Solver(Protocol):
    """Advances on request; the caller owns the loop.

    To start warm, replace `problem` by one with the same data, grid, PSF and kinds of terms,
    and iterate again.
    """

    problem: Problem

    def iterate(self, limit: int) -> Iterator[list[float]]:
        """Run up to `limit` iterations, yielding their relative changes in batches."""

    def image(self) -> Array:
        """Give the current estimate."""

    def blurred(self) -> Array:
        """Give the current estimate as the instrument would see it."""


def make_solver(problem: Problem) -> Solver:
    """Make the primal-dual solver if the terms allow it, and ADMM otherwise."""
    return PrimalDual(problem) if PrimalDual.accepts(problem) else Admm(problem)


def converge(
    solver: Solver, tolerance: float, limit: int, least: int = 0
) -> Iterator[list[float]]:
    """Pass on the solver's stream until the relative change is below the tolerance."""
    done = 0
    for changes in solver.iterate(limit):
        done += len(changes)
        yield changes
        if done > max(WARM_UP, least) and changes[-1] < tolerance:
            return
