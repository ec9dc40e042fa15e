"""Gather what the report needs: a sample of each channel, before and after."""

import math
from dataclasses import dataclass, replace
from functools import partial

from .._stack import as_float, is_lazy
from .._system import one_blas_thread
from .._types import ArrayLike, Shape
from ..block import BlockRestorer, History
from ..block.layout import BlockLayout
from ..choose import Sample, axes_worth_coupling, sample_windows
from ..choose.levels import describe_channel
from ..choose.sample import as_series, sample_cells
from ..choose.steady import hold_still
from ..evidence import Cell, ChannelReport, Outcome, Report, report_on
from ..measure import Pair, PlantedLimits
from ..noise.estimate import NoiseEstimate
from ..plan import Channel, Plan
from ..refine.faint import FEWEST_FRAMES
from ..run import Mended

#: The shape of a cell and their number: as a rule, and under a 3D PSF.
PLANE_CELLS, DEEP_CELLS = ((1, 256, 256), 16), ((32, 128, 128), 3)
#: The same for those that run through the coupled planes: along one axis, and along two.
STRETCHES, DEEP_STRETCHES = ((256, 128, 128), 2), ((256, 8, 64, 64), 1)
#: The cell in which the detector's marks are looked for.
MARKED_CELL = (16, 512, 512)
#: A lazy run must solve its sample, so it takes less.
LAZY_VOXELS = 2**17


@dataclass(frozen=True)
class Context:
    """What the report must know of a run, beyond its values."""

    axes_guessed: bool = False
    #: Whether a recipe gave the values.
    reused: bool = False
    #: The input, if it is lazy. Otherwise the result and the difference add up to it.
    lazy_input: ArrayLike | None = None
    #: Warnings about the optics, from comparing them with the input's file.
    doubts: tuple[str, ...] = ()
    #: The input less the detector's marks, if any were taken off.
    mended: Mended | None = None


@one_blas_thread()
def review(pair: Pair, history: History, context: Context) -> Report:
    """Check a sample of each channel of a result, and write the report."""
    stack, plan = pair.restored, pair.plan

    def report_on_channel(index: int) -> ChannelReport:
        channel, removed = pair.channel(index), stack.channel(index, pair.difference)
        restorer, source = channel.restorer, channel.raw
        may_lose_changes = _may_lose_changes(restorer)
        if is_lazy(stack.data):
            cells, converged = _solve_sample(restorer, source)
            stretches = cells if may_lose_changes else []
        else:
            read = partial(_read_sample, restorer.layout, channel.restored, source)
            cells = read(*(DEEP_CELLS if restorer.channel.deep_blur else PLANE_CELLS))
            long_cells = STRETCHES if len(restorer.layout.axes) == 3 else DEEP_STRETCHES
            stretches = read(*long_cells) if may_lose_changes else []
            converged = history.converged is not False
        observer = restorer.observer
        promising = "" if plan.couple else axes_worth_coupling(observer, source)
        unmended = replace(pair, mended=None).channel(index).raw
        outcome = Outcome(
            stack,
            index,
            observer,
            channel.restored,
            removed,
            cells,
            sample_cells(as_series(unmended), MARKED_CELL, 1)[0],
            context.reused,
            converged,
            promising,
            context.doubts,
            foreign=context.reused and not _was_settled_on(source, plan, observer.channel),
            stretches=[cell for cell in stretches if len(cell.raw) >= FEWEST_FRAMES],
            moved=_find_motion(source, observer.channel, context.reused),
            fixed_pixels=pair.mended.fixed_pixels.get(index, 0) if pair.mended else 0,
        )
        limits = PlantedLimits(channel) if observer.channel.sigma else None
        return replace(report_on(outcome), limits=limits)

    # One at a time, so that only one channel's sample is in memory.
    channels = tuple(map(report_on_channel, range(stack.channel_count)))
    return Report(channels, history.converged, plan, reused=context.reused)


def _may_lose_changes(restorer: BlockRestorer) -> bool:
    """Tell whether a block's first axis is coupled, and the difference is meant to be noise."""
    channel = restorer.channel
    return 0 in restorer.layout.coupled and bool(channel.sigma) and channel.psf is None


def _find_motion(source: ArrayLike, channel: Channel, reused: bool) -> float:
    """Give how many pixels of motion were followed. A recipe knows only its own movie's."""
    if channel.motion is None or not channel.coupling:
        return 0.0
    if not reused:
        return channel.motion
    steadied = hold_still(source, channel.constants)
    return steadied.reach if steadied else 0.0


def _was_settled_on(source: ArrayLike, plan: Plan, channel: Channel) -> bool:
    """Tell whether a recipe's channel was settled on this very input.

    It was if the same sample gives its mean, peak and typical noise again. The last shows that
    the recipe's noise has not been edited. The margins allow for the rounding in a `SumOf`.
    """
    sample = Sample.of([source], plan.find_padding, across=False)
    noise = NoiseEstimate(channel.noise, curve=channel.curve)
    found = describe_channel(sample, noise, plan, channel.noise, psf=None)
    return (
        math.isclose(found.level, channel.level, rel_tol=1e-7, abs_tol=1e-6 * channel.sigma)
        and math.isclose(found.peak, channel.peak, rel_tol=1e-5, abs_tol=1e-5 * channel.sigma)
        and math.isclose(found.sigma, channel.sigma, rel_tol=0.01)
    )


def _read_sample(
    layout: BlockLayout, restored: ArrayLike, raw: ArrayLike, shape: Shape, count: int
) -> list[Cell]:
    """Cut the cells of a sample from a result that is in memory."""
    drawn = sample_windows(layout.view(restored), (1, *shape)[-len(layout.axes) :], count)
    places = [(layout.unview_window(window), after) for window, after in drawn]
    return [Cell(as_float(raw[at]).reshape(after.shape), after, at) for at, after in places]


def _solve_sample(restorer: BlockRestorer, source: ArrayLike) -> tuple[list[Cell], bool]:
    """Restore the cells of a lazy run, and tell whether every solve converged."""
    layout, tuning, cells, converged = restorer.layout, restorer.tuning, [], True
    shape = (*tuning.cell[:-2], tuning.cell[-1], tuning.cell[-1])
    count = max(LAZY_VOXELS // math.prod(shape), 1)
    for window, raw in sample_windows(layout.view(source), shape, count):
        restored, history = restorer.for_cells()(raw)
        cells.append(Cell(raw, restored, layout.unview_window(window)))
        converged &= history.converged is not False
    return cells, converged
