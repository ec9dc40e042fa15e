"""Make a file or folder appear only once it is complete."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

UNFINISHED = ".tv-restore-unfinished"


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a hidden path to write to, which replaces `path` if no error is raised.

    Its name follows from the final one, so the next run clears what a killed run left.
    """
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")
    folder = path.with_name(f".{sha256(os.fsencode(path.name)).hexdigest()[:16]}{UNFINISHED}")
    remove(folder)
    folder.mkdir()
    try:
        yield folder / "new"
        if path.is_dir() or ((folder / "new").is_dir() and path.exists()):
            path.rename(folder / "old")  # A folder cannot be replaced in one step.
        (folder / "new").replace(path)
    finally:
        if (folder / "old").exists() and not path.exists():
            (folder / "old").rename(path)
        shutil.rmtree(folder, ignore_errors=True)
