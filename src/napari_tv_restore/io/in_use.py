"""Keep writers away from the files that are being read."""

import gc
from collections.abc import Hashable, Iterable
from pathlib import Path
from weakref import WeakKeyDictionary, WeakSet

from .._errors import InputError
from . import handles
from .folders import is_zarr

#: The files that each lazy array reads, for as long as it exists.
readers: WeakKeyDictionary[object, tuple[Path, ...]] = WeakKeyDictionary()
#: Those of the readers whose files have been replaced.
retired: WeakSet[object] = WeakSet()


def _identities(paths: Iterable[Path]) -> set[Hashable]:
    """Give marks of some real paths. Two that share a mark lead to the same file."""
    marks: set[Hashable] = set()
    for path in paths:
        status = path.stat()
        # Cloud and network drives may give every file one number, which is usually 0.
        has_number = status.st_ino not in (0, path.parent.stat().st_ino)
        marks |= {path, (status.st_dev, status.st_ino) if has_number else str(path).casefold()}
    return marks


class Footprint:
    """Where nothing may be written while some files and folders are being read.

    That is the sources, the folders that hold them, and all that is inside a Zarr store.
    """

    def __init__(self, sources: Iterable[Path]) -> None:
        paths = {path.resolve() for path in sources if path.exists()}
        folders = {parent for path in paths for parent in path.parents}
        self._taken = _identities(paths | folders)
        self._stores = _identities(path for path in paths if path.is_dir() and is_zarr(path))

    def __contains__(self, target: Path) -> bool:
        real = target.resolve()
        if real.exists() and _identities([real]) & self._taken:
            return True
        return bool(_identities(filter(Path.exists, real.parents)) & self._stores)


def in_use_error(target: Path) -> InputError:
    """Make the refusal to write over a file that a lazy image reads."""
    return InputError(
        f"Cannot write {target.name}: an image that is still open is read from it as needed, "
        "and would be lost. Choose another name."
    )


def check_not_read(target: Path) -> None:
    """Raise if a lazy array still reads from a file that is about to be written."""
    if _readers_of(target):
        gc.collect()  # The array may be garbage already.
        if _readers_of(target):
            raise in_use_error(target)


def retire_readers(target: Path) -> None:
    """Make whatever still reads a file fail from now on, and not read its replacement."""
    retired.update(_readers_of(target))
    handles.close()


def _readers_of(target: Path) -> list[object]:
    """List the readers of lazy arrays that writing here would disturb."""
    if not target.exists() and not any(map(is_zarr, target.resolve().parents)):
        return []  # It is in no footprint at all, which is quick to tell.
    return [reader for reader, paths in list(readers.items()) if target in Footprint(paths)]
