"""Read TIFF in its plain, ImageJ, OME, Micro-Manager, LSM and ScanImage forms."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._errors import InputError
from ..._system import available_memory
from ..._types import Array, ArrayLike, Shape, Window
from ..axes import split
from ..handles import opened
from ..image import Image, arrange_axes
from ..ome.xml_read import companion, file_names, of_part, ome_images, with_ome
from ..raw import RawArray, check_claim, lazy_array, lazy_frames, plane_chunks
from . import metamorph, scanimage
from .colour import with_colour
from .damage import check_counts, check_header, is_partial
from .metadata import lsm_fields, with_summary, with_tags

_quiet = ContextVar("quiet", default=False)
tifffile.logger().addFilter(lambda _: not _quiet.get())


@contextmanager
def _quietly() -> Iterator[None]:
    """We find and name what tifffile would log."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def members(path: Path) -> list[Path]:
    """All the files of a multi-file OME-TIFF; for any other file, just itself."""
    with suppress(Exception), _quietly(), tifffile.TiffFile(path) as file:
        xml = file.ome_metadata
        names = {name} if (name := companion(xml)) else set()
        names |= file_names(_options(path).get("omexml") if names else xml)
        # A renamed copy still names the files that it came from.
        if path.name in names:
            return sorted(filter(Path.is_file, (path.parent / name for name in names)))
    return [path]


def _options(path: Path) -> dict[str, Any]:
    """What tifffile has to be told to see the whole image."""
    with tifffile.TiffFile(path) as file:
        if not file.pages:
            raise InputError("it is truncated: it ends before its first page is described.")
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
    with _quietly(), tifffile.TiffFile(path, **_options(path)) as file:
        if file.is_scanimage:
            with scanimage.open_pages(path) as every:
                return [scanimage.arrange(every, _pages(path, every))]
        described, images = ome_images(file.ome_metadata), list[Image]()
        check_header(file)
        check_counts(file, described)
        for index, series in enumerate(file.series):
            if index and series.keyframe.is_reduced:
                continue  # A thumbnail.
            data, axes, notes = with_colour(_pixels(path, index, series), series, file)
            if name := companion(file.ome_metadata):
                notes += (f"Its metadata is in {name}, which is absent.",)
            if series.kind == "mmstack" and is_partial(file):
                notes += ("It is only a part of the acquisition that its header describes.",)
            for nth, part in enumerate(parts := [*split(data, axes, squeeze=file.is_lsm)]):
                if lsm := file.lsm_metadata:
                    images.append(part.image(notes=notes, **lsm_fields(lsm)))
                elif described:
                    # tifffile joins Micro-Manager's positions into one series.
                    number = len(images) if series.kind == "mmstack" else index
                    ome = described[min(number, len(described) - 1)]
                    if len(parts) > 1 and series.kind == "ome":
                        ome = of_part(ome, _plane_numbers(data.shape, axes, nth))
                    images.append(with_ome(part.image(notes=notes), ome))
                else:
                    images.append(_with_own_tags(part.image(notes=notes), series, file))
    return images


def _with_own_tags(image: Image, series: Any, file: Any) -> Image:
    """For a file with no OME-XML: what TIFF's tags say, and then its maker's."""
    image = with_tags(image, series.keyframe, file.imagej_metadata or {})
    if series.kind == "mmstack":
        return with_summary(image, file.micromanager_metadata["Summary"])
    if file.is_metaseries:
        return metamorph.with_metaseries(image, file)
    if stk := file.stk_metadata:
        return metamorph.with_stk(image, stk)
    return image


def _plane_numbers(shape: Shape, axes: str, nth: int) -> Array:
    """Which of a series' planes lies at each T, C and Z of its nth part."""
    outer = shape[: axes.index("Y")]
    numbers = np.arange(math.prod(outer)).reshape(*outer, 1, 1)
    part = next(islice(split(numbers, axes[: len(outer)] + "YX"), nth, None))
    return np.asarray(arrange_axes(part.image(), "TCZYX", fill="TCZ").data[..., 0, 0])


def _pages(path: Path, file: Any) -> ArrayLike:
    """Every page in its order, whatever tifffile would make of them."""
    first = file.pages.first
    shape = (scanimage.whole_pages(file), *first.shape)
    check_claim(path, shape, first.dtype, first.compression != 1)
    return lazy_frames(path, shape, first.dtype, first.ndim, partial(_page, path))


def _page(path: Path, index: Shape) -> Array:
    with opened(scanimage.open_pages, path) as file:
        return np.asarray(file.pages[index[0]].asarray())


def _pixels(path: Path, index: int, series: Any) -> ArrayLike:
    page, axes = series.keyframe, series.axes.upper()
    if series.dataoffset is not None and not series.is_multifile:
        dtype = series.dtype.newbyteorder(page.parent.byteorder)
        return RawArray(
            Path(page.parent.filehandle.path), series.dataoffset, series.shape, dtype
        ).lazy(axes)

    segment, files = math.prod(page.chunks) * series.dtype.itemsize, {path}
    if segment > available_memory() or len(page.dataoffsets) < math.prod(page.chunked):
        raise InputError(f"its header claims planes of {page.shape}, which it does not hold.")
    check_claim(Path(page.parent.filehandle.path), page.chunks, series.dtype, compressed=True)
    if len(series.pages) * math.prod(page.shape) < math.prod(series.shape):
        raise InputError("it is truncated: some of its planes are missing.")
    for plane in series.pages:
        if plane is None:
            raise InputError(
                "some of its planes are missing; it is truncated, or a file is absent."
            )
        ends = list(map(sum, zip(plane.dataoffsets, plane.databytecounts, strict=False)))
        if len(ends) < math.prod(page.chunked) or max(ends) > plane.parent.filehandle.size:
            raise InputError("it is truncated: its last planes are cut off.")
        files.add(Path(plane.parent.filehandle.path))
    read = partial(_decode, path, index)
    return lazy_array(
        path, series.shape, series.dtype, plane_chunks(axes, series.shape), read, [*files]
    )


def _decode(path: Path, index: int, window: Window) -> Array:
    with opened(_Decoder, path, shared=True) as decoder:
        return np.asarray(decoder.series(index)[window])


class _Decoder:
    """The series of one file as Zarr arrays, from which several threads can decode at once."""

    def __init__(self, path: Path) -> None:
        with _quietly():
            self._file = tifffile.TiffFile(path, **_options(path))
        self._lock, self._arrays = threading.Lock(), dict[int, Any]()
        # One lock for all series, since they share the file's position.
        self._reading = threading.RLock()

    def series(self, index: int) -> Any:
        import zarr

        with self._lock, _quietly():
            if index not in self._arrays:
                with self._reading:
                    series = self._file.series[index]
                    # Decoding a page at once is quicker, unless it is larger than a chunk.
                    mode = "page" if series.keyframe.nbytes < 2**26 else "strile"
                    store = series.aszarr(level=0, chunkmode=mode, lock=self._reading)
                self._arrays[index] = zarr.open(store, mode="r")
            return self._arrays[index]

    def close(self) -> None:
        for array in self._arrays.values():
            array.store.close()
        self._file.close()
