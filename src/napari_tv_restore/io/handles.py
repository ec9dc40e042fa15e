"""Keep a few files open, so that each process parses a file once for all of its chunks.

A file closes when it has left the list and its last reader is done. Leaving the list takes no
lock, so the garbage collector may ask for it at any moment.
"""

import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from .._system.forks import after_fork

MOST_OPEN = 4


class _Handle:
    def __init__(self, reader: Any) -> None:
        self.reader, self.in_use = reader, threading.RLock()
        self.closing = weakref.finalize(self, reader.close)


_opening = threading.RLock()
#: By path, version and opener; the latest to be used comes last.
_open: dict[tuple[Any, ...], _Handle] = {}
_inherited: list[_Handle] = []


@contextmanager
def opened(opener: Callable[[Path], Any], path: Path, shared: bool = False) -> Iterator[Any]:
    """What `opener` makes of a file. It is for this thread alone, unless it may be `shared`."""
    status = path.stat()
    key = path, status.st_mtime_ns, status.st_size, opener
    with _opening:
        _open[key] = handle = _open.pop(key, None) or _Handle(opener(path))
        for old in list(_open)[:-MOST_OPEN]:
            _open.pop(old, None)
    try:
        with nullcontext() if shared else handle.in_use:
            yield handle.reader
    finally:
        del handle  # A traceback would keep it, and so the file, for as long as it lives.


def close(path: Path | None = None) -> None:
    """Let go of one file, or of all. Windows cannot move or replace a file that is open."""
    for key in list(_open):
        if path in (None, key[0]):
            _open.pop(key, None)


@after_fork
def _open_anew() -> None:
    """An inherited file shares its position with the parent's, so it is never touched again."""
    global _opening
    _opening = threading.RLock()
    for handle in _open.values():
        handle.closing.detach()
        _inherited.append(handle)
    _open.clear()
