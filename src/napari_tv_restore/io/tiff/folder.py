"""A folder with one TIFF for each plane, as a stack or as the sites of a plate."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from ..._errors import InputError
from ..._types import Array, Shape
from ..calibration import depth_step, time_step
from ..folders import is_result, list_folder
from ..grid import Grid, Place, grids
from ..image import Image, arrange_axes, channel_values, squeezed, with_skipped
from ..raw import frame_number, lazy_frames
from .names import layout_of, natural_key
from .plates import THUMBNAIL, YokogawaRecords, plate_planes, subfolders
from .read import members, read_tiff


def tiffs_in(folder: Path) -> list[Path]:
    """In natural order. Thumbnails do not count, nor do results among their inputs."""
    named = (file for file in list_folder(folder) if file.suffix.lower() in (".tif", ".tiff"))
    whole = (file for file in named if file.is_file() and not THUMBNAIL.search(file.name))
    files = sorted(whole, key=natural_key)
    return [file for file in files if not is_result(file, read_tiff)] or files


def plate_in(folder: Path) -> dict[Path, Place]:
    """The planes of a plate reader's folder, with their places; nothing for any other."""
    files = [file for own in (folder, *subfolders(folder)) for file in tiffs_in(own)]
    planes = plate_planes(folder, files)
    for file in planes:
        with suppress(ValueError):  # A damaged file costs only its own site.
            return planes if _plane(file) and not members(file)[1:] else {}
    return {}


def sites_in(folder: Path) -> dict[str, list[Path]]:
    """The files of each image of a plate, by the image's name."""
    planes = plate_in(folder)
    files, (found, skipped) = [*planes], grids([*planes.values()])
    whole = {grid.name: [files[index] for index in grid.planes.flat] for grid in found}
    return whole | dict.fromkeys(skipped, files)  # Reading those will say what is missing.


def planes_in(folder: Path) -> list[Path]:
    """The TIFFs that reading a folder reads."""
    return [*plate_in(folder)] or tiffs_in(folder)


def _plane(path: Path) -> tuple[Shape, np.dtype[np.generic] | None] | None:
    """The shape and type of a file's one plane; None if it has more."""
    try:
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            others = any(not x.aspage().is_reduced for x in file.pages[1:4])  # Not thumbnails.
            several = others or (file.imagej_metadata or {}).get("images", 1) > 1
            return None if several else (page.shape, page.dtype)
    except Exception as error:
        raise InputError(f"{path.name} is no readable TIFF.") from error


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


def read_file_or_folder(path: Path, name: str = "") -> list[Image]:
    """A `name` spares the work of describing a plate's other images."""
    if not path.is_dir():
        return read_tiff(path)
    if not (planes := plate_in(path)):
        return read_planes(path, tiffs_in(path))
    files, (found, skipped) = [*planes], grids([*planes.values()])
    records, images = YokogawaRecords(path), []
    if name in {*skipped, *(grid.name for grid in found)}:
        found = [grid for grid in found if grid.name == name]
        skipped = {name: skipped[name]} if name in skipped else {}
    for grid in found:
        try:
            images.append(records.described(_stack(path, files, grid), grid, files))
        except ValueError as error:
            skipped[grid.name] = f"{grid.name}: {error}"
    return with_skipped(images, [*skipped.values()])


def read_planes(folder: Path, files: Sequence[Path]) -> list[Image]:
    if len(files) == 1 or _is_one_set(files):
        return read_tiff(files[0])
    _check_alike(files)
    places, guessed = layout_of(files)
    if "C" in _read_one(files[0]).axes:  # Each file has channels of its own already.
        places = [{"set" if k == "C" else k: v for k, v in own.items()} for own in places]
    found, skipped = grids(places)
    images = []
    for grid in found:
        first, last = (files[index].name for index in grid.planes.flat[[0, -1]])
        note = f"Its TIFFs, from {first} to {last}, are taken as {' x '.join(grid.labels)}"
        note += ". Their names leave that open: give the axes if it is wrong." * guessed or (
            ", as their names say."
        )
        image = _stack(folder, files, grid)
        notes = (*[note] * bool(grid.labels), *image.notes)
        images.append(replace(image, notes=notes, axes_guessed=guessed))
    return with_skipped(images, [*skipped.values()])


def _stack(folder: Path, files: Sequence[Path], grid: Grid) -> Image:
    own = tuple(files[index] for index in grid.planes.flat)
    if "well" in grid.series:
        _check_alike(own)
    first = _read_one(own[0])
    shape, axes = (*grid.planes.shape, *first.data.shape), "".join(grid.labels) + first.axes
    read = partial(_read, own, grid.planes.shape)
    data = lazy_frames(folder, shape, first.data.dtype, first.data.ndim, read, own)
    planes = _recorded(files, grid) if first.planes else {}
    spacing = _steps_between(planes) if first.unit == "um" else {}
    well = re.fullmatch(r"([A-Z]+)0*(\d+)", str(grid.series.get("well")))
    image = replace(
        first,
        data=data,
        axes=axes,
        name=grid.name,
        spacing={a: step for a, step in (spacing | first.spacing).items() if a in axes},
        planes=planes,
        well=f"{well[1]}/{well[2]}" if well else first.well,
        notes=(*first.notes, *grid.notes),
        axes_guessed=False,
        recipe=None,
    )
    if "C" not in grid.labels:
        return image
    return _with_channels(
        image, [_read_one(files[i]) for i in grid.along("C")], grid.labels["C"]
    )


def _with_channels(image: Image, each: list[Image], labels: list[object]) -> Image:
    """What the files say of their channels, if all do; or else the words in their names."""
    names, looks, optics = (
        tuple(value for plane in each for value in getattr(plane, field)[:1])
        for field in ("channel_names", "looks", "optics")
    )
    if len({*names}) < len(each):
        names = tuple(label for label in labels if isinstance(label, str))
    image = replace(image, channel_names=channel_values(image, names))
    return replace(
        image, looks=channel_values(image, looks), optics=channel_values(image, optics)
    )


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
        raise InputError(
            f"its TIFFs are not the planes of one stack: {file.name} {why}. "
            "Read them one by one."
        )


def _recorded(files: Sequence[Path], grid: Grid) -> dict[str, Array]:
    """The times and places that all of an image's files give."""
    numbers = Image(grid.planes[..., None, None], "".join(grid.labels) + "YX")
    index = arrange_axes(numbers, "TCZYX", fill="TCZ").data[..., 0, 0]
    each = [_read_one(files[number]).planes for number in index.ravel()]
    return {
        name: np.reshape([own[name].flat[0] for own in each], index.shape)
        for name in each[0]
        if all(name in own for own in each)
    }


def _steps_between(planes: dict[str, Array]) -> dict[str, float]:
    """The steps in depth and time that the planes' own records show, if they are regular."""
    nothing = np.zeros((1, 1, 1))
    depths, times = (
        planes.get("PositionZ", nothing)[0, 0],
        planes.get("DeltaT", nothing)[:, 0, 0],
    )
    steps = {"Z": depth_step(depths), "T": time_step(times)}
    return {axis: step for axis, step in steps.items() if step}


def _read_one(file: Path) -> Image:
    """Without the axes of length 1 that a plane may have been saved with."""
    return squeezed(read_tiff(file)[0], keep="YX")


def _read(files: tuple[Path, ...], counts: Shape, index: Shape) -> Array:
    file = files[frame_number(counts, index)]
    return np.asarray(_read_one(file).data.compute(scheduler="synchronous"))
