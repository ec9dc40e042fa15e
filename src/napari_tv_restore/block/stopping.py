"""When a block's solve ends."""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Array
from ..plan import Channel, Plan
from ..solve import Problem, stride
from .tuning import tuning_for

MAX_ITERATIONS = 500
#: What denoising takes at a smoothness of 1.
USUAL_ITERATIONS = 56
#: A pilot needs only this share of the iterations, since the second stage returns to the data.
PILOT = 0.72
#: One that gives only weights may stop at this many times the tolerance.
ROUGH = 4


@dataclass(frozen=True)
class StoppingRule:
    tolerance: float
    most: int
    #: About what the tolerance needs, so that slices and tiles stop together.
    least: int = 0
    #: An image smaller than this, in photons, has its change measured against this instead.
    noise: float = 0.0

    @classmethod
    def of(cls, plan: Plan, channel: Channel, typical: Problem) -> "StoppingRule":
        most, tuning = plan.max_iterations or MAX_ITERATIONS, tuning_for(plan, channel)
        if plan.tolerance is not None:
            return cls(plan.tolerance, most)
        # The change is relative to the image, so a bright one needs a finer limit.
        size = math.hypot(channel.level - channel.noise.offset, channel.sigma)
        settled = max(tuning.settled * stride(typical) * channel.sigma / size, 1e-6)
        least = int(USUAL_ITERATIONS * min(typical.smoothness, 12) ** 0.5)
        # Heavy smoothing flattens wide regions, which it reaches one pixel at a time.
        usual = tuning.heavy_smoothness * channel.noise.growth(0) ** 0.5
        heavy = max(typical.smoothness / usual, 1)
        least = int((tuning.least_iterations or least) * heavy**1.5) * typical.convex
        if channel.stages and heavy == 1:
            settled, least = settled / PILOT**2, int(PILOT * least)
        if channel.knee:  # The second solve starts warm, and its last steps gain nothing.
            settled, least = 2.5 * settled, least // 2
        tolerance = min(channel.model.tolerance, settled)
        return cls(tolerance, most, min(least, most - 1), typical.sigma)

    @property
    def for_weights(self) -> tuple[float, int, int]:
        """The tolerance, most and least of a first solve that gives only a second's weights."""
        return ROUGH * self.tolerance, self.most // 2, self.least

    def met(self, change: float, image: Array) -> bool:
        """Next to an image of almost nothing, the most negligible change looks large."""
        if change < self.tolerance or not self.noise:
            return change < self.tolerance
        return change * float(np.sqrt(np.mean(image**2))) < self.tolerance * self.noise

    def fraction_done(self, changes: list[float]) -> float:
        """A guess, from the change falling about as 1 / iteration^2."""
        closeness = math.sqrt(self.tolerance / changes[-1]) if changes[-1] else 0.0
        return min(max(closeness, len(changes) / self.most), 1.0)
