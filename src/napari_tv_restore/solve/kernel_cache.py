"""Keep compiled kernels on disk, in a cache that can only ever save time."""

import pickle
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps


def guard_cache(kernel: Any) -> None:
    """Have a kernel's cache check all that it loads.

    numba has no setting for this, so its file store is wrapped, if it is where we expect.
    """
    with suppress(AttributeError):
        kernel._cache._cache_file = _CheckedStore(kernel._cache._cache_file)  # noqa: SLF001


@cache
def _helpers() -> int:
    """Give a checksum of this package's source. numba looks only at each kernel's own file."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


class _CheckedStore:
    """numba's file store, with a checksum for each entry.

    A power cut can garble the files, a full disk refuses them, and two processes that compile
    at once can swap them. Whatever is not exactly right is compiled again.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        """Read a compiled kernel; None if it is missing, damaged or out of date."""
        try:
            content, checksum = self._files.load(key)
            # Damaged machine code would crash the process, or compute nonsense.
            if zlib.crc32(content) != checksum:
                return None
            stored_key, data = pickle.loads(content)
        except Exception:  # noqa: BLE001 - a garbled pickle can raise anything
            return None
        return data if stored_key == (key, _helpers()) else None

    def save(self, key: Any, data: Any) -> None:
        """Write a compiled kernel, if the disk takes it."""
        content = dumps(((key, _helpers()), data))
        entry = content, zlib.crc32(content)
        with suppress(OSError):
            try:
                self._files.save(key, entry)
            except OSError:
                raise
            except Exception:  # noqa: BLE001 - the index is a garbled pickle
                self._files.flush()
                self._files.save(key, entry)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)
