"""A folder with one TIFF for each plane, as one stack."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from .._types import Array, Shape
from .axes import split
from .image import Image
from .raw import lazy_frames
from .tiff_read import members, read_tiff

#: What stands before the number of each axis in a file's name. P is a stage position.
_WORDS = {
    "T": ("t", "time"),
    "Z": ("z", "slice"),
    "C": ("c", "ch", "chan", "channel", "w"),
    "P": ("pos", "position", "xy"),
}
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
    sizes, plane = _named_axes(files, first.axes), first.data.shape
    how = f"{' x '.join(sizes)}, as their names say" if sizes else "slices"
    note = (
        f"Its {len(files)} TIFFs are taken as {how}, from {files[0].name} to {files[-1].name}."
    )
    counts = tuple(sizes.values()) or (len(files),)
    read = partial(_read, tuple(files), counts)
    data = lazy_frames(folder, (*counts, *plane), first.data.dtype, len(plane), read, files)
    # What the first file says of its channel holds for the others only if there is just one.
    shared = Image(first.data, first.axes, unit=first.unit) if "C" in sizes else first
    return [
        replace(
            shared,
            data=part.data,
            axes=part.axes,
            spacing={axis: step for axis, step in first.spacing.items() if axis in "YX"},
            axes_guessed=len(sizes) < 2,
            notes=(*first.notes, note),
            recipe=None,
            planes={},
        )
        for part in split(data, [*(sizes or "Z"), *first.axes])
    ]


def _named_axes(files: Sequence[Path], taken: str) -> dict[str, int]:
    """The axes that names like t01_z03_ch2 spell out, if every combination is there."""
    keys = [natural(file) for file in files]
    if len({tuple(key[::2]) for key in keys}) > 1:
        return {}
    sizes: dict[str, int] = {}
    for position in range(1, len(keys[0]), 2):
        if (count := len({key[position] for key in keys})) > 1:
            word = re.findall("[a-z]+", str(keys[0][position - 1]))[-1:]
            axis = next((a for a, words in _WORDS.items() if word and word[0] in words), None)
            if axis is None or axis in (*sizes, *taken):
                return {}
            sizes[axis] = count
    return sizes if math.prod(sizes.values()) == len(files) else {}


def _read(files: tuple[Path, ...], counts: Shape, index: Shape) -> Array:
    file = files[np.ravel_multi_index(index, counts)]
    return np.asarray(read_tiff(file)[0].data.compute(scheduler="synchronous"))
