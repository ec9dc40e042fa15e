"""The files that lazy arrays read, which must never be misread once they are replaced."""

import gc
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from .._errors import InputError
from . import handles
from .folders import is_zarr

#: The files of each lazy array that still exists.
readers: WeakKeyDictionary[Any, tuple[Path, ...]] = WeakKeyDictionary()
retired: WeakSet[Any] = WeakSet()


def _identities(*paths: Path) -> set[Hashable]:
    """Two real paths lead to the same file if they share one of these."""
    found: set[Hashable] = set(paths)
    for path in paths:
        own = path.stat()
        # Cloud and network drives may give every file one number, which is usually 0.
        numbered = own.st_ino not in (0, path.parent.stat().st_ino)
        found.add((own.st_dev, own.st_ino) if numbered else str(path).casefold())
    return found


class Footprint:
    """The sources, the folders that hold them, and all that is inside a Zarr store."""

    def __init__(self, sources: Iterable[Path]) -> None:
        paths = {path.resolve() for path in sources if path.exists()}
        folders = {parent for path in paths for parent in path.parents}
        self._taken = _identities(*paths, *folders)
        self._stores = _identities(*(path for path in paths if path.is_dir() and is_zarr(path)))

    def __contains__(self, target: Path) -> bool:
        real = target.resolve()
        if real.exists() and _identities(real) & self._taken:
            return True
        return bool(_identities(*filter(Path.exists, real.parents)) & self._stores)


def is_vacant(target: Path) -> bool:
    """Whether it is in no footprint at all, which is quick to tell."""
    return not target.exists() and not any(map(is_zarr, target.resolve().parents))


def in_use_error(target: Path) -> ValueError:
    return InputError(
        f"Cannot write {target.name}: an image that is still open is read from it as needed, "
        "and would be lost. Choose another name."
    )


def check_not_read(target: Path) -> None:
    if _readers_of(target):
        gc.collect()  # The array may be garbage already.
        if _readers_of(target):
            raise in_use_error(target)


def retire(target: Path) -> None:
    """Before a file is replaced. What still reads it must fail, and not read the new one."""
    retired.update(_readers_of(target))
    handles.close()


def _readers_of(target: Path) -> list[Any]:
    if is_vacant(target):
        return []
    return [reader for reader, paths in list(readers.items()) if target in Footprint(paths)]
