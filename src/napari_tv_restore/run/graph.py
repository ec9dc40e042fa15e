"""The same blocks as a dask graph."""

from functools import partial

import numpy as np

from .._stack import Stack
from .._system import one_blas_thread, usable_cores
from .._system.stopping import as_cluster_task, check_stop
from .._types import Array, ArrayLike, Shape
from ..block import BlockRestorer, make_restorers
from ..plan import Plan
from ..solve import use_threads
from .assemble import fade_block, fold_chunks
from .memory import room
from .tiles import Tiling, plan_tiles
from .workers import spare_threads


def restore_lazily(plan: Plan, stack: Stack, workers: int) -> ArrayLike:
    """Build the dask array of the restored stack, with a task for each block."""
    channels = []
    for index, restorer in enumerate(make_restorers(plan, stack)):
        source = restorer.layout.view(stack.channel(index))
        restored = _restore_channel(restorer, source, workers, len(plan.channels))
        channels.append(restorer.layout.unview(restored))
    return stack.from_channels(channels)


def _restore_channel(
    restorer: BlockRestorer, source: ArrayLike, workers: int, channels: int
) -> ArrayLike:
    """Build the tasks for a channel's `BlockLayout.view`, one of so many `channels`."""
    from dask.array.overlap import overlap, trim_internal

    tiling = plan_tiles(restorer, source.shape[1:])
    source = source.rechunk((1, *(tuple(np.diff(edges).tolist()) for edges in tiling.edges)))
    halos, fades = (dict(enumerate((0, *each))) for each in (tiling.halo, tiling.fades))
    periodic = restorer.plan.boundary == "periodic"
    edges = {axis: "periodic" if periodic and far else "none" for axis, far in halos.items()}
    depths = {axis: halos[axis] + fades[axis] for axis in halos}
    fitting = max(int(room.size() / tiling.block_bytes), 1)
    spare = spare_threads(workers, min(channels * source.npartitions, fitting))
    blocks = overlap(source, depths, edges, allow_rechunk=False).map_blocks(
        partial(_restore_chunk, restorer, tiling, spare),
        meta=np.empty((0,) * source.ndim, np.float32),
    )
    blocks = trim_internal(blocks, halos, edges)
    for axis, fade in fades.items():
        if fade:
            blocks = fold_chunks(blocks, axis, fade)
    return blocks


def _restore_chunk(
    restorer: BlockRestorer, tiling: Tiling, spare: int, chunk: Array, block_id: Shape = ()
) -> Array:
    """Restore one chunk on `spare` threads. Its halo stays in place, for dask to trim."""
    raw = np.asarray(chunk[0])
    core = tuple(tiling.spans(axis)[i] for axis, i in enumerate(block_id[1:]))
    origin, inner = tiling.locate(core, restorer.plan.boundary == "periodic")
    with (
        as_cluster_task(),
        room.reserve(tiling.block_bytes),
        one_blas_thread(),
        use_threads(min(spare, usable_cores())),
    ):
        image, _ = restorer(raw, origin, lambda *_: check_stop())
    if any(tiling.fades):
        image[inner] = fade_block(tiling, core, raw[inner], image[inner])
    return image[None]
