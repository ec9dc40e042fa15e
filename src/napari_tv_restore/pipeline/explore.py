"""Questions that the viewer asks of a recipe: one region, its error, its rivals."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from .. import metrics
from .._types import Array, ArrayLike, Window
from ..models._base import Model, fidelity_of
from .execute import execute, restore_window, restorers
from .recipe import Recipe
from .risk import RiskEstimator
from .settle import settle
from .stack import ORDER, Stack
from .tiles import halo
from .workers import Monitor, Tick


def restore_region(recipe: Recipe, stack: Stack, window: Window, monitor: Monitor) -> Array:
    """What a full run would give within `window`, one slice for each of the image's axes."""
    parts = dict.fromkeys(ORDER, slice(0, 1)) | dict(zip(stack.axes, window, strict=True))
    region = np.empty([part.stop - part.start for part in window], np.float32)
    target, each = stack.ordered(region), restorers(recipe, stack)
    source, loops = stack.ordered(stack.data), "TCS" if recipe.volume else "TCSZ"

    def run(index: tuple[int, ...], tick: Tick) -> None:
        t, c, s, *z = (parts[a].start + i for a, i in zip(loops, index, strict=True))
        restorer = each[c * stack.size("S") + s]
        core = (slice(z[0], z[0] + 1) if z else parts["Z"], parts["Y"], parts["X"])
        volume = source[t, c, s]
        whole = [part == slice(0, n) for part, n in zip(core, volume.shape, strict=True)]
        reach = tuple(0 if w else h for w, h in zip(whole, halo(restorer), strict=True))
        image, _ = restore_window(restorer, volume, core, reach, monitor, tick)
        target[index] = image[0] if z else image

    monitor.map(run, list(product(*map(range, target.shape[: len(loops)]))))
    return region


def estimated_errors(
    recipe: Recipe, stack: Stack, channel: int, strengths: Sequence[float], monitor: Monitor
) -> list[float]:
    """The root-mean-square error to expect at each strength, in the image's units.

    It is NaN where the estimate is negative, a sign that the noise was overestimated.
    """
    restorer = restorers(replace(recipe, strength=1.0), stack)[channel]
    if not restorer.channel.sigma:
        return [0.0] * len(strengths)
    model = restorer.channel.model
    risk = RiskEstimator(restorer, stack.channel(channel), monitor)
    models = (replace(model, fidelity=fidelity_of(model) / s) for s in strengths)
    return [r**0.5 if r >= 0 else np.nan for r in map(risk, models)]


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
        result = execute(recipe, stack, part)
        figures = {
            "Time, s": time.perf_counter() - start,
            "Iter.": result.history.iterations,
        }
        (figures["Error"],) = estimated_errors(recipe, stack, 0, [1.0], part)
        trials.append(Trial(type(model).__name__, result.image, scores(result.image) | figures))
    return trials
