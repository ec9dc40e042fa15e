"""Estimate a restoration's error without the truth, on a bounded sample of a channel.

This is Stein's unbiased risk estimate (SURE) in its Monte-Carlo form. `probe.py` makes it for
one cell, and here the cells are averaged. Errors are mean squares in photons
squared, unless it says otherwise.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from .._types import Array, ArrayLike, Workers
from ..block import BlockRestorer
from ..models.base import Model, fidelity_of
from ..refine.stages import weighed
from .cells import Part, choose_cells, everything
from .probe import Probe, Risk, TrialCell

#: Errors that differ by less than this share of the noise's power cannot be told apart.
RESOLUTION = 3e-4
#: By how many standard deviations a result that follows more of the noise must be better.
MARGIN = 2.0


@dataclass(frozen=True)
class Quadratic:
    """A pilot's estimated error, as a function of the weights a of its stages' corrections c.

    error(a) = error + a^T products a + 2 a^T (with_residual + followed_by_stage).
    """

    stages: Sequence[str]
    #: The pilot's own, as in `Risk`.
    error: float
    followed: float
    #: <c_j c_k>, <c_k (pilot - data)>, and how much of the noise's power each c_k follows.
    products: Array
    with_residual: Array
    followed_by_stage: Array

    def error_at(self, weights: Array) -> float:
        slope = 2 * (self.with_residual + self.followed_by_stage)
        return float(self.error + weights @ (self.products @ weights + slope))


class RiskEstimator:
    """Each model is solved on the sample once, and its risk is kept."""

    def __init__(
        self,
        restorer: BlockRestorer,
        data: ArrayLike,
        workers: Workers,
        counted: Part = everything,
    ) -> None:
        self._workers, self._counted, view = workers, counted, restorer.layout.view(data)
        self._draws, pixels = choose_cells(restorer.for_cells(), view, counted)
        self._weights, self.pixels = [draw.weight for draw in self._draws], max(pixels, 1)
        #: How much of the channel is solved.
        self.share = sum(draw.seen.photons.size for draw in self._draws) / data.size
        self._prepare(restorer)

    def under(self, restorer: BlockRestorer) -> "RiskEstimator":
        """The same sample and probes, for other weights of the same axes."""
        other = copy(self)
        other._prepare(restorer)  # noqa: SLF001
        return other

    def _prepare(self, restorer: BlockRestorer) -> None:
        self._restorer = restorer = restorer.for_cells()
        # A cell that was drawn several times has as many probes, but is itself solved once.
        distinct = dict.fromkeys(draw.seen for draw in self._draws)
        cells = {seen: TrialCell(restorer, seen) for seen in distinct}
        self._cells = list(cells.values())
        seeds = count()
        self._probes = [
            Probe(cells[seen], [next(seeds) for _ in own], self._counted(seen) * np.sqrt(own))
            for seen, _, own in self._draws
        ]
        self._tried: dict[Model, Risk] = {}
        self._blended: dict[tuple[Model, tuple[str, ...], float], Quadratic] = {}
        #: The noise's mean square.
        self.power = max(self._average([probe.power for probe in self._probes]), 0)
        # Correlated pixels are not independent, and nor are those that share a rare photon.
        pixels_as_one = restorer.photons.correlation_area * (1 + restorer.photons.height)
        #: What one degree of freedom adds to a risk: the power over the independent pixels.
        self.per_freedom = self.power * pixels_as_one / self.pixels
        #: The least difference between two risks that this sample can show.
        self.resolution = RESOLUTION * self.power + 4 * self.per_freedom

    def _average(self, values: Sequence[float]) -> float:
        return float(np.average(values, weights=self._weights))

    def __call__(self, strength: float) -> float:
        """The risk of the settled values at a strength, in the image's units squared."""
        channel = self._restorer.channel
        model = replace(channel.model, fidelity=fidelity_of(channel.model) / strength)
        error = self._risk(model).error
        if stages := weighed(channel.stages):
            terms = self.quadratic(model, list(stages), strength)
            error = terms.error_at(np.array(list(stages.values())))
        return error * self._restorer.photons.unit**2

    def cautious(self, model: Model) -> float:
        """A model's error with its margin, which is what the search minimises."""
        return self.with_margin(*self._risk(model))

    def with_margin(self, error: float, followed: float) -> float:
        """An error, plus as much as chance may have taken off its estimate.

        A result with n degrees of freedom has an estimate that scatters like a chi-square,
        by sqrt(2n) of them. The margin is MARGIN times that.
        """
        freedom = max(followed, 0) / (self.per_freedom or 1)
        scatter = (2 * freedom) ** 0.5
        return float(error + MARGIN * self.per_freedom * scatter)

    def typical_error(self, model: Model) -> float:
        """A scale for a model's error that is never near 0, as its estimate can be."""
        return max(*self._risk(model), self.resolution, 1e-30)

    def quadratic(self, model: Model, stages: Sequence[str], strength: float = 1) -> Quadratic:
        """The error as a function of these stages' weights, from the one probe."""
        if (asked := (model, tuple(stages), strength)) in self._blended:
            return self._blended[asked]
        error, followed = self._risk(model)
        each = self._workers.map(lambda cell, tick: cell.corrections(*asked, tick), self._cells)
        plain = dict(zip(self._cells, each, strict=True))
        rows = self._workers.map(
            lambda probe, tick: probe.stage_terms(*asked, plain[probe.cell], tick), self._probes
        )
        *products, with_residual, by_stage = np.average(rows, axis=0, weights=self._weights).T
        terms = Quadratic(stages, error, followed, np.array(products), with_residual, by_stage)
        return self._blended.setdefault(asked, terms)

    def lost_spots(self, model: Model) -> float:
        """How much of a tried model's residual is spots: the mean of `spots.excess` squared."""
        each = {cell: cell.lost_spots(model) for cell in self._cells}
        pairs = zip(self._probes, self._draws, strict=True)
        return self._average([np.mean(each[p.cell] * draw.emphasis) for p, draw in pairs])

    def curvature(self, model: Model) -> float:
        """<c^2> / <c> for the curvature c of a result, in photons.

        That is the curvature of its structures, whatever share of the image they fill. It is
        read from the trial whose fidelity was nearest to the model's.
        """
        tried = [m for m in self._tried if replace(m, fidelity=model.fidelity) == model]
        near = min(tried, key=lambda m: abs(np.log(fidelity_of(m) / fidelity_of(model))))
        total, squares = np.sum([p.cell.curvature_sums[near] for p in self._probes], axis=0)
        return float(squares / total) if total else 0.0

    def _risk(self, model: Model) -> Risk:
        if model not in self._tried:
            self._workers.map(lambda cell, tick: cell.solve(model, tick), self._cells)
            risks = self._workers.map(lambda probe, tick: probe.risk(model, tick), self._probes)
            self._workers.advance()
            error, followed = np.average(risks, axis=0, weights=self._weights)
            self._tried[model] = Risk(float(error), float(followed))
        return self._tried[model]
