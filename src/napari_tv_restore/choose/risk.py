"""Estimate a restoration's error without the truth, on a bounded sample of a channel.

This is Stein's unbiased risk estimate (SURE) in its Monte-Carlo form. `probe.py` makes it for
one cell, and here the cells are chosen and averaged. Errors are mean squares in photons
squared, unless it says otherwise.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array, ArrayLike, Workers
from ..block import BlockRestorer, Observation
from ..block.observation import fill
from ..block.photons import Photons
from ..models.base import Model, fidelity_of
from .probe import Cell, Probe, Risk
from .sample import sample_cells

#: Errors that differ by less than this share of the noise's power cannot be told apart.
RESOLUTION = 3e-4
#: By how many standard deviations a result that follows more of the noise must be better.
MARGIN = 2.0
#: Beyond about this many degrees of freedom the margin stops growing, since chance is then as
#: likely to err one way as the other.
FEW = 100
#: A volume of no more voxels than this is sampled in whole planes.
SMALL = 2**17
#: The most cells, the widest, and the most probes for one cell of a small image.
MOST_CELLS, WIDEST_CELL, MOST_PROBES = 16, 512, 4
#: Coupled runs and those with a 3D PSF are slow anyway. They sample one in so many of their
#: voxels, up to that number.
LONG_RUN_STEP, LONG_RUN_VOXELS = 32, 2**19
#: What multiplies the error at each of a cell's pixels.
Part = Callable[[Observation], Array]


def everything(seen: Observation) -> Array:
    return seen.present


def all_but_standouts(seen: Observation) -> Array:
    """The outer fringes of those count, so that no heavy smoothing eats into them."""
    return seen.present & np.asarray(seen.standing_out != 1)


def standouts_quieter(photons: Photons, seen: Observation) -> Array:
    """Their error counts as if their noise were at most twice the typical."""
    quieter = 2 * photons.sigma / np.sqrt(photons.variance(fill(seen.photons)))
    return np.where(all_but_standouts(seen), 1, quieter.clip(max=1) * seen.present).astype("f4")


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
        self._seen, self._weights = _choose_cells(restorer.opened(), view, counted)
        #: How much of the channel is solved.
        self.share = sum(cell.photons.size for cell in self._seen) / data.size
        self._prepare(restorer)

    def under(self, restorer: BlockRestorer) -> "RiskEstimator":
        """The same sample and probes, for other weights of the same axes."""
        other = copy(self)
        other._prepare(restorer)  # noqa: SLF001
        return other

    def _prepare(self, restorer: BlockRestorer) -> None:
        self._restorer = restorer = restorer.opened()
        # A cell that was drawn several times has as many probes, but is itself solved once.
        cells = {seen: Cell(restorer, seen) for seen in dict.fromkeys(self._seen)}
        self._cells = list(cells.values())
        self._probes = [
            Probe(cells[seen], seed, self._counted(seen))
            for seed, seen in enumerate(self._seen)
        ]
        self._tried: dict[Model, Risk] = {}
        self._blended: dict[tuple[Model, tuple[str, ...], float], Quadratic] = {}
        #: The noise's mean square.
        self.power = max(self._average([probe.power for probe in self._probes]), 0)
        self.pixels = max(sum(np.count_nonzero(self._counted(seen)) for seen in cells), 1)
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
        if channel.stages:
            terms = self.quadratic(model, list(channel.stages), strength)
            error = terms.error_at(np.array(list(channel.stages.values())))
        return error * self._restorer.photons.unit**2

    def cautious(self, model: Model) -> float:
        """A model's error with its margin, which is what the search minimises."""
        return self.with_margin(*self._risk(model))

    def with_margin(self, error: float, followed: float) -> float:
        """An error, plus as much as chance may have taken off its estimate.

        A result with n degrees of freedom has an estimate that scatters like a chi-square,
        by sqrt(2n) of them. The margin is MARGIN times sqrt(2n / (1 + n / FEW)) of them.
        """
        freedom = max(followed, 0) / (self.per_freedom or 1)
        scatter = (2 * freedom / (1 + freedom / FEW)) ** 0.5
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
        return self._average([each[probe.cell] for probe in self._probes])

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


def _choose_cells(
    restorer: BlockRestorer, data: ArrayLike, counted: Part
) -> tuple[list[Observation], Array]:
    """The cells of the sample, and the weight of each in the average.

    Most of the error lies where the noise is strong, so such cells are drawn more often
    and weighed less. That is importance sampling.
    """
    tuning = restorer.tuning
    drawn = sample_cells(data, _cell_shape(restorer, data), tuning.cells_seen)
    cells = [restorer.observer.observe(cell) for cell in drawn]
    cells = [cell for cell in cells if counted(cell).any()] or cells[:1]
    voxels = tuning.sample_voxels
    if restorer.layout.coupled or restorer.channel.deep_blur:
        voxels = max(voxels, min(data.size // LONG_RUN_STEP, LONG_RUN_VOXELS))
    count = min(max(voxels // cells[0].photons.size, 1), MOST_CELLS)
    if len(cells) <= count:  # A small image is probed several times instead.
        cells *= min(count // len(cells), MOST_PROBES)
        return cells, np.ones(len(cells))

    totals = (
        np.nansum(restorer.photons.pixel_variance(cell) * counted(cell) ** 2) for cell in cells
    )
    noise = np.array([max(total, 0) for total in totals], float)
    noise += 0.1 * noise.mean() + 1e-12  # So that a cell with no noise has a finite weight.
    order = np.argsort(noise, kind="stable")
    shares = np.cumsum(noise[order]) / noise.sum()
    draws = order[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]
    return [cells[i] for i in draws], 1 / noise[draws]


def _cell_shape(restorer: BlockRestorer, data: ArrayLike) -> tuple[int, ...]:
    """The usual one for this kind of job; wider for a wide PSF, and whole planes if small."""
    psf, tuning = restorer.channel.psf, restorer.tuning
    depths, sides = tuning.cell[:-2], list(tuning.cell[-2:])
    if psf is not None:
        needed = tuning.psfs_across * max(psf.shape[1:])
        sides = [min(max(side, needed), WIDEST_CELL) for side in sides]
    if data[0].size <= min(SMALL, tuning.sample_voxels):
        sides = data.shape[-2:]
    return (*depths, *sides)
