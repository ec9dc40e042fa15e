"""Where nothing may be written while some files and folders are being read."""

from collections.abc import Iterable
from pathlib import Path


def is_zarr(path: Path) -> bool:
    return any(
        (path / name).is_file() for name in ("zarr.json", ".zattrs", ".zgroup", ".zarray")
    )


def _identity(path: Path) -> tuple[int, int]:
    """The same for every spelling of a path: through links, or in another case."""
    status = path.stat()
    return status.st_dev, status.st_ino


class Footprint:
    """The sources, the folders that hold them, and all that is inside a Zarr store."""

    def __init__(self, sources: Iterable[Path]) -> None:
        paths = {path.resolve() for path in sources if path.exists()}
        folders = {parent for path in paths for parent in path.parents}
        self._taken = set(map(_identity, paths | folders))
        self._stores = {_identity(path) for path in paths if path.is_dir() and is_zarr(path)}

    def __contains__(self, target: Path) -> bool:
        real = target.resolve()
        if real.exists() and _identity(real) in self._taken:
            return True
        return any(_identity(p) in self._stores for p in real.parents if p.exists())


def is_vacant(target: Path) -> bool:
    """Whether it is in no footprint at all, which is quick to tell."""
    return not target.exists() and not any(map(is_zarr, target.resolve().parents))
