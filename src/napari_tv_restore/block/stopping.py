"""When a block's solve ends.

An iteration's *change* is norm(new - old) / norm(new). A solve ends once that is under the
tolerance, which is set so that the last steps are small beside the noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..plan import Channel, Plan
from ..refine import any_for_series
from ..solve import Problem, has_head_start, stride
from ..solve.primal_dual import ITERATIONS_PER_SWEEP
from .tuning import heavy_smoothness, tuning_for

MAX_ITERATIONS = 500
#: float32 cannot show a smaller change.
LEAST_TOLERANCE = 1e-6
#: What denoising takes at a smoothness of 1. It grows with the root of the smoothness,
#: up to this one; beyond it, only the rule for heavy smoothing adds any.
USUAL_ITERATIONS, MOST_SMOOTHNESS = 56, 12
#: A pilot needs only this share of the iterations, since the second stage returns to the data.
#: In a series they take little more from it than the background.
PILOT_SHARE, SERIES_PILOT_SHARE = 0.72, 0.35
#: After a head start, it needs only this share of those.
AHEAD = 0.5
#: Heavy smoothing flattens wide regions, which it reaches one pixel at a time. The iterations
#: grow as this power of it, found by trial.
HEAVY = 1.5
#: In a reweighted run, the first solve gives only weights, and the second starts warm. The
#: second may stop at 2.5 times the usual tolerance, and the first at 4 times the second's.
ROUGH_FIRST, WARM_SECOND = 4, 2.5
#: Where the second solve is weighted by brightness, each takes this share of the iterations.
GROUND_SHARE = 0.6


def pilot_iterations(problem: Problem) -> int:
    """Those of a pilot with a head start."""
    return _in_sweeps(AHEAD * PILOT_SHARE * _usual_iterations(problem))


def _in_sweeps(iterations: float) -> int:
    """The nearest number of iterations at which the stencil solver pauses."""
    return max(round(iterations / ITERATIONS_PER_SWEEP), 2) * ITERATIONS_PER_SWEEP


def _usual_iterations(problem: Problem) -> int:
    return int(USUAL_ITERATIONS * min(problem.smoothness, MOST_SMOOTHNESS) ** 0.5)


@dataclass(frozen=True)
class StoppingRule:
    """The change to get under, and the most and the least iterations to do it in."""

    tolerance: float
    most: int
    #: About what the tolerance needs, so that slices and tiles stop together.
    least: int = 0
    #: An image smaller than this, in photons, has its change measured against this instead.
    noise: float = 0.0

    @classmethod
    def of(cls, plan: Plan, channel: Channel, typical: Problem) -> "StoppingRule":
        """The user's rule if they gave a tolerance, or else one that suits the noise."""
        most, tuning = plan.max_iterations or MAX_ITERATIONS, tuning_for(plan, channel)
        if plan.tolerance is not None:
            return cls(plan.tolerance, most)
        # The change is relative to the image, so a bright one needs a finer limit.
        typical_value = math.hypot(channel.level - channel.noise.offset, channel.sigma)
        # A solver with a longer stride moves further in each step, equally near to its end.
        last_step = tuning.last_step * stride(typical) * channel.sigma
        tolerance = max(last_step / typical_value, LEAST_TOLERANCE)

        heaviness = max(typical.smoothness / heavy_smoothness(plan, channel), 1)
        least = tuning.least_iterations or _usual_iterations(typical)
        least = int(least * heaviness**HEAVY)
        if not typical.convex:  # There is no telling how long that takes.
            least = 0
        if channel.stages and heaviness == 1:
            is_ahead = has_head_start(typical)
            share = SERIES_PILOT_SHARE if any_for_series(channel.stages) else PILOT_SHARE
            share *= AHEAD if is_ahead else 1
            tolerance /= share**2  # The change falls as 1 / iteration^2.
            least = _in_sweeps(share * least) - 1 if is_ahead else int(share * least)
        if channel.ground is not None:
            least = int(GROUND_SHARE * least)
        if channel.knee:
            tolerance, least = WARM_SECOND * tolerance, least // 2
        tolerance = min(channel.model.tolerance, tolerance)
        return cls(tolerance, most, min(least, most - 1), typical.sigma)

    @property
    def for_weights(self) -> tuple[float, int, int]:
        """The tolerance, most and least of a first solve that gives only a second's weights."""
        return ROUGH_FIRST * self.tolerance, self.most // 2, self.least

    def met(self, change: float, image: Array) -> bool:
        """Whether a solve that ended with this change and this image has converged."""
        if change < self.tolerance or not self.noise:
            return change < self.tolerance
        # Next to an image of almost nothing, the most negligible step looks large.
        step = change * float(np.sqrt(np.mean(np.square(image))))
        return step < self.tolerance * self.noise

    def fraction_done(self, changes: list[float]) -> float:
        """A guess for the progress bar, from the change falling about as 1 / iteration^2."""
        closeness = math.sqrt(self.tolerance / changes[-1]) if changes[-1] else 0.0
        return min(max(closeness, len(changes) / self.most), 1.0)
