"""Decide whether an output may be written, and whether it still needs to be."""

import hashlib
from collections.abc import Container, Sequence
from pathlib import Path

from .. import io
from .._errors import InputError, ReadError
from ..io import handles
from ..io.dicom.read import slices_in
from ..io.folders import is_zarr, list_folder
from ..io.formats import format_to_read
from ..io.in_use import Footprint
from ..io.tiff.folder import planes_in


def fingerprint(*parts: object, files: Sequence[Path] = ()) -> str:
    """Make a digest of some values, and of the names, sizes and dates of some files."""
    facts = [
        (name, file.stat().st_size, file.stat().st_mtime_ns)
        for path in files
        for name, file in _list_contents(path)
        if file.is_file()
    ]
    return hashlib.sha256(ascii((parts, facts)).encode()).hexdigest()[:32]


def _list_contents(path: Path) -> list[tuple[str, Path]]:
    """List an input's files by their names within it.

    A store's chunks lie deep in it; the subfolders of any other folder are no part of it.
    """
    if not path.is_dir():
        return [(path.name, path)]
    inside = _list_files(path) if is_zarr(path) else list(slices_in(path)) or planes_in(path)
    return [(file.relative_to(path).as_posix(), file) for file in sorted(inside)]


def _list_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return [file for entry in list_folder(path) for file in _list_files(entry)]


class Guard:
    """Protects the inputs always, and earlier outputs unless they may be overwritten."""

    def __init__(
        self,
        inputs: list[Path],
        overwrite: bool,
        resume: bool,
        remedy: str,
        listed: Container[Path] = (),
    ) -> None:
        """`listed` has the files that a table names as results of earlier batches."""
        self._listed = listed
        self.overwrite, self.resume, self._remedy = overwrite, resume, remedy
        folders = [path for path in inputs if path.is_dir() and not is_zarr(path)]
        self._inputs = Footprint([*inputs, *(f for x in folders for f in planes_in(x))])

    def is_finished(self, outputs: list[Path], marks: list[str]) -> bool:
        """Tell whether runs with these marks have written all of the outputs.

        Raises if one of them may not be written.
        """
        existing = [path for path in outputs if path.exists()]
        for path in outputs:
            if path in self._inputs:
                raise InputError(f"{path} belongs to an input, and is never overwritten.")
        if self.overwrite:
            return False
        if self.resume:
            existing = [
                path for path in existing if not _is_damaged(path, path in self._listed)
            ]
        for path in existing:
            if not self.resume or read_mark(path) not in marks:
                source = " and comes from another input or other options" if self.resume else ""
                raise FileExistsError(f"{path} exists{source}; {self._remedy}.")
        return existing == outputs


def _is_damaged(path: Path, is_listed: bool) -> bool:
    """Tell whether a file is empty, or is known as an image and cannot be read to its end."""
    try:
        if path.is_file() and not path.stat().st_size:
            return True
        format_to_read(path)
    except InputError:  # It may be something else, which is not ours to replace.
        return is_listed
    try:
        for image in io.read_all(path, lazy=True):
            image.data.blocks[(-1,) * image.data.ndim].compute(scheduler="synchronous")
    except ReadError:
        return True
    finally:
        handles.close(path)
    return False


def read_mark(path: Path) -> str | None:
    """Give the mark of the batch that wrote a file, if one did."""
    try:
        return io.read_all(path, lazy=True)[0].job
    except InputError:
        return None
