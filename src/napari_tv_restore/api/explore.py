"""Questions that the viewer asks of an image: its noise, its error, its best model."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import metrics
from .._stack import Stack
from .._system import one_blas_thread
from .._types import Array, ArrayLike
from ..block import make_restorers
from ..choose import RiskEstimator, Sample
from ..models.base import Model
from ..noise.estimate import Calibration
from ..run import Monitor
from .recipe import Recipe, run_recipe
from .settle import settle


@one_blas_thread()
def measure_noise(stack: Stack, channel: int) -> Calibration:
    """One channel's noise, with the measurements behind it."""
    return Sample.of([stack.channel(channel)]).noise()


@one_blas_thread()
def estimated_errors(
    recipe: Recipe, stack: Stack, channel: int, strengths: Sequence[float], monitor: Monitor
) -> list[float]:
    """The root-mean-square error to expect at each strength, in the image's units.

    It is NaN where the estimate is negative, a sign that the noise was overestimated.
    """
    restorer = make_restorers(replace(recipe, strength=1.0), stack)[channel]
    if not restorer.channel.sigma:
        return [0.0] * len(strengths)
    risk = RiskEstimator(restorer, stack.channel(channel), monitor)
    return [r**0.5 if r >= 0 else np.nan for r in map(risk, strengths)]


@dataclass(frozen=True)
class Trial:
    """One model's result on a plane; or the plane itself, with no solver figures."""

    name: str
    image: Array
    figures: dict[str, float]


def compare(
    plane: Array,
    models: Sequence[Model],
    reference: ArrayLike | None,
    monitor: Monitor,
    **options: Any,
) -> list[Trial]:
    """Run each model at its automatic strength; `options` are those of `restore`."""

    def scores(image: Array) -> dict[str, float]:
        if reference is None:
            return {}
        # The papers measure from 0; data with negative values has only its own span.
        span = float(reference.max()) - min(float(reference.min()), 0) or 1.0
        named = {"PSNR": metrics.psnr, "SSIM": metrics.ssim, "FSIM": metrics.fsim}
        return {name: score(reference, image, data_range=span) for name, score in named.items()}

    stack, trials = Stack.of(plane), [Trial("Input", plane, scores(plane))]
    for index, model in enumerate(models, 1):
        monitor.begin(index / len(models))
        part = Monitor(monitor.workers, monitor.report)
        recipe = settle(stack, part, model, **options)
        start = time.perf_counter()
        result = run_recipe(recipe, stack, part)
        figures = {
            "Time, s": time.perf_counter() - start,
            "Iter.": result.history.iterations,
        }
        (figures["Error"],) = estimated_errors(recipe, stack, 0, [1.0], part)
        trials.append(Trial(type(model).__name__, result.image, scores(result.image) | figures))
    return trials
