"""Choose how much each plane is to draw on its neighbours in time and in depth.

To *couple* an axis is to give the derivative along it a weight in the energy, where those
along X and Y have 1. The weight is chosen by the risk estimate, one axis at a time.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from .._correlation import cosine_spectrum
from .._types import Array, ArrayLike, Workers
from ..block import BlockRestorer, Observer
from ..models.base import fidelity_of
from ..noise.camera import noise_parts
from ..noise.patches import PATCH
from ..noise.persistence import Persistence, measure_persistence
from .blend import blended_error
from .risk import RiskEstimator
from .sample import sample_cells
from .search import best_near

#: The weight that is tried first, and those above and below it in the order of trying.
LIKELIEST, HIGHER, LOWER = 0.5, (1.0, 2.0), (0.25, 0.1)
#: Beyond this weight a second stage does better than the pilot can.
MOST_FOR_A_PILOT = 1.0
#: The share of the error that an axis must take off. Less does not pay for the time, nor
#: for the second stage's narrower windows. Beside a first axis, that price is paid already.
WORTH, WORTH_BESIDE = 0.08, 0.04
#: A stack that is read to see what its planes share: planes, rows and columns.
STACK = (16, 64, 64)


class Trial(NamedTuple):
    """A coupling that was tried, with the risk estimator that has its solves."""

    restorer: BlockRestorer
    risk: RiskEstimator
    #: The share of the error that the last axis took off.
    saving: float


def free_axes(observer: Observer, data: ArrayLike) -> str:
    """Which of T and Z, in a TZYX channel, could be coupled with a weight of their own."""
    if observer.channel.deep_blur:
        return ""
    frames, slices = data.shape[:2]
    # In a volume, Z has its weight from the voxel's shape.
    free = {"T": frames > 1, "Z": slices > 1 and not observer.plan.volume}
    return "".join(axis for axis in free if free[axis])


def best_coupling(apart: BlockRestorer, data: ArrayLike, workers: Workers) -> Trial | None:
    """The best weights for T and Z, or None if no neighbour helps.

    `apart` has the best model for planes by themselves.
    """
    # Noise that planes share, such as a camera's fixed pattern, does not average out.
    shared_noise = {
        axis: shared_along(apart.observer, data, axis)
        for axis in free_axes(apart.observer, data)
    }

    def best_for(axis: str, others: Mapping[str, float]) -> Trial:
        along_all = reduce(and_, (shared_noise[each] for each in (axis, *others)))
        start = apart.with_channel(persistence=along_all)
        return _best_weight(start, axis, others, data, workers)

    singly = (best_for(axis, {}) for axis in shared_noise)
    worthwhile = sorted((t for t in singly if t.saving > WORTH), key=lambda t: -t.saving)
    if len(worthwhile) == 2:
        first, second = (trial.restorer.channel.coupling for trial in worthwhile)
        (second_axis,) = second
        if (both := best_for(second_axis, first)).saving > WORTH_BESIDE:
            return both
    return worthwhile[0] if worthwhile else None


def shared_along(observer: Observer, data: ArrayLike, axis: str) -> Persistence:
    """Measure the noise that the planes along T or Z have in common."""
    return shared_in(observer, sample_stacks(observer, data, axis, 6), axis)


def shared_in(observer: Observer, stacks: list[Array], axis: str) -> Persistence:
    """Measure the same in some `sample_stacks`."""
    channel = observer.channel
    spectrum = cosine_spectrum(noise_parts(channel.noise), PATCH)
    return measure_persistence(
        stacks,
        axis,
        lambda means: np.multiply.outer(observer.photons.variance(means), spectrum),
    )


def sample_stacks(observer: Observer, data: ArrayLike, axis: str, count: int) -> list[Array]:
    """Cells of successive planes along T or Z, in photons; NaN if missing or saturated."""
    planes = data.swapaxes(0, 1) if axis == "T" else data
    cells = (observer.observe(cell).photons for cell in sample_cells(planes, STACK, count))
    return [np.where(cell < observer.photons.ceiling, cell, np.nan) for cell in cells]


def _best_weight(
    start: BlockRestorer,
    axis: str,
    others: Mapping[str, float],
    data: ArrayLike,
    workers: Workers,
) -> Trial:
    """The trial with the best weight for one axis, while the `others` keep theirs."""
    # A weight of 0, rather than none, gives it the same cells and probes as the trials have.
    uncoupled = with_coupling(start, {**others, axis: 0.0})
    uncoupled_risk = RiskEstimator(uncoupled, data, workers)
    typical_error = uncoupled_risk.typical_error(uncoupled.channel.model)

    def relative_error(restorer: BlockRestorer, risk: RiskEstimator, *stages: str) -> float:
        model = restorer.channel.model
        if start.refines:  # Contrast that the refit restores is no loss.
            return blended_error(model, ("refit", *stages), risk) / typical_error
        return risk.cautious(model) / typical_error

    error_apart = relative_error(uncoupled, uncoupled_risk)
    # A second stage makes up for a fidelity that is a little out, until the weight is known.
    search_fidelity = start.plan.model.fidelity is None and not start.refines

    def attempt(weight: float, near: BlockRestorer) -> Trial:
        restorer = with_coupling(near, {**others, axis: weight})
        risk = uncoupled_risk.under(restorer)
        if search_fidelity:
            restorer = best_near(restorer, risk)
        return Trial(restorer, risk, error_apart - relative_error(restorer, risk))

    def walk(best: Trial, weights: list[float]) -> Trial:
        for weight in weights:
            trial = attempt(weight, best.restorer)
            if trial.saving <= best.saving:
                break
            best = trial
        return best

    best = likeliest = attempt(LIKELIEST, uncoupled)
    if likeliest.saving > 0:
        best = walk(best, [w for w in HIGHER if w <= MOST_FOR_A_PILOT or not start.refines])
    if best is likeliest:
        best = walk(best, list(LOWER))

    if start.refines and best.saving < WORTH and not others:
        # Planes that flicker are no use to the pilot, yet are to the stages that span planes.
        with_spanning = relative_error(best.restorer, best.risk, "components")
        without = relative_error(uncoupled, uncoupled_risk, "wiener")
        return best._replace(saving=max(without - with_spanning, 0))
    return best


def with_coupling(restorer: BlockRestorer, weights: Mapping[str, float]) -> BlockRestorer:
    """The restorer with these weights, and a guess at the fidelity that suits them.

    Each further derivative smooths more, so the fidelity goes as sqrt(1 + 2 sum(weight^2)).
    """
    in_order = {axis: weights[axis] for axis in "TZ" if axis in weights}
    coupled = restorer.with_channel(coupling=in_order)
    if restorer.plan.model.fidelity:
        return coupled

    def smoothing(each: BlockRestorer) -> float:
        return 1 + 2 * sum(weight * weight for weight in each.layout.scales[:-2])

    model, rise = restorer.channel.model, math.sqrt(smoothing(coupled) / smoothing(restorer))
    return coupled.with_channel(model=replace(model, fidelity=rise * fidelity_of(model)))
