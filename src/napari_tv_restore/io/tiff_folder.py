"""A folder with one TIFF for each plane, as one stack."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from .._types import Array, Shape
from .image import Image
from .raw import lazy_frames
from .tiff_read import members, read_tiff

_RESULT = re.compile(r"_(restored|difference)(\.ome)?\.tiff?$")


def natural(path: Path) -> list[int | str]:
    """A key that puts z2 before z10."""
    return [
        int(x) if i % 2 else x for i, x in enumerate(re.split(r"(\d+)", path.name.casefold()))
    ]


def tiffs_in(folder: Path) -> list[Path]:
    """In natural order. Results that a batch has put among their inputs do not count."""
    files = [
        f for f in folder.iterdir() if f.suffix.lower() in (".tif", ".tiff") and f.is_file()
    ]
    files = sorted((file for file in files if not file.name.startswith(".")), key=natural)
    return [file for file in files if not _RESULT.search(file.name)] or files


def _plane(path: Path) -> tuple[Shape, np.dtype[np.generic] | None] | None:
    """The shape and type of a file's one plane; None if it has more."""
    try:
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            several = (
                file.pages.is_multipage or (file.imagej_metadata or {}).get("images", 1) > 1
            )
            return None if several else (page.shape, page.dtype)
    except Exception as error:
        raise ValueError(f"{path.name} is no readable TIFF.") from error


def is_stack(files: Sequence[Path]) -> bool:
    """At a glance: by the first and the last."""
    try:
        return (
            len(files) > 1
            and _plane(files[0]) is not None
            and _plane(files[0]) == _plane(files[-1])
        )
    except ValueError:
        return False


def read_planes(folder: Path, files: Sequence[Path]) -> list[Image]:
    if len(files) == 1 or {*files} <= {*members(files[0])}:
        return read_tiff(files[0])  # Its own header says how they fit together.
    expected = _plane(files[0])
    for file in files:
        if (own := _plane(file)) is None or own != expected:
            why = (
                "has several planes"
                if own is None
                else f"differs from {files[0].name} in size or type"
            )
            raise ValueError(
                f"its TIFFs are not the planes of one stack: {file.name} {why}. "
                "Read them one by one."
            )
    first = read_tiff(files[0])[0]
    shape, read = (len(files), *first.data.shape), partial(_read, tuple(files))
    data = lazy_frames(folder, shape, first.data.dtype, first.data.ndim, read, files)
    note = (
        f"Its {len(files)} TIFFs are taken as slices, from {files[0].name} to {files[-1].name}."
    )
    spacing = {axis: step for axis, step in first.spacing.items() if axis in "YX"}
    return [
        replace(
            first,
            data=data,
            axes="Z" + first.axes,
            spacing=spacing,
            axes_guessed=True,
            notes=(*first.notes, note),
            recipe=None,
            planes={},
        )
    ]


def _read(files: tuple[Path, ...], index: Shape) -> Array:
    return np.asarray(read_tiff(files[index[0]])[0].data.compute(scheduler="synchronous"))
