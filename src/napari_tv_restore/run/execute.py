"""Apply settled values to a stack, or to a window of it."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._stack import ORDER, Stack, is_lazy
from .._system import one_blas_thread
from .._types import Array, ArrayLike, Tick, Window
from ..block import BlockRestorer, History, make_restorers
from ..plan import Plan
from ..solve.threads import share_batches
from .assemble import OrderedSum, faded, within
from .graph import restore_lazily
from .memory import check_memory, room
from .tiles import Tiling, halo, plan_tiles
from .workers import Monitor

RESTORING = "Restoring"


@dataclass(frozen=True)
class _Volume:
    """What one or more blocks are cut from, and the window of it that goes to the target."""

    restorer: BlockRestorer
    tiling: Tiling
    source: ArrayLike
    window: Window
    target: Array

    def cores(self) -> list[Window]:
        """The parts of the tiling that the window needs."""
        axes = []
        for axis, part in enumerate(self.window):
            spans = self.tiling.spans(axis)
            spans = [s for s in spans if s.start < part.stop and s.stop > part.start]
            if axis not in self.restorer.layout.coupled and not self.tiling.fades[axis]:
                spans = [slice(max(s.start, part.start), min(s.stop, part.stop)) for s in spans]
            axes.append(spans)
        return list(product(*axes))


def execute(plan: Plan, stack: Stack, monitor: Monitor) -> tuple[ArrayLike, ArrayLike, History]:
    """The restored image, the difference, and how the solver settled."""
    check_memory(stack)
    monitor.begin(1.0, RESTORING)
    if is_lazy(stack.data):
        image, history = restore_lazily(plan, stack, monitor.workers), History(converged=None)
        difference = (stack.data.rechunk(image.chunks) - image).astype(np.float32)
    else:
        whole = tuple(slice(0, n) for n in stack.data.shape)
        image, history = _run(plan, stack, whole, monitor)
        with monitor.all_threads():
            difference = _difference(stack.data, image)
    monitor.report(1)
    return image, difference, history


def _difference(raw: Array, image: Array) -> Array:
    """On several threads, since the system takes long to hand out so much fresh memory."""
    difference = np.empty_like(image)
    share_batches(
        lambda own: np.subtract(raw[own], image[own], out=difference[own], casting="unsafe"),
        image,
    )
    return difference


def restore_region(plan: Plan, stack: Stack, window: Window, monitor: Monitor) -> Array:
    """What a full run would give within `window`, one slice for each of the image's axes.

    Under a 3D PSF that is approximate, since haze comes from further than the window's overlap.
    """
    return _run(plan, stack, window, monitor)[0]


def _run(plan: Plan, stack: Stack, window: Window, monitor: Monitor) -> tuple[Array, History]:
    image = np.zeros([part.stop - part.start for part in window], np.float32)
    volumes = _volumes(plan, stack, window, image)
    tasks = [(volume, core) for volume in volumes for core in volume.cores()]
    total, overlap = OrderedSum(), any(any(volume.tiling.fades) for volume in volumes)

    def run(number: int, tick: Tick) -> History:
        volume, core = tasks[number]
        tiling = volume.tiling
        part, history = _restore_window(
            volume.restorer, volume.source, core, tiling, monitor, tick
        )
        if any(tiling.fades):
            cuts = [(c.start > 0, c.stop < n) for c, n in zip(core, tiling.shape, strict=True)]
            part = faded(tiling, np.asarray(volume.source[core]), part, cuts)
        target, part = (
            volume.target[within(core, volume.window)],
            part[within(volume.window, core)],
        )
        if overlap:
            total.add(number, target, part)
        else:
            target[...] = part
        return history

    largest = max(volume.tiling.block_bytes for volume in volumes)
    most = max(int(room.size(image.nbytes) / largest), 1)
    with one_blas_thread(any(c.stages or c.coupling or c.keeping for c in plan.channels)):
        return image, History.worst(monitor.map(run, range(len(tasks)), most))


def _volumes(plan: Plan, stack: Stack, window: Window, image: Array) -> list[_Volume]:
    parts = dict.fromkeys(ORDER, slice(0, 1)) | dict(zip(stack.axes, window, strict=True))
    each, targets, volumes = make_restorers(plan, stack), stack.ordered(image), []
    for c, s in np.ndindex(targets.shape[1:3]):
        index = (parts["C"].start + c) * stack.size("S") + parts["S"].start + s
        restorer = each[index]
        sources, own = (
            restorer.layout.view(stack.channel(index)),
            tuple(parts[a] for a in restorer.layout.axes),
        )
        tiling = plan_tiles(restorer, sources.shape[1:], image.nbytes)
        # A window has edges of its own, where the whole needed no overlap.
        reach = zip(own, tiling.shape, tiling.halo, halo(restorer), strict=True)
        overlap = tuple(cut or far * (part != slice(0, n)) for part, n, cut, far in reach)
        if restorer.channel.deep_blur and any(
            p != slice(0, n) for p, n in zip(own, tiling.shape, strict=True)
        ):
            # Its tiles are far too large to solve whole for the sake of a window.
            overlap = tuple(far + restorer.tuning.fade for far in halo(restorer))
            tiling = replace(tiling, fades=(0,) * len(own))
        tiling = replace(tiling, halo=overlap)
        first = next((parts[a].start for a in "TZ" if a not in restorer.layout.axes), 0)
        for loop, target in enumerate(restorer.layout.view(targets[:, c, s]), first):
            volumes.append(_Volume(restorer, tiling, sources[loop], own, target))
    return volumes


def _restore_window(
    restorer: BlockRestorer,
    volume: ArrayLike,
    core: Window,
    tiling: Tiling,
    monitor: Monitor,
    tick: Tick,
) -> tuple[Array, History]:
    """Restore one window of a volume, with its overlap read and then dropped."""
    periodic = restorer.plan.boundary == "periodic"
    block, inner, origin = volume, [], []
    for axis, (part, size, reach) in enumerate(
        zip(core, volume.shape, tiling.halo, strict=True)
    ):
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

    block = np.asarray(block)  # First, since a lazy one may need room of its own.
    with room.taken(tiling.block_bytes):
        image, history = restorer(block, tuple(origin), on_step)
    tick(1.0)
    return image[tuple(inner)], history
