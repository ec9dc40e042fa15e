"""Dask arrays whose chunks any process can read from a file on its own."""

import math
import os
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import dask.array as da
import dask.threaded
import numpy as np
from numpy.typing import DTypeLike

from .._errors import ReadError
from .._system.forks import after_fork
from .._types import Array, ArrayLike, Shape, Window
from . import handles, in_use
from .damage import blame_file, check_planes

#: The longest side of a chunk.
CHUNK_SIDE = 4096


@dataclass(frozen=True, eq=False)
class _ChunkReader:
    """What dask takes for an array. Every lazy read passes through it."""

    path: Path
    shape: Shape
    dtype: np.dtype
    read: Callable[[Window], Array]
    #: The status of `path` when its header was read.
    status: os.stat_result

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, window: Window) -> Array:
        if self in in_use.retired or self._is_replaced():
            raise ReadError(f"{self.path.name} has been replaced since it was opened.")
        with blame_file(f"Cannot read {self.path.name}"):
            return np.asarray(self.read(window), self.dtype)

    def _is_replaced(self) -> bool:
        """Tell whether another program has put a new file in its place.

        A growing recording keeps its inode, and a file on another mount its date.
        """
        try:
            now = self.path.stat()
        except OSError:
            return False  # Reading it will say what is wrong.
        return now.st_ino != self.status.st_ino and now.st_mtime != self.status.st_mtime


def lazy_array(
    path: Path,
    shape: Shape,
    dtype: DTypeLike | None,
    chunks: Shape,
    read: Callable[[Window], Array],
    files: Sequence[Path] = (),
) -> ArrayLike:
    """Make a dask array whose chunks come from read(window), which must be picklable.

    `files` are those that it reads, if not just `path`.
    """
    check_planes(math.prod(math.ceil(n / step) for n, step in zip(shape, chunks, strict=True)))
    native = np.dtype(dtype).newbyteorder("=")
    reader = _ChunkReader(path, shape, native, read, path.stat())
    weakref.finalize(reader, handles.close, path)
    in_use.readers[reader] = tuple(files) or (path,)
    meta = np.empty((0,) * len(shape), native)
    return da.from_array(reader, chunks, name=False, meta=meta, getitem=_get, inline_array=True)


def _get(reader: _ChunkReader, window: Window, *_: object, **__: object) -> Array:
    """Read a chunk. Unlike dask's own getter, this is never merged with later indexing."""
    return reader[window]


@after_fork
def _forget_the_parents_threads() -> None:
    """Drop dask's thread pools in a forked child, whose tasks would wait for them for ever."""
    dask.threaded.default_pool = None
    dask.threaded.pools.clear()
    dask.threaded.pools_lock = threading.Lock()


def lazy_frames(
    path: Path,
    counts: Shape,
    frame_shape: Shape,
    dtype: DTypeLike | None,
    read: Callable[[Shape], Array],
    files: Sequence[Path] = (),
) -> ArrayLike:
    """Make a dask array with a chunk for each frame, which read(index) gives whole.

    `counts` are the lengths of the outer axes, along which that index runs.
    """
    chunks = (1,) * len(counts) + frame_shape
    read_window = partial(_read_frame, read, chunks, len(counts))
    return lazy_array(path, counts + frame_shape, dtype, chunks, read_window, files)


def _read_frame(
    read: Callable[[Shape], Array], chunks: Shape, outer: int, window: Window
) -> Array:
    return read(tuple(part.start for part in window[:outer])).reshape(chunks)


def frame_number(counts: Shape, index: Shape) -> int:
    """Give a frame's place in C order. A single frame has no axes to count along."""
    return int(np.ravel_multi_index(index, counts)) if counts else 0


def plane_chunks(axes: Sequence[str], shape: Shape, side: int = CHUNK_SIDE) -> Shape:
    """Give the shape of a chunk that is one plane, or a tile of a large one."""
    sizes = zip(axes, shape, strict=True)
    return tuple(min(size, side) if axis in set("YXS") else 1 for axis, size in sizes)
