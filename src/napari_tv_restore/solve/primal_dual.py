"""The fast path: over-relaxed primal-dual steps.

For a data term G(u) and terms phi(D u), each with its multiplier y, an iteration is

    y <- prox[rho phi*](y + rho D v),    u' = prox[tau G](u - tau sum(D' y)),    v = 2 u' - u,

after which y and u move `RELAXATION` times as far. It converges while tau sum(rho |D|^2) <= 1.
See Chambolle and Pock, J. Math. Imaging Vis. 40, 120 (2011); the relaxation is Condat's.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .data import NO_CEILING, DataTerm
from .fused import FusedTerms, Orders, by_order, fusable, make_balls, wavefront
from .fused_kernels import primal_dual_sweeps
from .jit import f32
from .operators import Gradient, Hessian
from .problem import Problem, relative_change
from .smoothing import gaussian_filter
from .vectors import with_slack

RELAXATION = 1.8
ITERATIONS_PER_SWEEP = 4
#: The shortest primal step, over the data's curvature.
LAST_STEP = 0.008


class Pace(NamedTuple):
    """Primal steps, over the data's curvature, start at `first` and go as decay / iteration."""

    first: float
    decay: float
    #: By what factor the gradient's multiplier is favoured over the Hessian's.
    favour: float = 1.0


#: A Hessian term needs shorter steps, and so does a solve that has had a head start.
GRADIENT_ALONE, WITH_HESSIAN, AHEAD = Pace(0.6, 2.0), Pace(0.25, 2.0), Pace(0.1, 3.7, 1.9)
#: The Gaussian widths of a head start at a smoothness of 1, and the power of it that they
#: follow, up to the most smoothness. These and the next were fitted on real frames.
WIDTHS, GROWTH, MOST_SMOOTHNESS = (1.9, 1.15, 0.7), 0.75, 12.0
#: Its steps: the multipliers', over width^2 and width^4, and the image's.
COARSE_GRADIENT, COARSE_HESSIAN, COARSE_IMAGE = 1.9, 1.4, 4.0


class PrimalDual:
    """Solves convex first- and second-order terms with no blur, by stencils alone."""

    @staticmethod
    def accepts(problem: Problem) -> bool:
        """Tell whether it can solve this problem."""
        plain = problem.psf is None and problem.data.ceiling == NO_CEILING
        return plain and fusable(problem.split_terms)

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._terms = FusedTerms(problem.smoothing_terms, problem.grid)
        self._image, self._ahead = self._terms.padded_zeros(), self._terms.padded_zeros()
        if has_head_start(problem):
            self._pace = AHEAD
            self._take_head_start()
        else:
            has_hessian = problem.smoothing_terms[-1].operator == Hessian()
            self._pace = WITH_HESSIAN if has_hessian else GRADIENT_ALONE
            self._begin_at(problem.start)
        self._observed = with_slack(problem.observed)

    def _begin_at(self, image: Array) -> None:
        self._terms.put(image, self._image)
        self._ahead[...] = self._image

    def _take_head_start(self) -> None:
        """Settle the coarse scales first, as multigrid does, but on the one grid.

        A stencil carries news one pixel in each iteration, and its step must be short enough
        for the finest scale. A smoothed image has no such scale, so it allows far longer steps.
        """
        problem, image = self.problem, self.problem.start
        # Without data, such long steps would overshoot. So for now the gaps count as filled.
        self._observed = with_slack(problem.start)
        curvature = problem.data.curvature(problem.sigma)
        first_order, second_order = curvature * COARSE_GRADIENT, curvature * COARSE_HESSIAN
        step = COARSE_IMAGE / curvature
        data = problem.data.proximal(step, problem.square_weight), f32(step)
        terms = self._terms.arguments(problem.smoothing_terms)
        for width in np.multiply(WIDTHS, min(problem.smoothness, MOST_SMOOTHNESS) ** GROWTH):
            self._begin_at(gaussian_filter(image, width, problem.grid))
            rhos = [first_order * width**2, second_order * width**4]
            balls = make_balls(by_order(problem.smoothing_terms, rhos), 1.0)
            self._sweep(1, (*terms, *data, balls))
            image = self._terms.pixels(self._image)
        self._begin_at(image)

    def iterate(self, limit: int) -> Iterator[list[float]]:
        """Yield the relative changes of a few iterations at a time."""
        problem = self.problem
        orders = by_order(problem.smoothing_terms, _stable_shares(problem, self._pace.favour))
        settings = self._pace, problem.data, problem.sigma, problem.square_weight, orders
        terms = self._terms.arguments(problem.smoothing_terms)
        for done in range(0, limit, ITERATIONS_PER_SWEEP):
            count = min(ITERATIONS_PER_SWEEP, limit - done)
            norms = self._sweep(count, (*terms, *_constants(*settings, done)))
            yield [relative_change(*pair) for pair in norms.sum(-1, dtype=float).tolist()]

    def _sweep(self, iterations: int, arguments: tuple[Any, ...]) -> Array:
        """Run some iterations, and give for each the squared change and norm of every row."""
        grid = self.problem.grid
        norms = np.empty((iterations, 2, math.prod(grid.shape[:-1])), f32)
        schedule = wavefront(grid.shape, grid.periodic, 2 * iterations)
        images = (self._image, self._ahead, self._observed)
        primal_dual_sweeps(*images, norms, schedule, *arguments)
        return norms

    def image(self) -> Array:
        """Give the current estimate."""
        # Undo the relaxation, to get the last proximal step's own output.
        ahead = self._terms.pixels(self._ahead)
        image = self._terms.pixels(self._image) - ahead
        image *= f32(1 / (2 - RELAXATION))
        image += ahead
        bound = self.problem.lower_bound
        if np.isfinite(bound).any():
            np.maximum(image, bound, out=image)
        return image

    def blurred(self) -> Array:
        """Give the same, since there is no blur."""
        return self.image()


def has_head_start(problem: Problem) -> bool:
    """Tell whether its solve begins with the coarse scales settled, and so is soon done."""
    operators, data = [term.operator for term in problem.smoothing_terms], problem.data
    is_even = not (data.poisson or data.absolute)  # Long steps need one curvature everywhere.
    suits = is_even and operators == [Gradient(), Hessian()] and PrimalDual.accepts(problem)
    return problem.head_start and suits


@lru_cache(maxsize=512)
def _constants(
    pace: Pace, data: DataTerm, sigma: float, energy: float, orders: Orders, done: int
) -> tuple[Any, ...]:
    """Work out the constants of the data and the terms for a sweep, which cells share."""
    # Long primal steps move the bulk quickly; short ones settle the flat parts.
    tau = max(1 / (1 / pace.first + done / pace.decay), LAST_STEP) / data.curvature(sigma)
    return data.proximal(tau, energy), f32(tau), make_balls(orders, RELAXATION, tau)


def _stable_shares(problem: Problem, favour: float) -> list[float]:
    """Give for each term the largest product of the primal step and its multiplier's."""
    terms = problem.smoothing_terms
    norms = [term.operator.bound(problem.grid) ** 0.5 for term in terms]
    pulls = [t.penalty.slope(problem.sigma) * n for t, n in zip(terms, norms, strict=True)]
    pulls[0] *= favour
    return [pull / (sum(pulls) * norm**2) for pull, norm in zip(pulls, norms, strict=True)]
