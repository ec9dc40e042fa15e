"""Arrays that lie in a file in one piece: as they are, or packed by gzip or bzip2."""

import bz2
import errno
import gzip
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._errors import ReadError
from .._types import Array, ArrayLike, Shape, Window
from .damage import check_claim
from .lazy import lazy_array, plane_chunks

#: The bytes that are reserved on a disk at a time.
RESERVED_BYTES = 2**28
#: The bytes that are unpacked at a time.
SLAB_BYTES = 2**28
#: What unpacks a file, by its first three bytes.
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}


def is_packed(path: Path) -> bool:
    """Tell whether a file is compressed as a whole, as NIfTI and MRC often are."""
    with path.open("rb") as file:
        return file.read(3) in _OPENERS


@contextmanager
def open_unpacked(path: Path, start: int = 0) -> Iterator[BinaryIO]:
    """Open a file's content from `start` on, whether it is compressed or not."""
    with path.open("rb") as file:
        file.seek(start)
        opener = _OPENERS.get(file.peek(3)[:3], nullcontext)
        with opener(file) as content:
            yield content


def read_start(path: Path, count: int) -> bytes:
    """Read the first bytes of a file's content, whether it is compressed or not."""
    with open_unpacked(path) as file:
        return file.read(count)


@dataclass(frozen=True)
class RawArray:
    """A C-ordered array that lies uncompressed in a file. Any process can read or fill it."""

    path: Path
    offset: int
    shape: Shape
    dtype: np.dtype

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def chunks(self, axes: Sequence[str]) -> Shape:
        """Give the shape of the parts to read it in. Raises if the file is too short."""
        check_claim(self.path, self.shape, self.dtype, offset=self.offset)
        return plane_chunks(axes, self.shape)

    def to_dask(self, axes: Sequence[str]) -> ArrayLike:
        """Give it as a dask array with these axes."""
        return lazy_array(self.path, self.shape, self.dtype, self.chunks(axes), self.read)

    def read(self, window: Window | Shape = ()) -> Array:
        """Read a part. The file is mapped anew, so that nothing stays in this process."""
        return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[window])

    def allocate(self) -> None:
        """Claim the space now, so that a full disk shows before the work is done."""
        with self.path.open("r+b") as file:
            if file.seek(0, os.SEEK_END) < self.end:
                file.truncate(self.end)
            if not hasattr(os, "posix_fallocate"):
                return
            try:
                # In steps that can be interrupted, since some drives write every block.
                for at in range(0, self.end, RESERVED_BYTES):
                    os.posix_fallocate(file.fileno(), at, min(RESERVED_BYTES, self.end - at))
            except OSError as error:  # ZFS and some network shares cannot reserve space.
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP, errno.ENOSYS):
                    raise

    def __setitem__(self, window: Window, block: Array) -> None:
        # Plain writes, because a memory map answers a failing disk with a crash.
        block = np.ascontiguousarray(block, self.dtype)
        # From this axis on, the block lies unbroken in the file.
        split = max((a for a, n in enumerate(self.shape) if block.shape[a] != n), default=0)
        corner = np.array([part.start for part in window])
        with self.path.open("r+b") as file:
            for run in np.ndindex(block.shape[:split]):
                start = corner + (run + (0,) * (block.ndim - split))
                position = int(np.ravel_multi_index(tuple(start), self.shape))
                file.seek(self.offset + position * self.dtype.itemsize)
                file.write(block[run].data)


@dataclass(frozen=True)
class PackedArray(RawArray):
    """An array in a compressed stream. Its offset counts unpacked bytes."""

    #: Where in the file the compressed stream begins.
    start: int = 0

    def chunks(self, axes: Sequence[str]) -> Shape:
        """Give few, large and unbroken parts, since every read decompresses from the start."""
        check_claim(self.path, self.shape, self.dtype, compressed=True, offset=self.offset)
        room = SLAB_BYTES // self.dtype.itemsize
        sizes = []
        for size in self.shape[::-1]:
            sizes.append(max(min(size, room), 1))
            room //= size
        return tuple(sizes[::-1])

    def read(self, window: Any = ()) -> Array:
        """Read one of its chunks."""
        first = int(np.ravel_multi_index([part.start for part in window], self.shape))
        shape = [part.stop - part.start for part in window]
        length = math.prod(shape) * self.dtype.itemsize
        with open_unpacked(self.path, self.start) as file:
            file.seek(self.offset + first * self.dtype.itemsize)
            content = bytearray(file.read(length))
            if file.tell() == self.end:
                file.read(2**20)  # The sum is checked only on reading past the end.
        if len(content) < length:
            raise ReadError("it is truncated.")
        return np.frombuffer(content, self.dtype).reshape(shape)


def stored_array(path: Path, offset: int, shape: Shape, dtype: np.dtype) -> RawArray:
    """Give the array at an offset in a file's content, whether that is compressed or not."""
    kind = PackedArray if is_packed(path) else RawArray
    return kind(path, offset, shape, dtype)
