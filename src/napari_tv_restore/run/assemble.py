"""Put restored blocks together. Along some axes they overlap, and fade into each other.

Only their changes are faded, and one of them brings the raw value, so that a pixel which none
of them changed stays exact.
"""

import threading

import numpy as np

from .._types import Array, ArrayLike, Window
from .tiles import Tiling


def faded(tiling: Tiling, raw: Array, restored: Array, cuts: list[tuple[bool, bool]]) -> Array:
    """A block's share of the result; `cuts` says where it has a neighbour."""
    change = np.subtract(restored, raw, dtype=np.float32, casting="unsafe")
    own = [slice(None)] * raw.ndim
    for axis, (overlap, (before, after)) in enumerate(zip(tiling.fades, cuts, strict=True)):
        if overlap:
            turns = (np.arange(2 * overlap, dtype=np.float32) + 0.5) / (4 * overlap)
            rise, along = np.sin(np.pi * turns) ** 2, np.moveaxis(change, axis, -1)
            if before:
                along[..., : len(rise)] *= rise
            if after:
                along[..., -len(rise) :] *= rise[::-1]
                own[axis] = slice(-len(rise))
    change[tuple(own)] += raw[tuple(own)]
    return change


class OrderedSum:
    """Adds numbered parts in their order, so that rounding does not depend on the threads."""

    def __init__(self) -> None:
        self._lock, self._next = threading.Lock(), 0
        self._waiting: dict[int, tuple[Array, Array]] = {}

    def add(self, number: int, target: Array, part: Array) -> None:
        with self._lock:
            self._waiting[number] = target, part
            while self._next in self._waiting:
                target, part = self._waiting.pop(self._next)
                target += part
                self._next += 1


def within(part: Window, whole: Window) -> Window:
    """Where the overlap of two windows lies in the second."""
    return tuple(
        slice(max(p.start, w.start) - w.start, min(p.stop, w.stop) - w.start)
        for p, w in zip(part, whole, strict=True)
    )


def fold(blocks: ArrayLike, axis: int, overlap: int) -> ArrayLike:
    """Add up the chunks of a dask array, each of which begins with the end of the last."""
    import dask.array as da

    sizes, width = blocks.chunks[axis], 2 * overlap
    joined = da.overlap.overlap(blocks, {axis: (width, 0)}, "none", allow_rechunk=False)

    def add(chunk: Array, block_id: tuple[int, ...] = ()) -> Array:
        planes = np.moveaxis(chunk, axis, 0)
        first, last = block_id[axis] == 0, block_id[axis] == len(sizes) - 1
        own = planes[0 if first else width : None if last else -width].copy()
        if not first:
            own[:width] += planes[:width]
        return np.moveaxis(own, 0, axis)

    chunks = list(blocks.chunks)
    chunks[axis] = (*(size - width for size in sizes[:-1]), sizes[-1])
    return joined.map_blocks(add, chunks=chunks, meta=np.empty((0,) * blocks.ndim, np.float32))
