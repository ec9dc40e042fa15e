"""The same blocks as a dask graph."""

from functools import partial

import numpy as np

from .._stack import Stack
from .._types import Array, ArrayLike, Shape
from ..block import BlockRestorer, restorers
from ..plan import Plan
from .assemble import faded, fold
from .tiles import Tiling, plan_tiles


def restore_lazily(plan: Plan, stack: Stack) -> ArrayLike:
    import dask.array as da

    channels = [
        restorer.unview(_channel(restorer, restorer.view(stack.channel(index))))
        for index, restorer in enumerate(restorers(plan, stack))
    ]
    colours = stack.size("S")
    groups = [da.stack(channels[i : i + colours], 1) for i in range(0, len(channels), colours)]
    return stack.unordered(da.stack(groups, 1))


def _channel(restorer: BlockRestorer, source: ArrayLike) -> ArrayLike:
    from dask.array.overlap import overlap, trim_internal

    tiling = plan_tiles(restorer, source.shape[1:])
    source = source.rechunk((1, *(tuple(np.diff(edges).tolist()) for edges in tiling.edges)))
    halos, fades = (dict(enumerate((0, *each))) for each in (tiling.halo, tiling.fades))
    periodic = restorer.plan.boundary == "periodic"
    edges = {axis: "periodic" if periodic and far else "none" for axis, far in halos.items()}
    depths = {axis: halos[axis] + fades[axis] for axis in halos}
    blocks = overlap(source, depths, edges, allow_rechunk=False).map_blocks(
        partial(_restore_chunk, restorer, tiling), meta=np.empty((0,) * source.ndim, np.float32)
    )
    blocks = trim_internal(blocks, halos, edges)
    for axis, fade in fades.items():
        blocks = fold(blocks, axis, fade) if fade else blocks
    return blocks


def _restore_chunk(
    restorer: BlockRestorer, tiling: Tiling, chunk: Array, block_id: Shape = ()
) -> Array:
    raw, place = np.asarray(chunk[0]), block_id[1:]
    origin = [tiling.spans(axis)[i].start - tiling.halo[axis] for axis, i in enumerate(place)]
    if restorer.plan.boundary != "periodic":
        origin = [max(start, 0) for start in origin]
    image = restorer(raw, tuple(origin))[0]
    if any(tiling.fades):
        cuts = [(i > 0, i < n - 1) for i, n in zip(place, tiling.counts, strict=True)]
        image = faded(tiling, raw, image, cuts)
    return image[None]
