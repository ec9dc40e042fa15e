"""Find the model and the fidelity with the least estimated error.

The search runs over a *position*: the logarithm of the smoothness over the one that it starts
at. The smoothness is the regularisers' slope over the data term's, and so goes as 1 / fidelity.
"""

import math
from dataclasses import replace

import numpy as np

from ..block import BlockRestorer
from ..block.stopping import heavy_smoothness
from ..models.base import Model, fidelity_of
from .risk import RiskEstimator

#: At this smoothness nothing is left of white noise.
FLATTENING = 6.0
#: The smoothness that removes a lone photon, over its height in units of the noise. As with
#: white noise, FLATTENING times that leaves nothing of them.
SPIKE = 0.25
#: Under a 3D PSF, the best smoothness is about this times the PSF's Euclidean norm.
BY_NORM = 0.5
#: A sample of more than this share of a volume makes each trial as costly as the result.
LARGE_SAMPLE = 1 / 8
#: The second stages do best with a pilot that is this much less smooth than is best by itself.
LIGHTER_PILOT = 0.07


def best_model(restorer: BlockRestorer, risk: RiskEstimator) -> Model:
    """The best of the recipe's candidates, with its best fidelity."""
    tuning = restorer.tuning
    step = math.log(tuning.step)
    first, flattening = _first_and_most_smoothness(restorer)
    limits = math.log(1 / tuning.most_rise), math.log(flattening / first)
    base = fidelity_of(restorer.channel.model) * restorer.energy.typical.smoothness / first

    best, position, lowest = replace(restorer.channel.model, fidelity=base), 0.0, math.inf
    if restorer.channel.deep_blur:
        # From confocal to widefield, the best follows the PSF's norm. That takes the place of
        # the usual start, and is raised as that is for correlated or very sparse noise.
        guess = BY_NORM * float(np.linalg.norm(np.asarray(restorer.channel.psf)))
        position = max(math.log(guess / tuning.first_smoothness), limits[0])
    hurried = restorer.channel.deep_blur and risk.share > LARGE_SAMPLE
    for candidate in restorer.plan.model.candidates()[: 1 if hurried else None]:
        kind = replace(candidate, fidelity=base)
        if risk.cautious(_at_position(kind, position)) < lowest - risk.resolution:
            best = kind
            position, lowest = _descend(kind, risk, position, step, limits)
        at_limit = position < limits[0] + step / 4
        if at_limit and restorer.channel.ground is not None:
            break  # At the limit, another kind would win merely by smoothing less.
    return _at_position(best, position - LIGHTER_PILOT * restorer.refines)


def _first_and_most_smoothness(restorer: BlockRestorer) -> tuple[float, float]:
    """Where the search starts, and where it stops since the image is flat."""
    photons, first = restorer.photons, restorer.tuning.first_smoothness
    removes_a_photon = SPIKE * photons.height
    if photons.height > 1:  # The noise is lone photons, far above its standard deviation.
        first = max(first, removes_a_photon)
    # Correlated noise is stronger at the low frequencies, which are hard to remove.
    for_correlation = math.sqrt(photons.correlation_area)
    # Flattening an empty background would take the fringes of the objects on it too.
    most = heavy_smoothness(restorer.channel) if restorer.channel.standouts else FLATTENING
    return for_correlation * first, for_correlation * most * max(removes_a_photon, 1)


def best_near(restorer: BlockRestorer, risk: RiskEstimator) -> BlockRestorer:
    """Give the restorer, whose fidelity is a fair guess, its best one."""
    guess, step = restorer.channel.model, math.log(restorer.tuning.step)
    position, _ = _descend(guess, risk, 0.0, step, limits=(-3 * step, 2 * step))
    return restorer.with_channel(model=_at_position(guess, position))


def _at_position(model: Model, position: float) -> Model:
    """Give the model with exp(position) times its smoothness."""
    return replace(model, fidelity=fidelity_of(model) / math.exp(position))


def _descend(
    model: Model, risk: RiskEstimator, start: float, step: float, limits: tuple[float, float]
) -> tuple[float, float]:
    """The best position and its cost, from walking until it has a worse one on either side.

    A parabola through those three refines it. Where costs cannot be told apart, as in an
    image with next to nothing in it, the smoothest is the best.
    """
    costs: dict[float, float] = {}
    position = start
    while True:
        costs[position] = risk.cautious(_at_position(model, position))
        tried, lowest = sorted(costs), min(costs.values())
        best = max(each for each in tried if costs[each] <= lowest + risk.resolution)
        if best == tried[-1] and best < limits[1]:
            position = min(best + step, limits[1])
        elif best == tried[0] and best - step >= limits[0]:
            position = best - step
        else:
            break
    around = tried[max(tried.index(best) - 1, 0) : tried.index(best) + 2]
    if len(around) < 3:
        return best, costs[best]
    lighter = max(costs[around[0]], costs[best] + risk.resolution)  # It loses any tie.
    parabola = np.polynomial.Polynomial.fit(around, [lighter, costs[best], costs[around[2]]], 2)
    (vertex,) = parabola.deriv().roots()
    return float(vertex), float(parabola(vertex))
