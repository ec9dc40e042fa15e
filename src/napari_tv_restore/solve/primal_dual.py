"""The fast path: over-relaxed primal-dual steps (Chambolle and Pock; Condat)."""

from collections.abc import Iterator

import numpy as np

from .._types import Array
from .data import NO_CEILING
from .fused import FusedTerms, fusable, wavefront
from .fused_kernels import primal_dual_sweeps
from .operators import Hessian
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
        self._image = problem.start.reshape(-1, problem.grid.shape[-1]).copy()
        self._ahead = np.pad(self._image, [(0, 0), (1, 1)], mode="wrap")

    def iterate(self, limit: int) -> Iterator[list[float]]:
        """Yield the relative changes of a few iterations at a time."""
        problem = self.problem
        shares = _stable_shares(problem)
        curved = any(term.operator == Hessian() for term in problem.terms)
        first = FIRST_HESSIAN_STEP if curved else FIRST_STEP
        energy = problem.square_weight
        arrays = self._image, self._ahead, problem.observed.reshape(self._image.shape)
        smoothing = problem.smoothing_terms
        for done in range(0, limit, ITERATIONS_PER_SWEEP):
            # Long primal steps move the bulk quickly; short ones settle the flat parts.
            step = max(1 / (1 / first + done / DECAY), LAST_STEP)
            tau = step / problem.data.curvature(problem.sigma)
            rhos = [share / tau for share in shares]
            data = problem.data.kind, problem.data.coefficients(tau, energy), f32(tau)
            terms = self._terms.arguments(smoothing, rhos, RELAXATION)
            norms = np.zeros((min(ITERATIONS_PER_SWEEP, limit - done), 2))
            schedule = wavefront(problem.grid.shape, problem.grid.periodic, 2 * len(norms))
            primal_dual_sweeps(*arrays, *data, norms, schedule, *terms)
            yield [relative_change(*pair) for pair in norms.tolist()]

    def image(self) -> Array:
        # Undo the relaxation, to get the last proximal step's own output.
        ahead = self._ahead[:, 1:-1]
        image = self._image - ahead
        image *= f32(1 / (2 - RELAXATION))
        image += ahead
        if np.isfinite(bound := self.problem.lower_bound).any():
            np.maximum(image, bound, out=image)
        return image.reshape(self.problem.grid.shape)

    def blurred(self) -> Array:
        return self.image()


def _stable_shares(problem: Problem) -> list[float]:
    """For each term, the largest product of the primal step and its multiplier's."""
    terms = problem.smoothing_terms
    norms = [term.operator.bound(problem.grid) ** 0.5 for term in terms]
    pulls = [
        typical_slope(t.penalty, problem.sigma) * n for t, n in zip(terms, norms, strict=True)
    ]
    return [pull / (sum(pulls) * norm**2) for pull, norm in zip(pulls, norms, strict=True)]
