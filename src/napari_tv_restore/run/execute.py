"""Apply settled values to a whole stack, now or as a dask graph."""

from functools import partial
from itertools import product

import numpy as np

from .._stack import ORDER, Stack, is_lazy
from .._types import Array, ArrayLike, Shape, Tick, Window
from ..block import BlockRestorer, History, restorers
from ..plan import Plan
from .memory import available_memory, check_memory
from .tiles import Tiling, halo, plan_tiles
from .workers import Monitor


def execute(plan: Plan, stack: Stack, monitor: Monitor) -> tuple[ArrayLike, ArrayLike, History]:
    """The restored image, the difference, and how the solver settled."""
    check_memory(stack)
    shape = tuple(map(stack.size, "ZYX"))
    cuts = [(restorer, plan_tiles(restorer, shape)) for restorer in restorers(plan, stack)]
    monitor.begin(1.0)
    if is_lazy(stack.data):
        image, history = _graph(stack, cuts), History(converged=None)
        difference = (stack.data - image).astype(np.float32)
    else:
        image, history = _run(stack, cuts, monitor)
        difference = np.empty_like(image)
        np.subtract(stack.data, image, out=difference, casting="unsafe")
    monitor.report(1)
    return image, difference, history


def restore_region(plan: Plan, stack: Stack, window: Window, monitor: Monitor) -> Array:
    """What a full run would give within `window`, one slice for each of the image's axes."""
    parts = dict.fromkeys(ORDER, slice(0, 1)) | dict(zip(stack.axes, window, strict=True))
    region = np.empty([part.stop - part.start for part in window], np.float32)
    target, each = stack.ordered(region), restorers(plan, stack)
    source, loops = stack.ordered(stack.data), "TCS" if plan.volume else "TCSZ"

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


def restore_window(
    restorer: BlockRestorer,
    volume: ArrayLike,
    core: Window,
    overlap: tuple[int, ...],
    monitor: Monitor,
    tick: Tick,
) -> tuple[Array, History]:
    """Restore one window of a ZYX volume, with its overlap read and then dropped."""
    periodic = restorer.plan.boundary == "periodic"
    block, inner, origin = volume, [], []
    for axis, (part, size, reach) in enumerate(zip(core, volume.shape, overlap, strict=True)):
        start, stop = part.start - reach, part.stop + reach
        index: slice | Array
        if periodic and (start < 0 or stop > size):
            index = np.arange(start, stop) % size
        else:
            start = max(start, 0)
            index = slice(start, stop)
        block = block[(slice(None),) * axis + (index,)]
        origin.append(start)
        inner.append(slice(part.start - start, part.stop - start))

    def on_step(fraction: float, changes: list[float]) -> None:
        tick(fraction)
        if monitor.on_changes:
            monitor.on_changes(changes)

    image, history = restorer(np.asarray(block), tuple(origin), on_step)
    tick(1.0)
    return image[tuple(inner)], history


def _run(
    stack: Stack, cuts: list[tuple[BlockRestorer, Tiling]], monitor: Monitor
) -> tuple[Array, History]:
    image = np.empty(stack.data.shape, np.float32)
    views = [(stack.channel(i), stack.channel(i, image)) for i in range(len(cuts))]
    tasks = [
        (index, time, core)
        for index, (_, tiling) in enumerate(cuts)
        for time in range(stack.size("T"))
        for core in tiling.cores()
    ]

    def run(task: tuple[int, int, Window], tick: Tick) -> History:
        index, time, core = task
        (restorer, tiling), (source, target) = cuts[index], views[index]
        target[time][core], history = restore_window(
            restorer, source[time], core, tiling.halo, monitor, tick
        )
        return history

    largest = max(tiling.block_bytes for _, tiling in cuts)
    most = 0 if largest < 1e8 else max(int((available_memory() - image.nbytes) / largest), 1)
    return image, History.worst(monitor.map(run, tasks, most))


def _graph(stack: Stack, cuts: list[tuple[BlockRestorer, Tiling]]) -> ArrayLike:
    import dask.array as da

    channels = []
    for index, (restorer, tiling) in enumerate(cuts):
        chunks = (1, *(tuple(np.diff(edges).tolist()) for edges in tiling.edges))
        channels.append(
            da.map_overlap(
                partial(_restore_chunk, restorer, tiling),
                stack.channel(index).rechunk(chunks),
                depth=(0, *tiling.halo),
                boundary="periodic" if restorer.plan.boundary == "periodic" else "none",
                meta=np.empty((0,) * 4, np.float32),
            )
        )
    colours = stack.size("S")
    groups = [da.stack(channels[i : i + colours], 1) for i in range(0, len(cuts), colours)]
    return stack.unordered(da.stack(groups, 1))


def _restore_chunk(
    restorer: BlockRestorer, tiling: Tiling, chunk: Array, block_id: Shape = (0,) * 4
) -> Array:
    places = zip(tiling.edges, block_id[1:], tiling.halo, strict=True)
    origin = [edges[index] - overlap for edges, index, overlap in places]
    if restorer.plan.boundary != "periodic":
        origin = [max(start, 0) for start in origin]
    return restorer(np.asarray(chunk[0]), tuple(origin))[0][None]
