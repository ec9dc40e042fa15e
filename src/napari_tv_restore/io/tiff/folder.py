"""A folder with one TIFF for each plane, as one stack."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from ..._types import Array, Shape
from ..axes import split
from ..image import Image, arranged, squeezed
from ..raw import lazy_frames
from ..results import is_result
from ..strays import entries
from .read import members, read_tiff

#: What stands before the number of each axis in a file's name. P is a stage position.
_WORDS = {
    "T": ("t", "time"),
    "Z": ("z", "slice"),
    "C": ("c", "ch", "chan", "channel", "w"),
    "P": ("pos", "position", "xy"),
}


def natural(path: Path) -> list[int | str]:
    """A key that puts z2 before z10."""
    return [
        int(x) if i % 2 else x for i, x in enumerate(re.split(r"(\d+)", path.name.casefold()))
    ]


def tiffs_in(folder: Path) -> list[Path]:
    """In natural order. Results that a batch has put among their inputs do not count."""
    named = (file for file in entries(folder) if file.suffix.lower() in (".tif", ".tiff"))
    files = sorted(filter(Path.is_file, named), key=natural)
    return [file for file in files if not is_result(file, read_tiff)] or files


def _plane(path: Path) -> tuple[Shape, np.dtype[np.generic] | None] | None:
    """The shape and type of a file's one plane; None if it has more."""
    try:
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            others = any(not x.aspage().is_reduced for x in file.pages[1:4])  # Not thumbnails.
            several = others or (file.imagej_metadata or {}).get("images", 1) > 1
            return None if several else (page.shape, page.dtype)
    except Exception as error:
        raise ValueError(f"{path.name} is no readable TIFF.") from error


def is_stack(files: Sequence[Path]) -> bool:
    """At a glance: by the first and the last."""
    try:
        if len(files) < 2 or (first := _plane(files[0])) is None or first != _plane(files[-1]):
            return False
    except ValueError:
        return False
    return _is_one_set(files) or not (members(files[0])[1:] or members(files[-1])[1:])


def _is_one_set(files: Sequence[Path]) -> bool:
    """Whether the first one's header says how they all fit together."""
    return {*files} <= {*members(files[0])}


def read_file_or_folder(path: Path) -> list[Image]:
    return read_planes(path, tiffs_in(path)) if path.is_dir() else read_tiff(path)


def read_planes(folder: Path, files: Sequence[Path]) -> list[Image]:
    if len(files) == 1 or _is_one_set(files):
        return read_tiff(files[0])
    _check_alike(files)
    first = _read_one(files[0])
    varying = _numbers(files)
    sizes, plane = _named_axes(files, varying, first.axes), first.data.shape
    how = f"{' x '.join(sizes)}, as their names say" if sizes else "slices"
    notes = [
        f"Its {len(files)} TIFFs are taken as {how}, from {files[0].name} to {files[-1].name}."
    ]
    if any(len({*np.diff(numbers)}) > 1 for numbers in varying.values()):
        notes.append("The numbers in their names have gaps, so some may be missing.")
    # What the first file says of its channel holds for the others only if there is just one.
    shared = Image(first.data, first.axes, unit=first.unit) if "C" in sizes else first
    shared = replace(
        shared, axes_guessed=len(sizes) < 2, notes=(*first.notes, *notes), recipe=None
    )

    sizes = sizes or {"Z": len(files)}
    counts = tuple(sizes.values())
    read = partial(_read, tuple(files), counts)
    data = lazy_frames(folder, (*counts, *plane), first.data.dtype, len(plane), read, files)
    numbers = np.arange(len(files)).reshape(*counts, 1, 1)
    parts = zip(
        split(data, [*sizes, *first.axes]), split(numbers, [*sizes, *"YX"]), strict=True
    )
    images = []
    for part, own in parts:
        planes = _recorded(files, own.image()) if first.planes else {}
        spacing = {a: step for a, step in first.spacing.items() if a in part.axes}
        images.append(
            replace(shared, data=part.data, axes=part.axes, spacing=spacing, planes=planes)
        )
    return images


def _check_alike(files: Sequence[Path]) -> None:
    expected = _plane(files[0])
    for file in files:
        if (own := _plane(file)) is None:
            why = "has several planes"
        elif own != expected:
            why = f"differs from {files[0].name} in size or type"
        elif file in (files[0], files[-1]) and members(file)[1:]:
            why = "belongs to a set of its own"
        else:
            continue
        raise ValueError(
            f"its TIFFs are not the planes of one stack: {file.name} {why}. "
            "Read them one by one."
        )


def _recorded(files: Sequence[Path], numbers: Image) -> dict[str, Array]:
    """The times and places that all of some files give. `numbers` says which lies where."""
    index = arranged(numbers, "TCZYX", fill="TCZ").data[..., 0, 0]
    each = [_read_one(files[number]).planes for number in index.ravel()]
    return {
        name: np.reshape([own[name].flat[0] for own in each], index.shape)
        for name in each[0]
        if all(name in own for own in each)
    }


def _numbers(files: Sequence[Path]) -> dict[int, list[int]]:
    """By their place in the names, the numbers that vary, if nothing else does."""
    keys = [natural(file) for file in files]
    if len({tuple(key[::2]) for key in keys}) > 1:
        return {}
    each = {at: sorted({int(key[at]) for key in keys}) for at in range(1, len(keys[0]), 2)}
    return {at: numbers for at, numbers in each.items() if len(numbers) > 1}


def _named_axes(
    files: Sequence[Path], varying: dict[int, list[int]], taken: str
) -> dict[str, int]:
    """The axes that names like t01_z03_ch2 spell out, if every combination is there."""
    sizes: dict[str, int] = {}
    for at, numbers in varying.items():
        word = ["", *re.findall("[a-z]+", str(natural(files[0])[at - 1]))][-1]
        axis = next((axis for axis, words in _WORDS.items() if word in words), None)
        if axis is None or axis in (*sizes, *taken):
            return {}
        sizes[axis] = len(numbers)
    return sizes if math.prod(sizes.values()) == len(files) else {}


def _read_one(file: Path) -> Image:
    """Without the axes of length 1 that a plane may have been saved with."""
    return squeezed(read_tiff(file)[0], keep="YX")


def _read(files: tuple[Path, ...], counts: Shape, index: Shape) -> Array:
    file = files[np.ravel_multi_index(index, counts)]
    return np.asarray(_read_one(file).data.compute(scheduler="synchronous"))
