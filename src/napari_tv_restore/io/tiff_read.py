"""Read TIFF in its plain, ImageJ, OME and Micro-Manager forms."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._types import Array, ArrayLike, Window
from ..run.memory import available_memory
from .image import Image
from .raw import RawArray, lazy_array, plane_chunks
from .tiff_metadata import companion, ome_images, with_ome, with_summary, with_tags

PHOTOMETRIC = tifffile.PHOTOMETRIC
# tifffile logs these, and goes on with fewer planes or with zeros in their place.
_DAMAGE = re.compile(
    "invalid (page )?offset|corrupted|missing(?! files)|zeroed|failed to reshape"
)
_OPENING = threading.RLock()


class _Complaints(logging.Filter):
    def __init__(self) -> None:
        self.thread, self.texts = threading.get_ident(), list[str]()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.thread == self.thread:
            self.texts.append(record.getMessage())
        return record.thread != self.thread


@contextmanager
def _strict() -> Iterator[list[str]]:
    complaints, logger = _Complaints(), tifffile.logger()
    with _OPENING:
        level = logger.level
        logger.setLevel(logging.WARNING)  # Many programs silence it.
        logger.addFilter(complaints)
        try:
            yield complaints.texts
        finally:
            logger.removeFilter(complaints)
            logger.setLevel(level)
    for text in filter(_DAMAGE.search, complaints.texts):
        raise ValueError(f"it is truncated or incomplete ({re.sub('<.*?> ', '', text)}).")


def _options(path: Path) -> dict[str, Any]:
    """What tifffile has to be told to see the whole image."""
    with tifffile.TiffFile(path) as file:
        name = companion(file.ome_metadata)
        if name and (other := path.with_name(Path(name).name)).is_file():
            in_tiff = other.suffix.lower() not in (".ome", ".xml")
            return {
                "omexml": tifffile.tiffcomment(other) if in_tiff else other.read_text("utf-8")
            }
        if file.is_shaped and len(file.series) > 1:
            # Each plane that was appended on its own is described as a series.
            first = file.series[0].keyframe
            if all(s.shape == first.shape and s.dtype == first.dtype for s in file.series):
                return {"is_shaped": any(s.name for s in file.series)}
    return {}


def read_tiff(path: Path) -> list[Image]:
    images: list[Image] = []
    with _strict() as complaints, tifffile.TiffFile(path, **_options(path)) as file:
        described = ome_images(file.ome_metadata)
        for index, series in enumerate(file.series):
            if index and series.keyframe.is_reduced:
                continue  # A thumbnail.
            data, axes, notes = _with_colour(_pixels(path, index, series), series, file)
            if name := companion(file.ome_metadata):
                notes += (f"Its metadata is in {name}, which is absent.",)
            if any("missing files" in text for text in complaints):
                notes += ("It is only a part of the acquisition that its header describes.",)
            for part, letters, guessed in _split(data, axes):
                image = Image(part, letters, notes=notes, axes_guessed=guessed)
                if described:
                    # tifffile joins Micro-Manager's positions into one series.
                    number = len(images) if series.kind == "mmstack" else index
                    image = with_ome(image, described[min(number, len(described) - 1)])
                else:
                    image = with_tags(image, series.keyframe, file.imagej_metadata or {})
                    if series.kind == "mmstack":
                        settings: Any = file.micromanager_metadata
                        image = with_summary(image, settings["Summary"])
                images.append(image)
    return images


def _pixels(path: Path, index: int, series: Any) -> ArrayLike:
    chunks, page = plane_chunks(series.axes.upper(), series.shape), series.keyframe
    if series.dataoffset is not None and not series.is_multifile:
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


@lru_cache(maxsize=4)
def _open(path: Path, modified: int, index: int) -> Any:
    """Each process parses a file once, however many of its chunks it reads."""
    import zarr

    with _strict(), tifffile.TiffFile(path, **_options(path)) as file:
        series = file.series[index]
        # Decoding a page at once is quicker, unless it is larger than a chunk.
        mode = "page" if series.keyframe.nbytes < 2**26 else "strile"
        return zarr.open(series.aszarr(level=0, chunkmode=mode), mode="r")


def _with_colour(
    data: ArrayLike, series: Any, file: Any
) -> tuple[ArrayLike, str, tuple[str, ...]]:
    """Keep S for true colour alone, and put it last."""
    page, axes = series.keyframe, series.axes.upper()
    imagej = file.imagej_metadata or {}
    if data.dtype == np.uint16 and [imagej.get(k) for k in ("cf", "c0", "c1")] == [
        0,
        -32768,
        1,
    ]:
        data = (data - np.uint16(32768)).astype(np.int16)  # How ImageJ stores signed values.
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        table = page.colormap.T
        grey = np.all(table == table[:, :1])
        # In ImageJ and OME files a palette only tints measured intensities.
        if not (file.is_imagej or file.is_ome):
            table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
            table = table[:, 0] if grey else table
            extra = {} if grey else {"new_axis": data.ndim, "chunks": (*data.chunks, 3)}
            data = data.map_blocks(partial(np.take, table, axis=0), dtype=np.uint8, **extra)
            return data, axes + "S" * (not grey), ("Its palette was turned into colours.",)
    if "S" in axes:
        position = axes.index("S")
        colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
        named = any("axes" in entry for entry in file.shaped_metadata or ())
        if series.kind == "shaped" and position < data.ndim - 1 and not named:
            # What tifffile makes of a plain stack that has three or four slices.
            note = "Its colour planes are taken as slices."
            return data, axes.replace("S", "Q"), (note,) * colour
        if imagej.get("channels") == data.shape[position] and "C" not in axes:
            colour = colour and data.dtype == np.uint8  # Deeper ones are composites.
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
