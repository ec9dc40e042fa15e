"""When a block's solve ends."""

import math
from dataclasses import dataclass

from ..plan import Channel, Plan
from ..solve import Problem
from .tuning import tuning_for

MAX_ITERATIONS = 500
#: What denoising takes at a smoothness of 1.
USUAL_ITERATIONS = 56


@dataclass(frozen=True)
class StoppingRule:
    tolerance: float
    most: int
    #: About what the tolerance needs, so that slices and tiles stop together.
    least: int = 0

    @classmethod
    def of(cls, plan: Plan, channel: Channel, typical: Problem) -> "StoppingRule":
        most, tuning = plan.max_iterations or MAX_ITERATIONS, tuning_for(plan, channel)
        if plan.tolerance is not None:
            return cls(plan.tolerance, most)
        # The change is relative to the image, so a bright one needs a finer limit.
        size = math.hypot(channel.level - channel.noise.offset, channel.sigma)
        settled = max(tuning.settled * channel.sigma / size, 1e-6)
        least = int(USUAL_ITERATIONS * min(typical.smoothness, 12) ** 0.5)
        least = (tuning.least_iterations or least) * typical.convex
        return cls(min(channel.model.tolerance, settled), most, least)

    def fraction_done(self, changes: list[float]) -> float:
        """A guess, from the change falling about as 1 / iteration^2."""
        closeness = math.sqrt(self.tolerance / changes[-1]) if changes[-1] else 0.0
        return min(max(closeness, len(changes) / self.most), 1.0)
