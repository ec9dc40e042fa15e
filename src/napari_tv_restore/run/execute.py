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
from .assemble import OrderedSum, fade_block, locate_overlap
from .graph import restore_lazily
from .memory import check_memory, room
from .tile_settings import tile_settings
from .tiles import Tiling, find_halo, plan_tiles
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
        """List the parts of the tiling that the window needs."""
        axes = []
        for axis, part in enumerate(self.window):
            spans = self.tiling.spans(axis)
            spans = [s for s in spans if s.start < part.stop and s.stop > part.start]
            if axis not in self.restorer.layout.coupled and not self.tiling.fades[axis]:
                spans = [slice(max(s.start, part.start), min(s.stop, part.stop)) for s in spans]
            axes.append(spans)
        return list(product(*axes))

    def restore(self, core: Window, monitor: Monitor, tick: Tick) -> tuple[Array, History]:
        """Restore one of the `cores`, with its halo read and then dropped."""
        periodic = self.restorer.plan.boundary == "periodic"
        origin, inner = self.tiling.locate(core, periodic)
        block = self.source
        for axis, (start, size) in enumerate(zip(origin, self.tiling.shape, strict=True)):
            stop = core[axis].stop + self.tiling.halo[axis]
            wraps = periodic and (start < 0 or stop > size)
            index = np.arange(start, stop) % size if wraps else slice(start, stop)
            block = block[(slice(None),) * axis + (index,)]

        def on_step(fraction: float, changes: list[float]) -> None:
            tick(fraction)
            if monitor.on_changes:
                monitor.on_changes(changes)

        block = np.asarray(block)  # First, since a lazy one may need room of its own.
        with room.reserve(self.tiling.block_bytes):
            image, history = self.restorer(block, origin, on_step)
        tick(1.0)
        if any(self.tiling.fades):
            return fade_block(self.tiling, core, block[inner], image[inner]), history
        return image[inner], history


def execute(
    plan: Plan, stack: Stack, monitor: Monitor, mended: Stack | None = None
) -> tuple[ArrayLike, ArrayLike, History]:
    """Restore a whole stack. Give the image, the difference, and how the solver settled.

    A `mended` one is restored in its place, so that the marks are in the difference.
    """
    check_memory(stack)
    monitor.begin(1.0, RESTORING)
    if is_lazy(stack.data):
        image = restore_lazily(plan, mended or stack, monitor.workers)
        history = History(converged=None)
        difference = (stack.data.rechunk(image.chunks) - image).astype(np.float32)
    else:
        whole = tuple(slice(0, n) for n in stack.data.shape)
        image, history = _restore_blocks(plan, mended or stack, whole, monitor)
        difference = np.empty_like(image)

        def subtract(part: slice) -> None:
            np.subtract(stack.data[part], image[part], out=difference[part], casting="unsafe")

        # On several threads, since the system takes long to hand out so much fresh memory.
        with monitor.all_threads():
            share_batches(subtract, image)
    monitor.report(1)
    return image, difference, history


def restore_region(plan: Plan, stack: Stack, window: Window, monitor: Monitor) -> Array:
    """Give what a full run would within `window`, a slice for each of the image's axes.

    Under a 3D PSF that is approximate, since haze comes from further than the window's overlap.
    """
    return _restore_blocks(plan, stack, window, monitor)[0]


def _restore_blocks(
    plan: Plan, stack: Stack, window: Window, monitor: Monitor
) -> tuple[Array, History]:
    """Restore the blocks that a window needs, side by side, and put them together."""
    image = np.zeros([part.stop - part.start for part in window], np.float32)
    volumes = _list_volumes(plan, stack, window, image)
    tasks = [(volume, core) for volume in volumes for core in volume.cores()]
    has_fades = any(any(volume.tiling.fades) for volume in volumes)
    total = OrderedSum()

    def run(number: int, tick: Tick) -> History:
        volume, core = tasks[number]
        restored, history = volume.restore(core, monitor, tick)
        target = volume.target[locate_overlap(core, volume.window)]
        part = restored[locate_overlap(volume.window, core)]
        if has_fades:
            total.add(number, target, part)
        else:
            target[...] = part
        return history

    largest = max(volume.tiling.block_bytes for volume in volumes)
    most = max(int(room.size(image.nbytes) / largest), 1)
    with one_blas_thread(any(c.stages or c.coupling or c.keeping for c in plan.channels)):
        return image, History.worst(monitor.map(run, range(len(tasks)), most))


def _list_volumes(plan: Plan, stack: Stack, window: Window, image: Array) -> list[_Volume]:
    """List the volumes that a window of the stack touches, each with its part of `image`."""
    parts = dict.fromkeys(ORDER, slice(0, 1)) | dict(zip(stack.axes, window, strict=True))
    restorers = make_restorers(plan, stack)
    targets = stack.ordered(image)
    volumes = []
    for c, s in np.ndindex(targets.shape[1:3]):
        index = (parts["C"].start + c) * stack.size("S") + parts["S"].start + s
        restorer, layout = restorers[index], restorers[index].layout
        sources = layout.view(stack.channel(index))
        in_volume = tuple(parts[axis] for axis in layout.axes)
        tiling = plan_tiles(restorer, sources.shape[1:], image.nbytes)
        tiling = _adapt_to_window(tiling, restorer, in_volume)
        first = next((parts[axis].start for axis in "TZ" if axis not in layout.axes), 0)
        for loop, target in enumerate(layout.view(targets[:, c, s]), first):
            volumes.append(_Volume(restorer, tiling, sources[loop], in_volume, target))
    return volumes


def _adapt_to_window(tiling: Tiling, restorer: BlockRestorer, window: Window) -> Tiling:
    """Give a tiling a halo at the window's own edges, where the whole needed none."""
    is_cut = [part != slice(0, size) for part, size in zip(window, tiling.shape, strict=True)]
    reach = find_halo(restorer)
    if restorer.channel.deep_blur and any(is_cut):
        # Its tiles are far too large to solve whole for the sake of a window.
        halo = tuple(far + tile_settings(restorer).fade for far in reach)
        return replace(tiling, halo=halo, fades=(0,) * len(window))
    axes = zip(tiling.halo, reach, is_cut, strict=True)
    halo = tuple(far if cut and not had else had for had, far, cut in axes)
    return replace(tiling, halo=halo)
