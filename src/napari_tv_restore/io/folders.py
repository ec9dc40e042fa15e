"""Tell apart what lies in a folder: strays, Zarr stores and earlier results."""

import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar, cast

from .damage import ignore_damage
from .image import Image

#: What a batch adds to the name of each input.
TAGS = ("_restored", "_difference", "_noise")
RESTORED, DIFFERENCE, NOISE = TAGS
#: What operating systems, file servers and editors leave among a user's files.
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
_memory: ContextVar[dict[Hashable, Any] | None] = ContextVar("memory", default=None)
Found = TypeVar("Found")


@contextmanager
def remembering() -> Iterator[None]:
    """Take the folders that are read to stay as they are, as a batch may while it lasts."""
    token = _memory.set({})
    try:
        yield
    finally:
        _memory.reset(token)


def remembered(look: Callable[[Path], Found]) -> Callable[[Path], Found]:
    """Wrap a look at a whole folder, so that while `remembering` it is not taken again."""

    @wraps(look)
    def recall(folder: Path) -> Found:
        memory, key = _memory.get(), (look, folder)
        if memory is None:
            return look(folder)
        if key not in memory:
            memory[key] = look(folder)
        return cast("Found", memory[key])

    return recall


def list_folder(folder: Path) -> list[Path]:
    """List what is in a folder, sorted, and without the strays."""
    return sorted(entry for entry in folder.iterdir() if not _STRAY.fullmatch(entry.name))


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a Zarr store, or a group or an array within one."""
    marks = ("zarr.json", ".zattrs", ".zgroup", ".zarray")
    return any((path / name).is_file() for name in marks)


def is_result(path: Path, read: Callable[[Path], list[Image]]) -> bool:
    """Tell whether a batch wrote a file. `read` gives its images lazily.

    The name alone does not tell, since a raw image may be a phase difference. A result has a
    recipe inside as well.
    """
    if any(tag in path.name for tag in TAGS):
        with ignore_damage():  # Whatever is wrong with it is said when it is read as an input.
            return bool(read(path)[0].recipe)
    return False


def sample_path(name: str) -> Path:
    """Give the file of a sample, which the build puts into a sibling package."""
    return Path(str(files("napari_tv_restore_data") / f"{name}.tif"))
