"""Choose the weights of the second stages, and the pilot that suits them."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ..models.base import Model, fidelity_of
from ..refine import QUICK
from ..refine.refit import CHANCE
from .risk import MARGIN, Quadratic, RiskEstimator

#: A stage with less than the least weight is not worth running.
LEAST_WEIGHT, MOST_WEIGHT = 0.04, 1.3
#: Noise with a spectrum of its own runs in streaks, which a stage takes for texture and the
#: probe lacks. So a misfit holds the weights back, this strongly.
STREAKS = 30.0
#: Between pilots, a difference in error counts if it is this share of the noise followed.
WORTH_SMOOTHING = 0.06
SMOOTHER = 1.45
#: The summed square of the excess of a spot of about 5.3 standard deviations.
LONE_SPOT = 8.0


class Blend(NamedTuple):
    #: The cautious error, and how much of the noise's power is followed.
    cost: float
    followed: float
    weights: dict[str, float]


def best_blend(
    given: Model, model: Model, risk: RiskEstimator, misfit: float
) -> tuple[Model, dict[str, float]]:
    """A pilot near the best `model` of those that were `given`, and the weights for it.

    A stage can put back what a smoother pilot loses, so one with more smoothing and sharper
    outlines is a candidate too. `misfit` is that of the noise's spectrum.
    """
    terms = {model: risk.quadratic(model, QUICK)}
    weigh = partial(_weigh, risk=risk, misfit=misfit)
    # Only isolated objects gain by it, and they are what the refit is for.
    if given.fidelity is None and weigh(terms[model], False).weights.get("refit", 0) > 0.3:
        smoother = replace(given.candidates()[-1], fidelity=fidelity_of(model) / SMOOTHER)
        terms[smoother] = risk.quadratic(smoother, QUICK)

    # Lost spots are too few for the probe to weigh. They come back if there are clearly
    # more of them than noise alone would give.
    chance = 2.5 * CHANCE * (1 + 30 * misfit) + LONE_SPOT / risk.pixels
    spotty = risk.surprise(list(terms)[-1]) > chance
    blends = {pilot: weigh(own, spotty) for pilot, own in terms.items()}
    # A smoother pilot merges close objects, but leaves faint ones whole for their own stage.
    needed = WORTH_SMOOTHING * blends[model].followed * (-1 if spotty else 1)
    if blends[pilot := list(blends)[-1]].cost < blends[model].cost - needed:
        model = pilot
    if given.stages() != QUICK:
        return model, weigh(risk.quadratic(model, given.stages()), spotty).weights
    return model, blends[model].weights


def _weigh(terms: Quadratic, spotty: bool, risk: RiskEstimator, misfit: float) -> Blend:
    # Each weight is pulled toward a usual value. Where the sample has nothing to refit, the
    # rest of the stack may yet have.
    pulls = dict.fromkeys(terms.stages, (0.0, 0.1 * risk.resolution))
    pulls["refit"], pulls["spots"] = (1.0, risk.resolution), (float(spotty), 1e3 * risk.power)
    usual, stiffness = np.array(list(pulls.values())).T

    most = max(terms.followed + terms.more.max(), 1e-12)
    caution = min(MARGIN * (risk.grain / (8 * most)) ** 0.5, 1)
    held = STREAKS * misfit * terms.products.diagonal()
    root = np.linalg.cholesky(terms.products + np.diag(stiffness + held + 1e-12))
    slope = stiffness * usual - terms.cross - (1 + caution) * terms.more
    weights = lsq_linear(root.T, np.linalg.solve(root, slope), (0, MOST_WEIGHT), "bvls").x
    followed = float(terms.followed + weights @ terms.more)
    named = zip(terms.stages, weights.round(3).tolist(), strict=True)
    kept = {stage: weight for stage, weight in named if weight >= LEAST_WEIGHT}
    return Blend(risk.with_margin(terms.error_at(weights), followed), followed, kept)
