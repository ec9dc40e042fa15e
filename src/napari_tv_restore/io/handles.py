"""Keep a few files open, so that each process parses a file once for all of its chunks.

A file closes when it has left the list and its last reader is done. Leaving the list takes no
lock, so the garbage collector may ask for it at any moment.
"""

import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from .._system.forks import after_fork

MOST_OPEN = 4
Reader = TypeVar("Reader")


class _Handle:
    """A library's reader of one file, which is closed when the handle is dropped."""

    def __init__(self, reader: Any) -> None:
        self.reader = reader
        self.lock = threading.RLock()
        self.closing = weakref.finalize(self, getattr(reader, "close", lambda: None))


_opening = threading.RLock()
#: By path, version and opener; the latest to be used comes last.
_open: dict[tuple[Path, int, int, object], _Handle] = {}
_inherited: list[_Handle] = []


@contextmanager
def keep_open(
    opener: Callable[[Path], Reader], path: Path, shared: bool = False
) -> Iterator[Reader]:
    """Give what `opener` makes of a file, and keep that for the next time.

    It is for this thread alone, unless it may be `shared`.
    """
    status = path.stat()
    key = path, status.st_mtime_ns, status.st_size, opener
    with _opening:
        handle = _open.pop(key, None) or _Handle(opener(path))
        _open[key] = handle
        for old in list(_open)[:-MOST_OPEN]:
            _open.pop(old, None)
    try:
        with nullcontext() if shared else handle.lock:
            yield handle.reader
    finally:
        del handle  # A traceback would keep it, and so the file, for as long as it lives.


def close(path: Path | None = None) -> None:
    """Let go of one file, or of all. Windows cannot move or replace a file that is open."""
    for key in list(_open):
        if path in (None, key[0]):
            _open.pop(key, None)


@after_fork
def _forget_inherited_files() -> None:
    """Set aside the files of a forked child, which share their position with the parent's."""
    global _opening
    _opening = threading.RLock()
    for handle in _open.values():
        handle.closing.detach()
        _inherited.append(handle)
    _open.clear()
