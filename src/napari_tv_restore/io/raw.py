"""Parts of files as arrays that any process can read or fill on its own."""

import errno
import math
import os
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from .._errors import InputError, one_line
from .._types import Array, ArrayLike, Shape, Window
from . import handles
from .in_use import readers, retired

#: The longest side of a chunk.
CHUNK_SIDE = 4096
#: A header that claims more planes or chunks than this is damaged.
MAX_PLANES = 5 * 10**6
#: So is one that claims so many times the file's size.
MOST_COMPRESSION = 5000
#: Unless it is no more than this, since a blank image packs into next to nothing.
HARMLESS_BYTES = 2**27
#: The bytes that are reserved on a disk at a time.
STEP = 2**28


@dataclass(frozen=True, eq=False)
class _Source:
    path: Path
    shape: Shape
    dtype: np.dtype[Any]
    read: Callable[[Window], Array]
    #: The status of `path` when its header was read.
    status: os.stat_result

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, window: Window) -> Array:
        if self in retired or self._replaced_by_others():
            raise InputError(f"{self.path.name} has been replaced since it was opened.")
        try:
            return np.asarray(self.read(window), self.dtype)
        except Exception as error:  # Decoders raise many kinds, and name no file.
            message = f"{self.path.name} is damaged or unreadable: {one_line(error)}"
            raise InputError(message) from error

    def _replaced_by_others(self) -> bool:
        """A growing recording keeps its number, and a file on another mount its date."""
        try:
            now = self.path.stat()
        except OSError:
            return False  # Reading it will say what is wrong.
        return now.st_ino != self.status.st_ino and now.st_mtime != self.status.st_mtime


def check_planes(count: int) -> None:
    if count > MAX_PLANES:
        raise InputError(f"its header claims {count:,} planes, which cannot be right.")


def check_claim(
    path: Path, shape: Shape, dtype: Any, compressed: bool = False, offset: int = 0
) -> None:
    size, claimed = path.stat().st_size, offset + math.prod(shape) * np.dtype(dtype).itemsize
    room = max(size * MOST_COMPRESSION, HARMLESS_BYTES) if compressed else size
    if min(shape) < 1 or claimed > room:
        raise InputError(
            f"its header claims {claimed:,} bytes, but it has {size:,}; "
            "it is truncated or damaged."
        )


def lazy_array(
    path: Path,
    shape: Shape,
    dtype: Any,
    chunks: Shape,
    read: Callable[[Window], Array],
    files: Sequence[Path] = (),
) -> ArrayLike:
    """A dask array whose chunks come from read(window), which must be picklable.

    `files` are those that it reads, if not just `path`.
    """
    check_planes(math.prod(-(-n // c) for n, c in zip(shape, chunks, strict=True)))
    native = np.dtype(dtype).newbyteorder("=")
    source = _Source(path, shape, native, read, path.stat())
    weakref.finalize(source, handles.close, path)
    readers[source] = (*files,) or (path,)
    meta = np.empty((0,) * len(shape), native)
    return da.from_array(source, chunks, name=False, meta=meta, getitem=_get, inline_array=True)


def lazy_frames(
    path: Path,
    shape: Shape,
    dtype: Any,
    inner: int,
    read: Callable[[Shape], Array],
    files: Sequence[Path] = (),
) -> ArrayLike:
    """The same where read(index) gives all of the last `inner` axes."""
    chunks = (*[1] * (len(shape) - inner), *shape[-inner:])
    return lazy_array(
        path, shape, dtype, chunks, partial(_read_frame, read, chunks, inner), files
    )


def frame_number(counts: Shape, index: Shape) -> int:
    """Its place among frames in C order. A single frame has no axes to count along."""
    return int(np.ravel_multi_index(index, counts)) if counts else 0


def _read_frame(
    read: Callable[[Shape], Array], chunks: Shape, inner: int, window: Window
) -> Array:
    return read(tuple(part.start for part in window[:-inner])).reshape(chunks)


def _get(source: _Source, window: Window, *_: object, **__: object) -> Array:
    """Unlike dask's own getter, it is never merged with later indexing."""
    return source[window]


def plane_chunks(axes: Sequence[str], shape: Shape) -> Shape:
    return tuple(
        min(n, CHUNK_SIDE) if a in {*"YXS"} else 1 for a, n in zip(axes, shape, strict=True)
    )


@dataclass(frozen=True)
class RawArray:
    """A C-ordered array that lies uncompressed in a file."""

    path: Path
    offset: int
    shape: Shape
    dtype: np.dtype[Any]

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def chunks(self, axes: Sequence[str]) -> Shape:
        """The parts to read it in. Raises if the file is too short."""
        check_claim(self.path, self.shape, self.dtype, offset=self.offset)
        return plane_chunks(axes, self.shape)

    def lazy(self, axes: Sequence[str]) -> ArrayLike:
        return lazy_array(self.path, self.shape, self.dtype, self.chunks(axes), self.read)

    def read(self, window: Window | Shape) -> Array:
        # Mapped anew each time, so that what was read does not stay in this process.
        return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[window])

    def allocate(self) -> None:
        """Claim the space now, so that a full disk shows before the work is done."""
        with self.path.open("r+b") as file:
            if file.seek(0, os.SEEK_END) < self.end:
                file.truncate(self.end)
            try:
                # In steps that can be interrupted, since some drives write every block.
                for start in range(0, self.end, STEP) if hasattr(os, "posix_fallocate") else ():
                    os.posix_fallocate(file.fileno(), start, min(STEP, self.end - start))
            except OSError as error:  # ZFS and some network shares cannot reserve space.
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP, errno.ENOSYS):
                    raise

    def __setitem__(self, window: Window, block: Array) -> None:
        # Plain writes, because a memory map answers a failing disk with a crash.
        block = np.ascontiguousarray(block, self.dtype)
        split = max((a for a, n in enumerate(self.shape) if block.shape[a] != n), default=0)
        corner = np.array([part.start for part in window])
        with self.path.open("r+b") as file:
            for run in np.ndindex(block.shape[:split]):
                start = corner + (run + (0,) * (block.ndim - split))
                position = int(np.ravel_multi_index(tuple(start), self.shape))
                file.seek(self.offset + position * self.dtype.itemsize)
                file.write(block[run].data)
