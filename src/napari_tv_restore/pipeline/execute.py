"""Apply a settled recipe to a whole stack, now or as a dask graph."""

from functools import partial

import numpy as np

from .._types import Array, ArrayLike, Window
from .block import BlockRestorer
from .recipe import Recipe
from .result import History, Result
from .stack import Stack, is_lazy
from .tiles import Tiling, available_memory, check_memory, plan_tiles
from .workers import Monitor, Tick


def execute(recipe: Recipe, stack: Stack, monitor: Monitor) -> Result:
    check_memory(stack)
    shape = tuple(map(stack.size, "ZYX"))
    plans = [(restorer, plan_tiles(restorer, shape)) for restorer in restorers(recipe, stack)]
    monitor.begin(1.0)
    if is_lazy(stack.data):
        image, history = _graph(stack, plans), History(converged=None)
        difference = (stack.data - image).astype(np.float32)
    else:
        image, history = _run(stack, plans, monitor)
        difference = np.empty_like(image)
        np.subtract(stack.data, image, out=difference, casting="unsafe")
    monitor.report(1)
    return Result(image, difference, recipe, history)


def restorers(recipe: Recipe, stack: Stack) -> list[BlockRestorer]:
    """One for each channel; alpha's leaves it as it is."""
    each = (BlockRestorer(recipe, channel) for channel in recipe.channels)
    return [r.idle() if stack.is_alpha(i) else r for i, r in enumerate(each)]


def restore_window(
    restorer: BlockRestorer,
    volume: ArrayLike,
    core: Window,
    halo: tuple[int, ...],
    monitor: Monitor,
    tick: Tick,
) -> tuple[Array, History]:
    """Restore one window of a ZYX volume, with its overlap read and then dropped."""
    periodic = restorer.recipe.boundary == "periodic"
    block, inner = volume, []
    for axis, (part, size, reach) in enumerate(zip(core, volume.shape, halo, strict=True)):
        start, stop = part.start - reach, part.stop + reach
        index: slice | Array
        if periodic and (start < 0 or stop > size):
            index = np.arange(start, stop) % size
        else:
            start = max(start, 0)
            index = slice(start, stop)
        block = block[(slice(None),) * axis + (index,)]
        inner.append(slice(part.start - start, part.stop - start))

    def on_step(fraction: float, changes: list[float]) -> None:
        tick(fraction)
        if monitor.on_changes:
            monitor.on_changes(changes)

    image, history = restorer(np.asarray(block), on_step)
    tick(1.0)
    return image[tuple(inner)], history


def _run(
    stack: Stack, plans: list[tuple[BlockRestorer, Tiling]], monitor: Monitor
) -> tuple[Array, History]:
    image = np.empty(stack.data.shape, np.float32)
    views = [(stack.channel(i), stack.channel(i, image)) for i in range(len(plans))]
    tasks = [
        (index, time, core)
        for index, (_, tiling) in enumerate(plans)
        for time in range(stack.size("T"))
        for core in tiling.cores()
    ]

    def run(task: tuple[int, int, Window], tick: Tick) -> History:
        index, time, core = task
        (restorer, tiling), (source, target) = plans[index], views[index]
        target[time][core], history = restore_window(
            restorer, source[time], core, tiling.halo, monitor, tick
        )
        return history

    largest = max(tiling.block_bytes for _, tiling in plans)
    most = 0 if largest < 1e8 else max(int((available_memory() - image.nbytes) / largest), 1)
    return image, History.worst(monitor.map(run, tasks, most))


def _graph(stack: Stack, plans: list[tuple[BlockRestorer, Tiling]]) -> ArrayLike:
    import dask.array as da

    channels = []
    for index, (restorer, tiling) in enumerate(plans):
        chunks = (1, *(tuple(np.diff(edges).tolist()) for edges in tiling.edges))
        channels.append(
            da.map_overlap(
                partial(_restore_chunk, restorer),
                stack.channel(index).rechunk(chunks),
                depth=(0, *tiling.halo),
                boundary="periodic" if restorer.recipe.boundary == "periodic" else "none",
                meta=np.empty((0,) * 4, np.float32),
            )
        )
    colours = stack.size("S")
    groups = [da.stack(channels[i : i + colours], 1) for i in range(0, len(plans), colours)]
    return stack.unordered(da.stack(groups, 1))


def _restore_chunk(restorer: BlockRestorer, chunk: Array) -> Array:
    return restorer(np.asarray(chunk[0]))[0][None]
