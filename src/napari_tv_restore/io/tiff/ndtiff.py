"""Micro-Manager's NDTiff: planes in one or more TIFFs, and an index of where each belongs."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..._errors import InputError
from ..._types import Array, Shape
from ..calibration import depth_step, number, spacing_fields, time_step
from ..grid import Grid, grids
from ..image import Image, with_skipped
from ..raw import RawArray, check_claim, frame_number, lazy_frames
from .names import natural_key

INDEX = "NDTiff.index"
_AXES = {"time": "T", "channel": "C", "z": "Z"}
#: The index's pixel types that are not 16-bit grey.
GREY_BYTES, COLOUR = 0, 2
#: The first tag of every page.
WIDTH_TAG = (256).to_bytes(2, "little")


class _Plane(NamedTuple):
    pixels: RawArray
    #: Where its own JSON begins, and how long that is.
    tags: tuple[int, int]


def index_of(path: Path) -> Path | None:
    """The index of a data set, given as its folder or as any of its files."""
    if path.is_dir():
        candidates = [path / INDEX, path / "Full resolution" / INDEX]
    else:
        candidates = [path.with_name(INDEX)] * (
            "NDTiffStack" in path.name or path.name == INDEX
        )
    return next(filter(Path.is_file, candidates), None)


def files(path: Path) -> list[Path]:
    index = index_of(path) or path
    return [index, *sorted(index.parent.glob("*NDTiffStack*.tif"))]


def read(path: Path) -> list[Image]:
    index, *tiffs = files(path)
    # A plane that was taken again replaces the earlier one.
    by_place = dict(_entry(index, *entry) for entry in tifffile.read_ndtiff_index(index))
    if not by_place:
        raise InputError(f"its {INDEX} lists no plane; it is empty or damaged.")
    planes = [*by_place.values()]
    _check_index_is_whole(planes)
    found, skipped = grids([*map(dict, by_place)])
    images = [_image(index, tiffs, planes, grid) for grid in found]
    return with_skipped(images, [*skipped.values()])


def _entry(index: Path, axes: dict[str, Any], name: str, *numbers: int) -> tuple[Any, _Plane]:
    """A plane, and the items of its place."""
    offset, width, height, kind, packed, tags_offset, tags_length, _ = numbers
    if packed:
        raise InputError("its planes are compressed, which NDTiff does not define.")
    shape = (height, width, 3) if kind == COLOUR else (height, width)
    dtype = np.dtype("u1" if kind in (GREY_BYTES, COLOUR) else "<u2")
    pixels = RawArray(index.with_name(Path(name).name), offset, shape, dtype)
    check_claim(pixels.path, shape, dtype, offset=offset)
    check_claim(pixels.path, (tags_length,), np.uint8, offset=tags_offset)
    own = [(letter, axes.get(axis)) for axis, letter in _AXES.items()]
    others = sorted(item for item in axes.items() if item[0] not in _AXES)
    return (*own, *others), _Plane(pixels, (tags_offset, tags_length))


def _check_index_is_whole(planes: Sequence[_Plane]) -> None:
    """No TIFF page may follow the last plane that the index lists."""
    last = max(planes, key=lambda plane: (natural_key(plane.pixels.path), plane.pixels.offset))
    end = sum(last.tags)
    with last.pixels.path.open("rb") as file:
        file.seek(end + end % 2 + 2)  # A page begins at an even place, with its count of tags.
        if file.read(2) == WIDTH_TAG:
            raise InputError(f"its {INDEX} is truncated: the TIFF holds more planes.")


def _image(index: Path, tiffs: list[Path], planes: Sequence[_Plane], grid: Grid) -> Image:
    own = [planes[i].pixels for i in grid.planes.flat]
    plane, counts = own[0], grid.planes.shape
    if any((x.shape, x.dtype) != (plane.shape, plane.dtype) for x in own):
        raise InputError("its planes differ in size or type.")
    read = partial(_read, own, counts)
    data = lazy_frames(
        index, (*counts, *plane.shape), plane.dtype, len(plane.shape), read, [index, *tiffs]
    )

    def along(axis: str, name: str) -> Array:
        return np.array([number(_tags(planes[i]).get(name)) for i in grid.along(axis)], float)

    depths, pixel = along("Z", "ZPosition_um_Intended"), along("", "PixelSizeUm")[0]
    steps: dict[str, Any] = {
        **dict.fromkeys("YX", (pixel, "um")),
        "Z": (pixel > 0 and depth_step(depths), "um"),
        "T": (time_step(along("T", "ElapsedTime-ms")), "ms"),
    }
    names = [label for label in grid.labels.get("C", ()) if isinstance(label, str)]
    axes = "".join(grid.labels) + "YXS"[: len(plane.shape)]
    return Image(
        data,
        axes,
        **spacing_fields(steps),
        channel_names=(*names,),
        name=grid.name,
        notes=grid.notes,
    )


def _tags(plane: _Plane) -> dict[str, Any]:
    offset, length = plane.tags
    with plane.pixels.path.open("rb") as file:
        file.seek(offset)
        return dict(json.loads(file.read(length).rstrip(b"\0")))


def _read(planes: list[RawArray], counts: Shape, index: Shape) -> Array:
    return planes[frame_number(counts, index)].read(())
