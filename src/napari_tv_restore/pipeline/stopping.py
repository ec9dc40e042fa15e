"""When a block's solve ends."""

import math
from dataclasses import dataclass

from ..solve import Problem
from .recipe import Channel, Recipe

MAX_ITERATIONS = 500
#: What denoising takes at a smoothness of 1, and the least that deblurring takes.
USUAL_ITERATIONS, LEAST_DEBLURRING = 56, 28
#: A run goes on until an iteration moves the image by less than this share of the noise,
#: as (without, with) blur, each for (planes, volumes). Deconvolution amplifies steps.
SETTLED = ((1e-3, 1e-3), (6e-3, 1.5e-2))


@dataclass(frozen=True)
class StoppingRule:
    tolerance: float
    most: int
    #: About what the tolerance needs, so that slices and tiles stop together.
    least: int = 0

    @classmethod
    def of(cls, recipe: Recipe, channel: Channel, typical: Problem) -> "StoppingRule":
        most, blurred = recipe.max_iterations or MAX_ITERATIONS, channel.psf is not None
        if recipe.tolerance is not None:
            return cls(recipe.tolerance, most)
        # The change is relative to the image, so a bright one needs a finer limit.
        size = math.hypot(channel.level - channel.noise.offset, channel.sigma)
        settled = max(SETTLED[blurred][recipe.volume] * channel.sigma / size, 1e-6)
        least = int(USUAL_ITERATIONS * min(typical.smoothness, 12) ** 0.5)
        least = (LEAST_DEBLURRING if blurred else least) * typical.convex
        return cls(min(channel.model._tolerance, settled), most, least)

    def fraction_done(self, changes: list[float]) -> float:
        """A guess, from the change falling about as 1 / iteration^2."""
        closeness = math.sqrt(self.tolerance / changes[-1]) if changes[-1] else 0.0
        return min(max(closeness, len(changes) / self.most), 1.0)
