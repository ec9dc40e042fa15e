"""Put restored blocks together. Along some axes they overlap, and fade into each other.

Only their changes are faded, and one of them brings the raw value, so that a pixel which none
of them changed stays exact.
"""

import threading

import numpy as np

from .._types import Array, ArrayLike, Window
from .tiles import Tiling


def fade_block(tiling: Tiling, core: Window, raw: Array, restored: Array) -> Array:
    """Give a block's share of the result, for the `core` of the volume that it covers.

    Over an overlap one block's weight rises as sin^2 while the other's falls as cos^2.
    """
    change = np.subtract(restored, raw, dtype=np.float32, casting="unsafe")
    brings_raw = [slice(None)] * raw.ndim
    for axis, overlap in enumerate(tiling.fades):
        if overlap:
            turns = (np.arange(2 * overlap, dtype=np.float32) + 0.5) / (4 * overlap)
            rise = np.sin(np.pi * turns) ** 2
            along = np.moveaxis(change, axis, -1)
            if core[axis].start > 0:
                along[..., : len(rise)] *= rise
            if core[axis].stop < tiling.shape[axis]:
                along[..., -len(rise) :] *= rise[::-1]
                brings_raw[axis] = slice(-len(rise))
    change[tuple(brings_raw)] += raw[tuple(brings_raw)]
    return change


class OrderedSum:
    """Adds numbered parts in their order, so that rounding does not depend on the threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._next = 0
        self._waiting: dict[int, tuple[Array, Array]] = {}

    def add(self, number: int, target: Array, part: Array) -> None:
        """Add a part to its target, as soon as all with lower numbers have been added."""
        with self._lock:
            self._waiting[number] = target, part
            while self._next in self._waiting:
                target, part = self._waiting.pop(self._next)
                target += part
                self._next += 1


def locate_overlap(part: Window, whole: Window) -> Window:
    """Give where the overlap of two windows lies in the second."""
    return tuple(
        slice(max(p.start, w.start) - w.start, min(p.stop, w.stop) - w.start)
        for p, w in zip(part, whole, strict=True)
    )


def fold_chunks(blocks: ArrayLike, axis: int, overlap: int) -> ArrayLike:
    """Add up the chunks of a dask array, each of which begins with the end of the last."""
    import dask.array as da

    sizes, width = blocks.chunks[axis], 2 * overlap
    joined = da.overlap.overlap(blocks, {axis: (width, 0)}, "none", allow_rechunk=False)

    def add(chunk: Array, block_id: tuple[int, ...] = ()) -> Array:
        planes = np.moveaxis(chunk, axis, 0)
        is_first, is_last = block_id[axis] == 0, block_id[axis] == len(sizes) - 1
        kept = planes[0 if is_first else width : None if is_last else -width].copy()
        if not is_first:
            kept[:width] += planes[:width]
        return np.moveaxis(kept, 0, axis)

    chunks = list(blocks.chunks)
    chunks[axis] = (*(size - width for size in sizes[:-1]), sizes[-1])
    return joined.map_blocks(add, chunks=chunks, meta=np.empty((0,) * blocks.ndim, np.float32))
