"""One cell of the sample, solved with and without a random probe.

The probe b is a small image with the noise's own variance and correlation. How far the result
moves with it shows how much of the real noise the result follows. docs/method.md has the
formulas; all is in photons, and <> is the mean over the cell's pixels.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._correlation import draw_noise
from .._spectra import edge_fade
from .._types import Array, Shape, Tick
from ..block import BlockRestorer, Observation
from ..block.observation import fill_missing
from ..block.stopping import pilot_iterations
from ..models.base import Model
from ..refine import corrections
from ..refine.refit import SPOT
from ..refine.spots import excess
from ..solve import Problem, Solver, converge, curvature, has_head_start, make_solver
from ..solve.fourier import transfer_function

#: The probe's size, as a share of the noise. A nonconvex model answers in jumps, which
#: a small probe would seldom meet.
CONVEX_PROBE, NONCONVEX_PROBE = 0.1, 0.25
#: With blur, the error counts where the blur keeps more than about this share of power.
VISIBLE = 0.01
#: It is left out at scales beyond this many widths of the PSF's core: for a compact PSF,
#: and for one with much of its light in faint tails, as in widefield.
COARSE_COMPACT, COARSE_TAILED = 6.0, 1.5
#: A PSF's tail is what lies under this share of its peak; it is heavy with that much light.
TAIL_LEVEL, HEAVY_TAIL = 0.01, 0.3
#: Before an FFT, a cell fades out over this share of its length at each end.
EDGE_FADE = 0.15
#: A convex trial stops at this many times the tolerance of the final run.
SLACK = 3.0
#: The least iterations of a solve at a smoothness of 1.
LEAST_TRIAL = 16
#: A pixel is an outlier of the noise beyond this many variances from its neighbours' mean. It
#: is granted at most so many more, or one hot pixel would have the whole image flattened.
OUTLIER, MOST_TAIL = 8.0, 25.0


class Risk(NamedTuple):
    """Both are mean squares, in photons squared."""

    #: SURE: <(result - data)^2> + 2 * followed - <b^2>.
    error: float
    #: How much of the noise's power is in the result: <b * (its response to b)>.
    followed: float


class TrialCell:
    """A cell as it was observed. It keeps its solver, so a trial can start from the last."""

    def __init__(self, restorer: BlockRestorer, seen: Observation) -> None:
        self.restorer, self.seen = restorer, seen
        self._problem, self._frame = restorer.energy.problem(seen)
        self._solver: Solver | None = None
        #: For each model tried, its result, blurred again if there is a PSF. Unless second
        #: stages will need them all, that of the last alone.
        self.results: dict[Model, Array] = {}
        #: How many iterations the last trial took.
        self.iterations = 0
        #: For each model, the sums of its curvature and of its square, for a reweighted run.
        self.curvature_sums: dict[Model, list[float]] = {}

    def solve(self, model: Model, tick: Tick, iterations: int | None = None) -> Array:
        """Its result in photons, after so many iterations, or else as many as a trial needs."""
        restorer, problem = self.restorer, self._problem(model)
        is_pilot = restorer.refines and has_head_start(problem)
        warm = self._solver is not None and problem.convex and not is_pilot
        if self._solver is not None and warm:
            self._solver.problem = problem
        else:
            self._solver = make_solver(problem)
        if iterations is None and is_pilot:
            # It is solved afresh and stopped early, so its risk is that of the final run's.
            batches = self._solver.iterate(min(pilot_iterations(problem), restorer.rule.most))
        elif iterations is None:
            batches = converge(self._solver, *self._stop_at(problem, warm))
        else:
            batches = self._solver.iterate(iterations)
        self.iterations = 0
        for batch in batches:
            self.iterations += len(batch)
            tick(0)

        if restorer.reweights and iterations is None:
            curved = curvature(self._solver.image(), problem.grid)[self._frame]
            curved = curved[self.seen.present]
            self.curvature_sums[model] = [np.sum(curved**n, dtype=np.float64) for n in (1, 2)]
        if not (restorer.plan.model.stages() or restorer.channel.stages):
            self.results.clear()
        self.results[model] = self._solver.blurred()[self._frame]
        return self.results[model]

    def _stop_at(self, problem: Problem, warm: bool) -> tuple[float, int, int]:
        """A trial's tolerance, and its most and least iterations."""
        rule, tuning = self.restorer.rule, self.restorer.tuning
        if not problem.convex:  # Where it ends depends on its path, so it runs to the end.
            return rule.tolerance, rule.most, 0
        tolerance, most = SLACK * rule.tolerance, min(rule.most, tuning.trial_iterations)
        if tuning.first_iterations:
            count = most if warm else min(tuning.first_iterations, rule.most)
            return tolerance, count, count
        # A warm start moves little at first, and would stop before it had moved far.
        return tolerance, most, int(LEAST_TRIAL * problem.smoothness**0.5)

    def corrections(
        self, model: Model, stages: Sequence[str], strength: float, tick: Tick
    ) -> Array:
        """A row for each stage: its correction to the result of a model that was tried."""
        restorer = replace(self.restorer, plan=replace(self.restorer.plan, strength=strength))
        draft = restorer.draft(self.seen, self.results[model])
        return np.reshape(corrections(draft, stages, lambda _: tick(0)), (len(stages), -1))

    def lost_spots(self, model: Model) -> Array:
        """excess^2, for the result of a model that was tried; see `refine.spots.excess`."""
        draft = self.restorer.draft(self.seen, self.results[model])
        # A lone outlier of the noise is no spot. Smoothing spreads its variance so far.
        tails = draft.where_present(_variance_of_tails(self.restorer, self.seen))
        variance = draft.variance + draft.smooth(tails, SPOT / 2**0.5)
        return excess(replace(draft, variance=variance)) ** 2


