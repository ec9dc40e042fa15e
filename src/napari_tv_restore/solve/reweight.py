"""A second problem, which smooths less where the first one's solution is strongly curved.

Convex norms flatten spots and filaments in proportion to their height. This is one step of
reweighting toward a square root, which spares them: Candès, Wakin and Boyd, J. Fourier Anal.
Appl. 14, 877 (2008).
"""

from dataclasses import replace

import numpy as np

from .._types import Array
from .operators import Grid, Hessian
from .penalties import Norm
from .problem import Problem, Term
from .smoothing import gaussian_filter

#: The weight where the first solution is flat.
FLAT = 2.0


def curvature(image: Array, grid: Grid) -> Array:
    """Measure the size of the Hessian, pooled over about a pixel."""
    return gaussian_filter(Hessian().size(grid, image), 1.0, grid)


def reweight_problem(problem: Problem, image: Array, knee: float) -> Problem:
    """Multiply the weight that the norms share by FLAT / sqrt(1 + curvature / (knee sigma))."""
    knee = knee * problem.sigma
    weight = curvature(image, problem.grid)
    weight += np.float32(knee)
    np.sqrt(np.divide(np.float32(FLAT**2 * knee), weight, out=weight), out=weight)
    shared = problem.smoothing_terms[0].penalty
    assert isinstance(shared, Norm)
    if shared.local is not None:
        weight *= shared.local
    terms = [
        Term(t.operator, replace(t.penalty, local=weight)) if isinstance(t.penalty, Norm) else t
        for t in problem.terms
    ]
    return replace(problem, terms=terms)
