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
from .assemble import faded, fold
from .memory import room
from .tiles import Tiling, plan_tiles
from .workers import spare_threads


def restore_lazily(plan: Plan, stack: Stack, workers: int) -> ArrayLike:
    each = make_restorers(plan, stack)
    channels = [
        r.layout.unview(_channel(r, r.layout.view(stack.channel(index)), workers, len(each)))
        for index, r in enumerate(each)
    ]
    return stack.from_channels(channels)


def _channel(
    restorer: BlockRestorer, source: ArrayLike, workers: int, channels: int
) -> ArrayLike:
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
        blocks = fold(blocks, axis, fade) if fade else blocks
    return blocks


def _restore_chunk(
    restorer: BlockRestorer, tiling: Tiling, spare: int, chunk: Array, block_id: Shape = ()
) -> Array:
    raw, place = np.asarray(chunk[0]), block_id[1:]
    origin = [tiling.spans(axis)[i].start - tiling.halo[axis] for axis, i in enumerate(place)]
    if restorer.plan.boundary != "periodic":
        origin = [max(start, 0) for start in origin]
    with (
        as_cluster_task(),
        room.taken(tiling.block_bytes),
        one_blas_thread(),
        use_threads(min(spare, usable_cores())),
    ):
        image = restorer(raw, tuple(origin), lambda *_: check_stop())[0]
    if any(tiling.fades):
        cuts = [(i > 0, i < n - 1) for i, n in zip(place, tiling.counts, strict=True)]
        # An axis with a fade may have a halo too, which stays in place for dask to trim.
        inner = tuple(
            slice(far * before, size - far * after) if fade else slice(None)
            for size, far, fade, (before, after) in zip(
                raw.shape, tiling.halo, tiling.fades, cuts, strict=True
            )
        )
        image[inner] = faded(tiling, raw[inner], image[inner], cuts)
    return image[None]