class Probe:
    """A cell once more, with a probe added. Several probes may share one cell.

    `counted` multiplies each pixel's error, and is 0 where there is no data. A stack of cells
    has a seed for each.
    """

    def __init__(self, cell: TrialCell, seeds: Sequence[int], counted: Array) -> None:
        self.cell, restorer, seen = cell, cell.restorer, cell.seen
        data, self._counted = seen.photons, counted
        self._has_gaps = not seen.present.all()
        noisy = seen.present & ~(data >= restorer.photons.ceiling)
        variance = restorer.photons.pixel_variance(seen) + _variance_of_tails(restorer, seen)
        variance = np.where(noisy, variance, 0).astype(np.float32)
        self._size = CONVEX_PROBE if restorer.energy.typical.convex else NONCONVEX_PROBE
        each = zip(np.split(data, len(seeds)), seeds, strict=True)
        probe = np.concatenate([_noise_like(restorer, own.shape, seed) for own, seed in each])
        probe *= np.sqrt(np.abs(variance))
        self._probed = TrialCell(restorer, replace(seen, photons=data + self._size * probe))
        psf = restorer.channel.psf
        self._unblur = None if psf is None else _unblurring(psf, data.shape)
        # Read noise can take a pixel's estimate of its variance below 0. The probe has its
        # magnitude, and the sign is put back in every mean that is taken with the probe.
        self._signed_probe = self._as_counted(probe * np.sign(variance))
        #: The noise's power, <b^2>.
        self.power = _mean(self._signed_probe * self._as_counted(probe))

    def _as_counted(self, error: Array) -> Array:
        """An error as the risk counts it: 0 outside its pixels, and with blur undone."""
        error = error * self._counted
        if self._has_gaps:  # Where the error is NaN.
            error[self._counted == 0] = 0
        return error if self._unblur is None else self._unblur(error)

    def risk(self, model: Model, tick: Tick) -> Risk:
        """The estimated error of the model that its cell was last solved with."""
        cell, result = self.cell, self.cell.results[model]
        # After as many iterations, only the probe makes the two results differ.
        probed = self._probed.solve(model, tick, cell.iterations)
        # A clipped pixel says nothing about values beyond the ceiling.
        clipped = np.minimum(result, cell.restorer.photons.ceiling)
        residual = self._as_counted(clipped - cell.seen.photons)
        response = self._as_counted(probed - result) / self._size
        followed = _mean(self._signed_probe * response)
        return Risk(_mean(residual**2) + 2 * followed - self.power, followed)

    def stage_terms(
        self, model: Model, stages: Sequence[str], strength: float, plain: Array, tick: Tick
    ) -> Array:
        """A row for each stage's correction c, of which `plain` has those without the probe.

        The columns are <c * c_k> for each stage k, then <c * (pilot - data)>, and last how
        much of the noise's power c follows.
        """
        probed = self._probed.corrections(model, stages, strength, tick)
        residual = self._as_counted(self.cell.results[model] - self.cell.seen.photons)
        plain, probed = (each * self._counted.ravel() for each in (plain, probed))
        factors = np.vstack([plain, residual.ravel()])
        followed = (probed - plain) @ self._signed_probe.ravel() / self._size
        return np.column_stack([plain @ factors.T, followed]).astype(float) / plain.shape[1]


