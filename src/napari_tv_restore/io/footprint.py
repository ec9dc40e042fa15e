"""Where nothing may be written while some files and folders are being read."""

from collections.abc import Hashable, Iterable
from pathlib import Path


def is_zarr(path: Path) -> bool:
    return any(
        (path / name).is_file() for name in ("zarr.json", ".zattrs", ".zgroup", ".zarray")
    )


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
