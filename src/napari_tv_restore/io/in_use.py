"""The files that are being read: held open between chunks, and never misread once replaced."""

import atexit
import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from .footprint import Footprint, is_vacant

MOST_OPEN = 4
_lock = threading.RLock()
_open: dict[tuple[Any, ...], Any] = {}
#: The files of each lazy array that still exists.
readers: WeakKeyDictionary[Any, tuple[Path, ...]] = WeakKeyDictionary()
retired: WeakSet[Any] = WeakSet()


@contextmanager
def opened(opener: Callable[[Path], Any], path: Path) -> Iterator[Any]:
    """A reader, for this thread alone. Each process parses a file once for all its chunks."""
    status = path.stat()
    key = opener, path, status.st_mtime_ns, status.st_size
    with _lock:
        _open[key] = _open.pop(key) if key in _open else opener(path)
        while len(_open) > MOST_OPEN:
            _open.pop(next(iter(_open))).close()
        yield _open[key]


@atexit.register
def close_all() -> None:
    with _lock:
        while _open:
            _open.popitem()[1].close()


def refusal(target: Path) -> ValueError:
    return ValueError(
        f"Cannot write {target.name}: an image that is still open is read from it as needed, "
        "and would be lost. Choose another name."
    )


def check_not_read(target: Path) -> None:
    if _readers_of(target):
        gc.collect()  # The array may be garbage already.
        if _readers_of(target):
            raise refusal(target)


def retire(target: Path) -> None:
    """Before a file is replaced. What still reads it must fail, and not read the new one."""
    retired.update(_readers_of(target))
    close_all()  # Windows cannot replace a file that is open.


def _readers_of(target: Path) -> list[Any]:
    if is_vacant(target):
        return []
    return [reader for reader, paths in list(readers.items()) if target in Footprint(paths)]
