"""The fast path: over-relaxed primal-dual steps (Chambolle and Pock; Condat)."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .._types import Array
from .data import NO_CEILING, DataTerm
from .fused import FusedTerms, Orders, balls, by_order, fusable, wavefront
from .fused_kernels import primal_dual_sweeps
from .problem import Problem
from .steps import relative_change, typical_slope

f32 = np.float32
RELAXATION = 1.8
ITERATIONS_PER_SWEEP = 4
#: The first primal step over the data's curvature; a Hessian term needs a shorter one.
FIRST_STEP, FIRST_HESSIAN_STEP = 0.6, 0.25
#: Later steps fall as DECAY / iteration, down to the last step.
DECAY, LAST_STEP = 2.0, 0.008


class PrimalDual:
    """Solves convex first- and second-order terms with no blur, by stencils alone."""

    @staticmethod
    def accepts(problem: Problem) -> bool:
        plain = problem.psf is None and problem.data.ceiling == NO_CEILING
        return plain and fusable(problem.split_terms)

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._terms = FusedTerms(problem.smoothing_terms, problem.grid)
        self._image, self._ahead = (self._terms.ghosted(problem.start) for _ in range(2))

    def iterate(self, limit: int) -> Iterator[list[float]]:
        """Yield the relative changes of a few iterations at a time."""
        problem = self.problem
        arrays = self._image, self._ahead, problem.observed.ravel()
        terms = self._terms.arguments(problem.smoothing_terms)
        orders = by_order(problem.smoothing_terms, _stable_shares(problem))
        pace = problem.data, problem.sigma, problem.square_weight, orders
        rows = math.prod(problem.grid.shape[:-1])
        for done in range(0, limit, ITERATIONS_PER_SWEEP):
            norms = np.empty((min(ITERATIONS_PER_SWEEP, limit - done), rows, 2), f32)
            schedule = wavefront(problem.grid.shape, problem.grid.periodic, 2 * len(norms))
            primal_dual_sweeps(*arrays, norms, schedule, *terms, *_constants(*pace, done))
            yield [relative_change(*pair) for pair in norms.sum(1, dtype=float).tolist()]

    def image(self) -> Array:
        # Undo the relaxation, to get the last proximal step's own output.
        ahead = self._terms.pixels(self._ahead)
        image = self._terms.pixels(self._image) - ahead
        image *= f32(1 / (2 - RELAXATION))
        image += ahead
        if np.isfinite(bound := self.problem.lower_bound).any():
            np.maximum(image, bound, out=image)
        return np.asarray(image)

    def blurred(self) -> Array:
        return self.image()


@lru_cache(maxsize=512)
def _constants(
    data: DataTerm, sigma: float, energy: float, orders: Orders, done: int
) -> tuple[Any, ...]:
    """Of the data and of the terms, for one sweep. The small cells of a search share them."""
    first = FIRST_HESSIAN_STEP if orders[1][1] else FIRST_STEP
    # Long primal steps move the bulk quickly; short ones settle the flat parts.
    tau = max(1 / (1 / first + done / DECAY), LAST_STEP) / data.curvature(sigma)
    return data.proximal(tau, energy), f32(tau), balls(orders, RELAXATION, tau)


def _stable_shares(problem: Problem) -> list[float]:
    """For each term, the largest product of the primal step and its multiplier's."""
    terms = problem.smoothing_terms
    norms = [term.operator.bound(problem.grid) ** 0.5 for term in terms]
    pulls = [
        typical_slope(t.penalty, problem.sigma) * n for t, n in zip(terms, norms, strict=True)
    ]
    return [pull / (sum(pulls) * norm**2) for pull, norm in zip(pulls, norms, strict=True)]
