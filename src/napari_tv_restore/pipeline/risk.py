"""Estimate a restoration's error without the truth, and find the fidelity that lowers it.

This is Stein's unbiased risk estimate in Monte-Carlo form: the block is solved twice,
once with a small random probe added, and the result's response to the probe shows how
much of the noise it follows. The probe has the noise's own variance and correlation,
which keeps the estimate valid for photon noise and for correlated noise.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from .._types import Array, ArrayLike, Shape
from ..noise.spectrum import colour
from ..solve import Solver, converge, make_solver
from ..solve.admm import transfer_function
from .block import BlockRestorer
from .sample import sample_cells
from .workers import Monitor

#: The probe's size, as a share of the noise.
PROBE = 0.1
#: Ratio of neighbouring fidelities in the search, and the most steps from the first.
STEP = 1.5
MAX_STEPS = 9
#: With blur, the error counts where the blur keeps more than about this share of power.
VISIBLE = 0.01
SLACK = 2.0
K = dict(start=0.8, blur_start=0.1, px=2**17)


class _Patch:
    """One cell of the sample, with the two solvers that it keeps warm."""

    def __init__(self, restorer: BlockRestorer, photons: Array, seed: int) -> None:
        noise, self._restorer, self._photons = restorer.noise, restorer, photons
        self._noisy = _noisy(photons, noise.read_noise)
        # Each pixel's own value gives its variance with no bias; a smoothed one would not.
        linear = noise.gain * np.nan_to_num(photons) + noise.read_noise**2
        variance = noise.variance(np.nan_to_num(photons)) if not noise.gain else linear
        white = np.random.default_rng(seed).choice(np.array([-1, 1], np.float32), photons.shape)
        self._probe = colour(white, noise.correlation_y, noise.correlation_x)
        self._probe *= np.sqrt(np.maximum(variance, 0)) * self._noisy
        self._problems, frames = zip(
            *(restorer.problem(f) for f in (photons, photons + PROBE * self._probe)),
            strict=True,
        )
        self._frame, self._solvers = frames[0], list[Solver]()
        self._filter = None
        if restorer.channel.psf is not None:
            power = np.abs(transfer_function(restorer.channel.psf, photons.shape))
            self._filter = power / (power**2 + VISIBLE)
        self._probe = self._weigh(self._probe)

    def _weigh(self, error: Array) -> Array:
        """Undo the blur as far as it can be, so that lost detail counts as error."""
        error = np.where(self._noisy, error, np.float32(0))
        if self._filter is None:
            return error
        return np.asarray(fft.irfftn(fft.rfftn(error) * self._filter, error.shape))

    def risk(self, fidelity: float, tick: Callable[[float], None]) -> float:
        restorer = self._restorer
        problems = [problem(fidelity) for problem in self._problems]
        if self._solvers and problems[0].convex:
            for solver, problem in zip(self._solvers, problems, strict=True):
                solver.problem = problem
        else:
            self._solvers = [make_solver(problem) for problem in problems]
        plain, probed = self._solvers
        count, slack = 0, SLACK if problems[0].convex else 1
        for batch in converge(plain, slack * restorer.tolerance, restorer.max_iterations):
            count += len(batch)
            tick(0)
        for _ in probed.iterate(count):
            tick(0)
        fit = plain.blurred()[self._frame]
        residual = self._weigh(fit - self._photons)
        response = self._weigh(probed.blurred()[self._frame] - fit) / PROBE
        terms = residual**2 + self._probe * (2 * response - self._probe)
        return float(terms.mean(dtype=np.float64))


def _noisy(photons: Array, read_noise: float) -> Array:
    """Pixels that carry noise: not missing, and not inside a constant mask."""
    present = ~np.isnan(photons)
    if not read_noise:
        return present
    filled = np.nan_to_num(photons)
    same = (filled == np.roll(filled, 1, -1)) & (filled == np.roll(filled, 1, -2))
    if same.mean() > 0.01:
        present &= ~ndimage.binary_opening(same, np.ones((1, 5, 5)))
    return present


class RiskEstimator:
    """The expected squared error for each fidelity, on a bounded sample of a channel."""

    def __init__(self, restorer: BlockRestorer, channel: ArrayLike, monitor: Monitor) -> None:
        # Cells are cut from the middle of things, so their edges are always open.
        restorer = BlockRestorer(replace(restorer.recipe, boundary="open"), restorer.channel)
        self._restorer, self._monitor = restorer, monitor
        cells, self._weights = _choose_cells(restorer, channel)
        self._patches = [_Patch(restorer, cell, seed) for seed, cell in enumerate(cells)]

    def __call__(self, fidelity: float) -> float:
        """Mean squared error, in the image's units."""
        risks = self._monitor.map(lambda patch, tick: patch.risk(fidelity, tick), self._patches)
        return float(np.average(risks, weights=self._weights)) * self._restorer.unit**2

    def best_fidelity(self) -> float:
        restorer = self._restorer
        start = K["start"] if restorer.channel.psf is None else K["blur_start"]
        lags = restorer.noise.correlation_y, restorer.noise.correlation_x
        # Correlated noise is stronger at the low frequencies that are hard to remove.
        start *= math.sqrt(math.prod(max(1 + 2 * sum(k), 0.5) for k in lags))
        first = restorer.fidelity * restorer.typical.smoothness / start
        ratio = STEP if restorer.channel.psf is None else STEP**2

        def score(step: int) -> float:
            risk = self(first * ratio**step)
            self._monitor.advance()
            return risk

        return float(first * ratio ** _minimise(score))


def _choose_cells(restorer: BlockRestorer, channel: ArrayLike) -> tuple[list[Array], Array]:
    """Cells in photon units, and their weights.

    Most of the error lies where the noise is strong, so such cells are drawn more often
    and weighed less.
    """
    psf, depth = restorer.channel.psf, channel.shape[1]
    side = 128 if psf is None else min(max(128, 3 * max(psf.shape[1:])), 512)
    shape: Shape = (1, side, side)
    if restorer.recipe.volume:
        shape = (min(depth, 16), 64, 64) if psf is None else (min(depth, 32), 64, 64)
    if channel[0].size <= K["px"]:
        shape = (shape[0], *channel.shape[2:])
    cells = [restorer.to_photons(cell) for cell in sample_cells(channel, shape, 48)]
    count = int(min(max(K["px"] // cells[0].size, 1), 16))
    if len(cells) <= count:  # A small image is probed several times instead.
        cells *= min(count // len(cells), 4)
        return cells, np.ones(len(cells))

    noise = np.array([restorer.noise.variance(np.nan_to_num(c)).mean() for c in cells])
    noise += 0.1 * noise.mean() + 1e-12
    order = np.argsort(noise, kind="stable")
    shares = np.cumsum(noise[order]) / noise.sum()
    draws = order[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]
    return [cells[i] for i in draws], 1 / noise[draws]


def _minimise(score: Callable[[int], float]) -> float:
    """Walk downhill from 0 in whole steps, then fit a parabola to the lowest three."""
    scores = {0: score(0), -1: score(-1)}
    direction = -1 if scores[-1] < scores[0] else 1
    best = min(direction, 0)
    while abs(best) < MAX_STEPS:
        scores[best + direction] = score(best + direction)
        if not scores[best + direction] < scores[best]:
            before, at, after = (scores[best + step] for step in (-1, 0, 1))
            return best + 0.5 * (before - after) / (before - 2 * at + after + 1e-300)
        best += direction
    return best
