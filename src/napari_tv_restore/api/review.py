"""Gather what the report needs: a sample of each channel, before and after."""

from dataclasses import dataclass

import numpy as np

from .._stack import Stack, is_lazy
from .._types import ArrayLike
from ..block import History, restorers
from ..choose import sample_windows
from ..evidence import Outcome, Report, make_report
from ..plan import Plan

#: The side of a cell and their number; fewer and smaller for a lazy run, which must solve them.
SIDE, CELLS = 256, 16
LAZY_VOXELS = 2**17


@dataclass(frozen=True)
class Context:
    """What the report must know of a run, beyond its values."""

    axes_guessed: bool = False
    #: Whether a recipe gave the values.
    reused: bool = False
    #: The input, if it is lazy. Otherwise the result and the difference add up to it.
    lazy_input: ArrayLike | None = None


def review(
    image: ArrayLike, difference: ArrayLike, plan: Plan, history: History, context: Context
) -> Report:
    stack, outcomes, histories = Stack(image, plan.axes, context.axes_guessed), [], [history]
    for index, restorer in enumerate(restorers(plan, stack)):
        restored, removed = stack.channel(index), stack.channel(index, difference)
        if is_lazy(image):
            depth, _, side = restorer.tuning.cell
            count, cells = max(LAZY_VOXELS // (depth * side**2), 1), []
            source = (
                restored + removed
                if context.lazy_input is None
                else stack.channel(index, context.lazy_input)
            )
            for _, raw in sample_windows(source, (depth, side, side), count):
                cell, own = restorer.opened()(raw)
                cells.append((raw, cell))
                histories.append(own)
        else:
            depth = 1 if restorer.channel.psf is None else 2 * len(restorer.channel.psf) - 1
            drawn = sample_windows(restored, (depth, SIDE, SIDE), max(CELLS // depth, 1))
            cells = [(cell + np.asarray(removed[window][0]), cell) for window, cell in drawn]
        outcomes.append(Outcome(restorer, restored, removed, cells))
    settled = not any(own.converged is False for own in histories)
    return make_report(stack, outcomes, context.reused, history.converged, settled)
