"""Choose the weights of the second stages, and the pilot that suits them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from .._types import Array
from ..block import BlockRestorer
from ..models.base import Model, fidelity_of
from ..plan import Channel
from ..refine import STAGES, any_slow, stages_for
from ..refine.spots import CHANCE
from .risk import Quadratic, RiskEstimator

#: A stage with less than the least weight is not worth running.
LEAST_WEIGHT, MOST_WEIGHT = 0.04, 1.3
#: Between pilots, a difference in error counts if it is this share of the noise followed.
WORTH_SMOOTHING = 0.06
#: By what factor the smoother pilot's fidelity is lower.
SMOOTHER = 1.7
#: The sum of `spots.excess` squared, for one spot of about 5.3 standard deviations.
LONE_SPOT = 8.0
#: Lost spots are real if they stand out this many times as much as noise alone would make them.
ABOVE_CHANCE = 2.5
#: A smoother pilot is tried if the refit has this weight, a sign of isolated objects.
ISOLATED = 0.3


class Blend(NamedTuple):
    #: The error with its margin, and how much of the noise's power is followed.
    error: float
    followed: float
    weights: dict[str, float]


def best_blend(restorer: BlockRestorer, risk: RiskEstimator, series: bool = False) -> Channel:
    """Give the restorer's channel a pilot near its best model, and the stages' weights for it.

    A stage can put back what a smoother pilot loses, so one with more smoothing and sharper
    outlines is a candidate too.
    """
    given, model = restorer.plan.model, restorer.channel.model
    suitable = partial(stages_for, coupled=bool(restorer.layout.coupled), series=series)
    quick = suitable(slow=False)
    terms, smoothest = {model: risk.quadratic(model, quick)}, model
    weigh = partial(_weigh, risk=risk)
    # Only isolated objects gain by it, and they are what the refit is for.
    if given.fidelity is None and weigh(terms[model], False).weights.get("refit", 0) > ISOLATED:
        smoothest = replace(given.candidates()[-1], fidelity=fidelity_of(model) / SMOOTHER)
        terms[smoothest] = risk.quadratic(smoothest, quick)

    # Lost spots are too few for the probe to weigh. They come back if the residual's peaks
    # clearly exceed what noise alone would give, and one faint spot.
    chance = ABOVE_CHANCE * CHANCE + LONE_SPOT / risk.pixels
    spotty = risk.lost_spots(smoothest) > chance
    blends = {pilot: weigh(own, spotty) for pilot, own in terms.items()}
    # A smoother pilot merges close objects, so it must be clearly better. But it leaves faint
    # spots whole for their own stage, so if there are any, it may be that much worse.
    clearly = WORTH_SMOOTHING * blends[model].followed
    if blends[smoothest].error < blends[model].error + (clearly if spotty else -clearly):
        model = smoothest
    blend = blends[model]
    if any_slow(given.stages()):
        blend = weigh(risk.quadratic(model, suitable(slow=True)), spotty)
    # A plane's own residual would bring back the noise that its neighbours have removed.
    last = {} if restorer.layout.coupled else {"objects": 1.0}
    return replace(restorer.channel, model=model, stages=blend.weights | last)


def blended_error(model: Model, stages: Sequence[str], risk: RiskEstimator) -> float:
    """The cautious error of a pilot with these stages, at their best weights."""
    return _weigh(risk.quadratic(model, stages), False, risk).error


def _weigh(terms: Quadratic, spotty: bool, risk: RiskEstimator) -> Blend:
    """The weights a with the least error. `spotty` turns the stage for spots on.

    They minimise a^T matrix a - 2 a^T slope between 0 and MOST_WEIGHT. That is the quadratic
    risk, plus a ridge toward each usual weight.
    """
    # Each weight is pulled toward its usual value; that of the spots is held at 0 or 1.
    stages = [STAGES[name] for name in terms.stages]
    pulls = {s.name: (s.usual_weight, s.firmness * risk.resolution) for s in stages}
    pulls["spots"] = float(spotty), 1e3 * risk.power
    usual, stiffness = np.array([pulls[stage] for stage in terms.stages]).T

    matrix = terms.products + np.diag(stiffness + 1e-12)
    slope = stiffness * usual - terms.with_residual - terms.followed_by_stage
    most_followed = terms.followed + terms.followed_by_stage.max()

    def best(used: Array) -> tuple[Array, float]:
        """The weights with only the `used` stages, and what they add to the error."""
        weights, root = np.zeros(len(used)), np.linalg.cholesky(matrix[np.ix_(used, used)])
        wanted = np.linalg.solve(root, slope[used])
        weights[used] = lsq_linear(root.T, wanted, (0, MOST_WEIGHT), "bvls").x
        return weights, float(weights @ (matrix @ weights - 2 * slope))

    weights, added = best(np.ones(len(slope), bool))
    is_coupled_auto = set(terms.stages) == {*stages_for(slow=False, coupled=True)}
    if is_coupled_auto:
        # Its costly stages are seldom all needed, so the first that saves too little goes.
        costly = [stage for stage in stages if stage.least_saving]
        for stage in sorted(costly, key=lambda stage: -stage.least_saving):
            fewer, worse = best(np.not_equal(terms.stages, stage.name))
            if worse - added < stage.least_saving * most_followed:
                weights = fewer
                break
    weights = np.minimum(weights, [stage.highest_weight for stage in stages])
    followed = float(terms.followed + weights @ terms.followed_by_stage)
    named = zip(terms.stages, weights.round(3).tolist(), strict=True)
    kept = {stage: weight for stage, weight in named if weight >= LEAST_WEIGHT}
    return Blend(risk.with_margin(terms.error_at(weights), followed), followed, kept)
