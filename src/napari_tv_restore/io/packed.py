"""Files that gzip or bzip2 has compressed as a whole, as NIfTI and MRC often are."""

import bz2
import gzip
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._types import Array, Shape
from .raw import RawArray, check_claim

SLAB_BYTES = 2**28
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}


def _mark(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(3)


def is_packed(path: Path) -> bool:
    return _mark(path) in _OPENERS


@contextmanager
def unpacked(path: Path, start: int = 0) -> Iterator[Any]:
    """The open file's content, whether it is compressed or not."""
    with path.open("rb") as file:
        file.seek(start)
        opener = _OPENERS.get(file.peek(3)[:3], nullcontext)
        with opener(file) as content:
            yield content


def stored_array(path: Path, offset: int, shape: Shape, dtype: np.dtype[Any]) -> RawArray:
    return (PackedArray if is_packed(path) else RawArray)(path, offset, shape, dtype)


@dataclass(frozen=True)
class PackedArray(RawArray):
    """Its offset counts unpacked bytes."""

    #: Where in the file the compressed stream begins.
    start: int = 0

    def chunks(self, axes: Sequence[str]) -> Shape:
        """Every read decompresses from the start, so they are few, large and unbroken."""
        check_claim(self.path, self.shape, self.dtype, compressed=True, offset=self.offset)
        room, sizes = SLAB_BYTES // self.dtype.itemsize, []
        for size in self.shape[::-1]:
            sizes.append(max(min(size, room), 1))
            room //= size
        return tuple(sizes[::-1])

    def read(self, window: Any) -> Array:
        first = int(np.ravel_multi_index([part.start for part in window], self.shape))
        shape = [part.stop - part.start for part in window]
        length = math.prod(shape) * self.dtype.itemsize
        with unpacked(self.path, self.start) as file:
            file.seek(self.offset + first * self.dtype.itemsize)
            content = bytearray(file.read(length))
            if file.tell() == self.end:
                file.read(2**20)  # The sum is checked only on reading past the end.
        if len(content) < length:
            raise InputError("it is truncated.")
        return np.frombuffer(content, self.dtype).reshape(shape)
