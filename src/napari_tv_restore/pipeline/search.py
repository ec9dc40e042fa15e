"""Find the model and the fidelity with the least estimated error."""

import math
from collections.abc import Callable
from dataclasses import replace

from .._types import ArrayLike
from ..models._base import Model, fidelity_of
from .block import BlockRestorer
from .risk import RiskEstimator
from .workers import Monitor

#: Where the search starts, as (without, with) blur, each for (planes, volumes).
FIRST_SMOOTHNESS = ((0.8, 0.45), (0.16, 0.025))
#: The ratio of neighbouring fidelities, as (without, with) blur.
STEP = (1.5, 2.4)
#: How far the fidelity may fall from its start, and rise as (without, with) blur. An
#: underestimate of the noise would otherwise let deconvolution run wild.
MOST_FALL, MOST_RISE = 40.0, (40.0, 14.0)


def best_model(restorer: BlockRestorer, channel: ArrayLike, monitor: Monitor) -> Model:
    """The best of the recipe's candidates for a TZYX channel, with its best fidelity."""
    risk, blurred = RiskEstimator(restorer, channel, monitor), restorer.channel.psf is not None
    smoothness = FIRST_SMOOTHNESS[blurred][restorer.recipe.volume]
    # Correlated noise is stronger at the low frequencies that are hard to remove.
    for lags in (restorer.noise.correlation_y, restorer.noise.correlation_x):
        smoothness *= math.sqrt(max(1 + 2 * sum(lags), 0.5))
    best, lowest = restorer.channel.model, math.inf
    fidelity = fidelity_of(best) * restorer.typical.smoothness / smoothness
    limits = fidelity / MOST_FALL, fidelity * MOST_RISE[blurred]
    for candidate in restorer.recipe.model._candidates():
        start = replace(candidate, fidelity=fidelity)
        if (first := risk(start)) < lowest:
            best, lowest = _descend(risk, start, first, STEP[blurred], limits)
            fidelity = fidelity_of(best)
    return best


def _descend(
    risk: Callable[[Model], float],
    start: Model,
    first: float,
    ratio: float,
    limits: tuple[float, float],
) -> tuple[Model, float]:
    """Walk downhill in whole steps, then fit a parabola to the lowest three."""

    def model(step: float) -> Model:
        return replace(start, fidelity=fidelity_of(start) * ratio**step)

    risks = {0: first, -1: risk(model(-1))}
    direction = -1 if risks[-1] < risks[0] else 1
    best = min(direction, 0)
    while limits[0] <= fidelity_of(model(best + direction)) <= limits[1]:
        risks[best + direction] = risk(model(best + direction))
        if not risks[best + direction] < risks[best]:
            before, at, after = (risks[best + step] for step in (-1, 0, 1))
            shift = 0.5 * (before - after) / (before - 2 * at + after or 1)
            return model(best + shift), at - 0.25 * (before - after) * shift
        best += direction
    return model(best), risks[best]
