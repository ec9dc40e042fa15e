"""Count what a TIFF says that it holds. tifffile would go on with fewer planes, or zeros."""

import math
import struct
from typing import Any

from ..._errors import InputError
from ..raw import check_planes


def check_header(file: Any) -> None:
    """Before tifffile makes lists as long as these counts."""
    if imagej := file.imagej_metadata:
        check_planes(max(_imagej_planes(imagej), int(imagej.get("images", 1))))


def _imagej_planes(imagej: dict[str, Any]) -> int:
    return math.prod(int(imagej.get(name, 1)) for name in ("channels", "slices", "frames"))


def check_counts(file: Any, described: list[dict[str, Any]]) -> None:
    """`described` are the images of its OME-XML."""
    series, page = file.series, file.pages.first
    if series[0].kind == "mmstack":
        return  # Its index of planes is checked as they are listed.
    if series[0].kind != "imagej" or series[0].dataoffset is None:
        _check_chain(file)
    plane = page.imagelength * page.imagewidth
    found, claimed = sum(math.prod(s.shape) for s in series), 0
    if described:
        claimed = sum(
            math.prod(int(image.get(f"Size{a}", 1)) for a in "TCZYX") for image in described
        )
    elif imagej := file.imagej_metadata:
        counted, listed = _imagej_planes(imagej), int(imagej.get("images", 1))
        claimed = plane * max(counted, listed)
        if counted > 1 and found not in (
            plane * counted,
            plane * counted * page.samplesperpixel,
        ):
            raise InputError(_mismatch(counted, found // plane))
    elif file.is_shaped:
        claimed = sum(math.prod(entry.get("shape", ())) for entry in file.shaped_metadata or ())
    if found < claimed:
        raise InputError(_mismatch(claimed // plane, found // plane))


def _mismatch(claimed: int, found: int) -> str:
    return f"its header claims {claimed:,} planes, but it has {found:,}; it is truncated."


def _check_chain(file: Any) -> None:
    """The last page that can be read must say that it is the last."""
    last, layout, handle = file.pages[len(file.pages) - 1], file.tiff, file.filehandle
    handle.seek(last.offset)
    (tags,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    handle.seek(last.offset + layout.tagnosize + tags * layout.tagsize)
    if handle.read(layout.offsetsize) != bytes(layout.offsetsize):
        raise InputError(f"it is truncated: it breaks off after page {len(file.pages):,}.")


def is_partial(file: Any) -> bool:
    """Whether Micro-Manager planned more than is here."""
    summary = (file.micromanager_metadata or {}).get("Summary", {})
    planned = math.prod(
        int(summary.get(n) or 1) for n in ("Positions", "Frames", "Slices", "Channels")
    )
    return bool(math.prod(file.series[0].shape) < planned * math.prod(file.pages.first.shape))
