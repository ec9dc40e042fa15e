"""The files that are being read: held open between chunks, and never misread once replaced."""

import atexit
import gc
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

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


def overlaps(target: Path, sources: Iterable[Path]) -> bool:
    """Whether writing `target` would replace a source, or change what is inside a store."""
    real = target.resolve()
    if not real.exists() and ".zarr" not in str(real).lower():
        return False
    for source in (source.resolve() for source in sources if source.exists()):
        if real.exists() and any(map(real.samefile, (source, *source.parents))):
            return True
        if source.suffix.lower() == ".zarr" and source in real.parents:
            return True
    return False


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
    return [reader for reader, paths in list(readers.items()) if overlaps(target, paths)]
