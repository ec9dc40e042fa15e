"""Keep compiled kernels on disk, in a cache that can only ever save time."""

import pickle
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps


def guard_cache(kernel: Any) -> None:
    """numba has no setting for this, so its file store is wrapped, if it is where we expect."""
    with suppress(AttributeError):
        kernel._cache._cache_file = _Checked(kernel._cache._cache_file)  # noqa: SLF001


@cache
def _helpers() -> int:
    """A checksum of this package's source. numba looks only at each kernel's own file."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


class _Checked:
    """A power cut can garble the files, a full disk refuses them, and two processes that
    compile at once can swap them. Whatever is not exactly right is compiled again."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            content, checksum = self._files.load(key)
            # Damaged machine code would crash the process, or compute nonsense.
            if zlib.crc32(content) == checksum:
                own_key, data = pickle.loads(content)
                return data if own_key == (key, _helpers()) else None
        return None

    def save(self, key: Any, data: Any) -> None:
        content = dumps(((key, _helpers()), data))
        entry = content, zlib.crc32(content)
        with suppress(OSError):
            try:
                self._files.save(key, entry)
            except OSError:
                raise
            except Exception:  # The index is damaged.
                self._files.flush()
                self._files.save(key, entry)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)
