"""Questions that the window asks of an image: its noise, its error, its best model."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import metrics, psf
from .._stack import Stack
from .._system import one_blas_thread
from .._types import Array, Progress
from ..block import make_restorers
from ..choose import RiskEstimator, Sample
from ..measure import match_reference
from ..models.base import Model, title
from ..noise.estimate import NoiseEstimate
from ..plan import Plan
from ..request.checked import Request
from ..run import Monitor, execute
from .functions import restore
from .settle import settle_recipe


@one_blas_thread()
def measure_noise(stack: Stack, channel: int) -> NoiseEstimate:
    """Measure one channel's noise, and give the measurements behind it too."""
    return Sample.of([stack.channel(channel)]).noise()


@one_blas_thread()
def estimate_errors(
    plan: Plan, stack: Stack, channel: int, strengths: Sequence[float], monitor: Monitor
) -> list[float]:
    """Estimate the root-mean-square error at each strength, in the image's units.

    It is NaN where the estimate is negative, a sign that the noise was overestimated.
    """
    restorer = make_restorers(replace(plan, strength=1.0), stack)[channel]
    if not restorer.channel.sigma:
        return [0.0] * len(strengths)
    estimate_risk = RiskEstimator(restorer, stack.channel(channel), monitor)
    return [risk**0.5 if risk >= 0 else math.nan for risk in map(estimate_risk, strengths)]


@dataclass(frozen=True)
class Contender:
    """One model's result on a plane; or the plane itself, with no solver figures."""

    name: str
    image: Array
    figures: dict[str, float]


def compare_models(
    request: Request, models: Sequence[Model], reference: Array | None, monitor: Monitor
) -> list[Contender]:
    """Run each model at its automatic strength on the plane of a request, and score it.

    A reference comes first among them. If it had to be fitted to the plane, its figures are the
    gain and the shift.
    """
    stack = request.stack
    contenders = [Contender("Input", stack.data, {})]
    for number, model in enumerate(models, 1):
        monitor.begin(number / len(models))
        part = Monitor(monitor.workers, monitor.report)
        choices = replace(request.choices, model=model)
        recipe = settle_recipe(Request(request.source, choices), part)
        start = time.perf_counter()
        image, _, history = execute(recipe, stack, part)
        figures = {"Time, s": time.perf_counter() - start, "Iter.": history.iterations}
        (figures["Error"],) = estimate_errors(recipe, stack, 0, [1.0], part)
        contenders.append(Contender(title(type(model)), image, figures))
    if reference is None:
        return contenders
    match = match_reference(stack.data, reference, recipe.channels[0])
    if match is None:
        first, shared = Contender("Reference", reference, {}), (slice(None), slice(None))
    else:
        fit = {"gain": match.gain, "shift": math.hypot(*match.shift)}
        first = Contender("Reference", match.image, fit)
        down, across = (math.ceil(abs(shift)) for shift in match.shift)
        shared = slice(down, -down or None), slice(across, -across or None)
    for contender in contenders:
        contender.figures.update(_score(first.image[shared], contender.image[shared]))
    return [first, *contenders]


def _score(reference: Array, image: Array) -> dict[str, float]:
    # The papers measure from 0; data with negative values has only its own span.
    span = float(reference.max()) - min(float(reference.min()), 0) or 1.0
    scores = {"PSNR": metrics.psnr, "SSIM": metrics.ssim, "FSIM": metrics.fsim}
    return {name: score(reference, image, data_range=span) for name, score in scores.items()}


class Rehearsal(NamedTuple):
    """All that decides which kernels a run calls."""

    model: type[Model]
    volume: bool = False
    couple: bool = False
    #: How many axes the PSF has; 0 if there is none.
    blurred_axes: int = 0

    def run(self, progress: Progress | None = None) -> None:
        """Compile those kernels before they are needed, by restoring a tiny image."""
        waves = np.sin(np.arange(40) / 2) ** 2
        stack = np.random.default_rng(0).poisson(2 + 20 * np.outer(waves, waves), (10, 40, 40))
        is_deep = self.volume or self.couple or self.blurred_axes == 3
        restore(
            stack if is_deep else stack[0],
            self.model(),
            psf=psf.gaussian((1,) * self.blurred_axes) if self.blurred_axes else None,
            volume=self.volume,
            couple=self.couple,
            max_iterations=4,
            workers=1,
            progress=progress,
        )