def _mean(values: Array) -> float:
    return float(np.mean(values, dtype=np.float64))


def _variance_of_tails(restorer: BlockRestorer, seen: Observation) -> Array:
    """Give the further variance of the pixels that lie far off their calm neighbours.

    Real noise has long tails, as from the noisy pixels of an sCMOS camera. A result follows
    those outliers first, and the probe must show what that costs.
    """
    if restorer.channel.noise_of_series:  # Its anatomy may be as fine as a pixel.
        return np.zeros_like(seen.photons)
    data = fill_missing(seen.photons).astype(float)
    mean, squares = (
        (9 * ndimage.uniform_filter(own, 3, axes=(-2, -1)) - own) / 8 for own in (data, data**2)
    )
    usual = np.maximum(restorer.photons.variance(mean), restorer.photons.pixel_variance(seen))
    beyond = (data - mean) ** 2 - OUTLIER * np.maximum(usual, squares - mean**2)
    return np.asarray(np.clip(beyond, 0, MOST_TAIL * usual), np.float32)


def _noise_like(restorer: BlockRestorer, shape: Shape, seed: int) -> Array:
    """Random signs, with the noise's correlation and its fixed pattern, at a variance of 1."""
    rng, signs = np.random.default_rng(seed), np.array([-1, 1], np.float32)
    return draw_noise(restorer.layout.noise_parts, shape, lambda size: rng.choice(signs, size))


def _unblurring(psf: Array, shape: Shape) -> Callable[[Array], Array]:
    """A filter that undoes the blur as far as it can be, so that lost detail counts.

    Its response is high_pass^2 * |K| / (|K|^2 + VISIBLE), for the transfer function K. The
    high-pass leaves out what is much coarser than the PSF's core. The fidelity hardly matters
    there, while a real PSF's error in its faint tails would swamp all else.
    """
    transfer = np.abs(transfer_function(psf, shape))
    core_width = np.count_nonzero(psf.max(axis=0) >= psf.max() / 2) ** 0.5
    tail = psf[psf < TAIL_LEVEL * psf.max()].sum()
    coarse = COARSE_TAILED if tail > HEAVY_TAIL else COARSE_COMPACT
    squared_frequency = np.add.outer(fft.fftfreq(shape[-2]) ** 2, fft.rfftfreq(shape[-1]) ** 2)
    high_pass = -np.expm1(-2 * (np.pi * coarse * core_width) ** 2 * squared_frequency)
    response = (high_pass**2 * transfer / (transfer**2 + VISIBLE)).astype(np.float32)
    fade = edge_fade(shape, EDGE_FADE, start=1)
    fade /= np.sqrt(np.mean(fade**2))
    return lambda error: fft.irfftn(fft.rfftn(fade * error) * response, shape)
