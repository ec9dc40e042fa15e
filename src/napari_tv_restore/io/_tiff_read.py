"""Read TIFF in its plain, ImageJ, OME and Micro-Manager forms."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._types import Array, ArrayLike
from ..pipeline.tiles import available_memory
from ._image import Image, calibration, unstamp
from ._raw import RawArray, Window, lazy_array, plane_chunks

PHOTOMETRIC = tifffile.PHOTOMETRIC
#: A resolution coarser than this many micrometres is a printer's, not a microscope's.
PRINT_PIXEL = 40.0
# tifffile logs these, and goes on with fewer planes or with zeros in their place.
_DAMAGE = re.compile(
    "invalid page offset|invalid offset to first page|corrupted|missing|zeroed"
)


class _Complaints(logging.Filter):
    def __init__(self) -> None:
        self.thread, self.texts = threading.get_ident(), list[str]()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.thread == self.thread:
            self.texts.append(record.getMessage())
        return record.thread != self.thread


@contextmanager
def _strict() -> Iterator[None]:
    complaints, logger = _Complaints(), tifffile.logger()
    logger.addFilter(complaints)
    try:
        yield
    finally:
        logger.removeFilter(complaints)
    for text in filter(_DAMAGE.search, complaints.texts):
        raise ValueError(f"it is truncated or incomplete ({re.sub('<.*?> ', '', text)}).")


def read_tiff(path: Path) -> list[Image]:
    images: list[Image] = []
    with _strict(), tifffile.TiffFile(path) as file:
        described = _ome_images(file)
        for index, series in enumerate(file.series):
            if index and series.keyframe.is_reduced:
                continue  # A thumbnail.
            data, axes, notes = _with_colour(_pixels(path, index, series), series, file)
            for part, letters, guessed in _split(data, axes):
                image = Image(part, letters, notes=notes, _axes_guessed=guessed)
                if described:
                    images.append(
                        _with_ome(image, described[min(len(images), len(described) - 1)])
                    )
                else:
                    images.append(
                        _with_tags(image, series.keyframe, file.imagej_metadata or {})
                    )
    return images


def _pixels(path: Path, index: int, series: Any) -> ArrayLike:
    chunks, page = plane_chunks(series.axes, series.shape), series.keyframe
    if series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(page.parent.byteorder)
        raw = RawArray(
            Path(page.parent.filehandle.path), series.dataoffset, series.shape, dtype
        )
        raw.check_length()
        return lazy_array(path, series.shape, dtype, chunks, raw.read)

    segment = math.prod(page.chunks) * series.dtype.itemsize
    if segment > available_memory() or len(page.dataoffsets) < math.prod(page.chunked):
        raise ValueError(f"its header claims planes of {page.shape}, which it does not hold.")
    for plane in series.pages:
        if plane is None:
            raise ValueError("some of its planes are missing; is a companion file absent?")
        ends = map(sum, zip(plane.dataoffsets, plane.databytecounts, strict=False))
        if max(ends, default=0) > plane.parent.filehandle.size:
            raise ValueError("it is truncated: its last planes are cut off.")
    read = partial(_decode, path, path.stat().st_mtime_ns, index)
    return lazy_array(path, series.shape, series.dtype, chunks, read)


def _decode(path: Path, modified: int, index: int, window: Window) -> Array:
    with _OPENING:
        array = _open(path, modified, index)
    return np.asarray(array[window])


_OPENING = threading.Lock()


@lru_cache(maxsize=4)
def _open(path: Path, modified: int, index: int) -> Any:
    """Each process parses a file once, however many of its chunks it reads."""
    import zarr

    with _strict(), tifffile.TiffFile(path) as file:
        series = file.series[index]
        # Decoding a page at once is quicker, unless it is larger than a chunk.
        mode = "page" if series.keyframe.nbytes < 2**26 else "strile"
        return zarr.open(series.aszarr(level=0, chunkmode=mode), mode="r")


def _with_colour(
    data: ArrayLike, series: Any, file: Any
) -> tuple[ArrayLike, str, tuple[str, ...]]:
    """Keep S for true colour alone, and put it last."""
    page, axes = series.keyframe, series.axes
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        table = page.colormap.T
        grey = np.all(table == table[:, :1])
        # In ImageJ and OME files a palette only tints measured intensities.
        if not (file.is_imagej or file.is_ome):
            table = (table // 257 if table.max() > 255 else table).astype(np.uint8)
            table = table[:, 0] if grey else table
            extra = {} if grey else {"new_axis": data.ndim, "chunks": (*data.chunks, 3)}
            data = data.map_blocks(partial(np.take, table, axis=0), dtype=np.uint8, **extra)
            return data, axes + "S" * (not grey), ("Its palette was turned into colours.",)
    if "S" in axes:
        position = axes.index("S")
        colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
        if series.kind == "shaped" and position < data.ndim - 1:
            # What tifffile makes of a plain stack that has three or four slices.
            return data, axes.replace("S", "Q"), ()
        if colour and data.shape[position] in (3, 4):
            return np.moveaxis(data, position, -1), axes.replace("S", "") + "S", ()
        return data, axes.replace("S", "Q" if "C" in axes else "C"), ()
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE
    return data, axes, ("It is shown inverted; the stored values are used.",) * inverted


def _split(data: ArrayLike, axes: str) -> Iterator[tuple[ArrayLike, str, bool]]:
    """Name the unnamed axes; give one image for each position, angle or the like."""
    if "C" not in axes:
        axes = axes.replace("E", "C", 1)  # Wavelength.
    unnamed = [i for i, letter in enumerate(axes) if letter in "IQ"]
    free = [a for a in "ZTC" if a not in axes][: len(unnamed)]
    letters = list(axes)
    for position, letter in zip(unnamed[::-1], sorted(free, key="ZCT".index), strict=False):
        letters[position] = letter
    others = [i for i, letter in enumerate(letters) if letter not in "TCZYXS"]
    kept = "".join(letter for letter in letters if letter in "TCZYXS")
    data = np.moveaxis(data, others, range(len(others)))
    for index in np.ndindex(data.shape[: len(others)]):
        yield data[index], kept, bool(unnamed)


def _ome_images(file: Any) -> list[dict[str, Any]]:
    from xml.etree import ElementTree

    if not file.ome_metadata:
        return []
    # Not tifffile.xml2dict, which would turn a channel named "488" into a number.
    return [
        {
            **pixels.attrib,
            "name": image.get("Name", ""),
            "description": image.findtext("{*}Description"),
            "channels": [c.get("Name") for c in pixels.iterfind("{*}Channel")],
        }
        for image in ElementTree.fromstring(file.ome_metadata).iterfind("{*}Image")
        for pixels in image.iterfind("{*}Pixels")
    ]


def _with_ome(image: Image, ome: dict[str, Any]) -> Image:
    steps = {
        a: (ome.get(f"PhysicalSize{a}"), ome.get(f"PhysicalSize{a}Unit", "µm")) for a in "ZYX"
    }
    steps["T"] = ome.get("TimeIncrement"), ome.get("TimeIncrementUnit", "s")
    names = ome["channels"] if any(ome["channels"]) else []
    names = tuple(name or f"channel {i}" for i, name in enumerate(names, 1))
    image = replace(image, **calibration(steps), channel_names=names, name=ome["name"])
    return unstamp(image, ome["description"])


def _with_tags(image: Image, page: Any, imagej: dict[str, Any]) -> Image:
    sizes = [1 / r if r else None for r in page.resolution]
    unit = imagej.get("unit")
    if not imagej:
        unit, micrometres = {
            2: ("inch", 25400),
            3: ("cm", 1e4),
            4: ("mm", 1e3),
            5: ("um", 1),
        }.get(page.resolutionunit, (None, math.inf))
        if not sizes[0] or sizes[0] * micrometres > PRINT_PIXEL:
            return image
        sizes, unit = [size and size * micrometres for size in sizes], "um"
    steps = {
        "X": (sizes[0], unit),
        "Y": (sizes[1], imagej.get("yunit", unit)),
        "Z": (abs(imagej.get("spacing", 0)) * ("Z" in image.axes), imagej.get("zunit", unit)),
        "T": (imagej.get("finterval"), imagej.get("tunit", "s")),
    }
    count = imagej.get("channels", 0) if "C" in image.axes else 0
    labels = list(np.atleast_1d(imagej.get("Labels", [])).tolist())
    # ImageJ labels planes; they are channel names if they repeat with the channels.
    names = (
        labels[:count] if count and labels == labels[:count] * (len(labels) // count) else []
    )
    image = replace(image, **calibration(steps), channel_names=tuple(names))
    return unstamp(image, imagej.get("Info"))
