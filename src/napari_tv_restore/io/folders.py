"""Tell apart what lies in a folder: strays, Zarr stores and earlier results."""

import re
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from .image import Image

#: What a batch adds to the name of each input.
RESTORED, DIFFERENCE, NOISE = TAGS = "_restored", "_difference", "_noise"
_STRAY = re.compile(
    r"""
      \.(?!z(attrs|group|array|metadata)$).*      # Hidden files, except Zarr's own.
    | __MACOSX | Icon\r | Network\ Trash\ Folder | Temporary\ Items         # macOS
    | (eh)?Thumbs\.db | desktop\.ini | ~\$.* | .*[:\uf03a]Zone\.Identifier  # Windows
    | \$RECYCLE\.BIN | RECYCLER | System\ Volume\ Information
    | lost\+found                                                           # Linux
    | @eaDir | @Recycle | @Recently-Snapshot | \#recycle | \#snapshot | ~snapshot  # Servers
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


def is_stray(name: str) -> bool:
    return bool(_STRAY.fullmatch(name))


def list_folder(folder: Path) -> list[Path]:
    """All else that is in a folder, sorted."""
    return sorted(entry for entry in folder.iterdir() if not is_stray(entry.name))


def is_zarr(path: Path) -> bool:
    return any(
        (path / name).is_file() for name in ("zarr.json", ".zattrs", ".zgroup", ".zarray")
    )


def is_result(path: Path, read: Callable[[Path], list[Image]]) -> bool:
    """Whether it has such a name, and a recipe inside. `read` gives its images lazily.

    The name alone does not tell: a raw image may be a phase difference.
    """
    if not any(tag in path.name for tag in TAGS):
        return False
    try:
        return bool(read(path)[0].recipe)
    except Exception:  # Whatever is wrong with it is said when it is read as an input.
        return False


def sample_path(name: str) -> Path:
    """The file of a sample, which the build puts into a sibling package."""
    return Path(str(files("napari_tv_restore_data") / f"{name}.tif"))
