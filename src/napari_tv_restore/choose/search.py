"""Find the model and the fidelity with the least estimated error."""

import math
from collections.abc import Callable
from dataclasses import replace

from .._types import ArrayLike, Workers
from ..block import BlockRestorer
from ..models.base import Model, fidelity_of
from .risk import RiskEstimator

#: How far the fidelity may fall from its start.
MOST_FALL = 40.0


def best_model(restorer: BlockRestorer, channel: ArrayLike, workers: Workers) -> Model:
    """The best of the recipe's candidates for a TZYX channel, with its best fidelity."""
    risk, tuning = RiskEstimator(restorer, channel, workers), restorer.tuning
    smoothness = tuning.first_smoothness
    # Correlated noise is stronger at the low frequencies that are hard to remove.
    for lags in (restorer.noise.correlation_y, restorer.noise.correlation_x):
        smoothness *= math.sqrt(max(1 + 2 * sum(lags), 0.5))
    best, lowest = restorer.channel.model, math.inf
    fidelity = fidelity_of(best) * restorer.typical.smoothness / smoothness
    limits = fidelity / MOST_FALL, fidelity * tuning.most_rise
    for candidate in restorer.plan.model.candidates():
        start = replace(candidate, fidelity=fidelity)
        if (first := risk(start)) < lowest:
            best, lowest = _descend(risk, start, first, tuning.step, limits)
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
