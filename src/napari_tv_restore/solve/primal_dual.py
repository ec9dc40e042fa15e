"""The fast path: over-relaxed primal-dual steps (Chambolle and Pock; Condat)."""

from collections.abc import Iterator

import numpy as np

from .._types import Array
from .fused import FusedTerms, fusable, wavefront
from .fused_kernels import primal_dual_sweeps
from .penalties import Square
from .problem import Problem
from .steps import relative_change, typical_slope

f32 = np.float32
RELAXATION = 1.8
ITERATIONS_PER_SWEEP = 4
STEP = 0.25
HALF_LIFE = 8
MAX_SHRINK = 30


class PrimalDual:
    """Solves convex first- and second-order terms with no blur, by stencils alone."""

    @staticmethod
    def accepts(problem: Problem) -> bool:
        smoothing = problem.smoothing_terms
        others = [term for term in problem.terms if term not in smoothing]
        return (
            problem.psf is None
            and fusable(smoothing)
            and all(isinstance(term.penalty, Square) for term in others)
        )

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._terms = FusedTerms(problem.smoothing_terms, problem.grid)
        self._image = problem.start.reshape(-1, problem.grid.shape[2]).copy()
        self._ahead = np.pad(self._image, [(0, 0), (1, 1)], mode="wrap")

    def iterate(self, limit: int) -> Iterator[list[float]]:
        """Yield the relative changes of a few iterations at a time."""
        problem = self.problem
        first_tau, first_rhos = _step_sizes(problem)
        penalties = [term.penalty for term in problem.terms]
        energy = sum(p.weight for p in penalties if isinstance(p, Square))
        arrays = self._image, self._ahead, problem.observed.reshape(self._image.shape)
        smoothing = problem.smoothing_terms
        for done in range(0, limit, ITERATIONS_PER_SWEEP):
            # Long primal steps move the bulk quickly; short ones settle the flat parts.
            shrink = min(1 + done / HALF_LIFE, MAX_SHRINK)
            tau, rhos = first_tau / shrink, [rho * shrink for rho in first_rhos]
            data = problem.data.kind, problem.data.coefficients(tau, energy), f32(tau)
            terms = self._terms.arguments(smoothing, rhos, RELAXATION)
            norms = np.zeros((min(ITERATIONS_PER_SWEEP, limit - done), 2))
            schedule = wavefront(problem.grid, 2 * len(norms))
            primal_dual_sweeps(*arrays, *data, norms, schedule, *terms)
            yield [relative_change(*pair) for pair in norms.tolist()]

    def image(self) -> Array:
        # Undo the relaxation, to get the last proximal step's own output.
        ahead = self._ahead[:, 1:-1]
        image = self._image - ahead
        image *= f32(1 / (2 - RELAXATION))
        image += ahead
        if np.isfinite(bound := self.problem.lower_bound):
            np.maximum(image, bound, out=image)
        return image.reshape(self.problem.grid.shape)

    def blurred(self) -> Array:
        return self.image()


def _step_sizes(problem: Problem) -> tuple[float, list[float]]:
    """The primal step, and the largest multiplier steps that keep it stable."""
    terms, sigma = problem.smoothing_terms, problem.sigma
    slopes = [typical_slope(term.penalty, sigma) for term in terms]
    bounds = [term.operator.bound(problem.grid) for term in terms]
    tau = STEP / problem.data.curvature(sigma)
    shares = [s * b**0.5 for s, b in zip(slopes, bounds, strict=True)]
    return tau, [s / (sum(shares) * tau * b) for s, b in zip(shares, bounds, strict=True)]
