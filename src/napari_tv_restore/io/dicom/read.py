"""Find the series in DICOM files and folders."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from ..._errors import one_line
from ..calibration import number
from ..folders import list_folder
from ..image import Image, with_skipped
from .frames import Frame, frames_of, is_slice
from .time import echo_time
from .volume import assemble

#: The bytes before the mark of a DICOM file.
PREAMBLE = 128


def is_dicom(path: Path) -> bool:
    if path.name.upper() == "DICOMDIR":
        return False
    return path.suffix.lower() in (".dcm", ".ima") or pydicom.misc.is_dicom(path)


def slices_in(folder: Path) -> Iterator[Path]:
    return filter(is_dicom, filter(Path.is_file, list_folder(folder)))


def holds_dicom(folder: Path) -> bool:
    return any(slices_in(folder))


def read_dicom(path: Path) -> list[Image]:
    groups: dict[tuple[Any, ...], list[Frame]] = defaultdict(list)
    headers, orientations = {}, list[tuple[float, ...]]()
    broken: dict[Any, str] = {}
    for file in slices_in(path) if path.is_dir() else [path]:
        header = None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About tags that are of no concern here.
            try:
                header = pydicom.dcmread(file, defer_size=4096, force=True)
                for frame in frames_of(file, header):
                    size = header.Rows, header.Columns, header.get("SamplesPerPixel", 1)
                    directions = _alike(frame.orientation, orientations)
                    key = (
                        header.get("SeriesInstanceUID"),
                        frame.kind,
                        size,
                        directions,
                        frame.position is None,
                    )
                    groups[key].append(frame)
                    headers[key] = header
            except Exception as error:
                series = header and is_slice(header) and header.get("SeriesInstanceUID")
                text = one_line(error)
                broken[series or file] = text if file.name in text else f"{file.name}: {text}"
    for file in filter(_is_stub, list_folder(path) if path.is_dir() else ()):
        broken[file] = f"{file.name} is empty or cut short, so a slice may be missing."
    images = []
    for key, frames, echo in ((k, *own) for k in groups for own in _by_echo(groups[k])):
        if key[0] not in broken:
            # Only the words that tell it from the other kinds of its series.
            kinds = [{*other[1]} for other in groups if other[0] == key[0]]
            words = [word for word in key[1] if word not in set.intersection(*kinds)]
            described = str(headers[key].get("SeriesDescription") or "")
            name = " ".join([described, *words, echo]).strip()
            try:
                images.append(replace(assemble(path, frames, headers[key]), name=name))
            except Exception as error:
                broken[key] = f"the series of {frames[0].path.name}: {one_line(error)}"
    return with_skipped(images, list(broken.values()))


def _is_stub(path: Path) -> bool:
    """Whether it ends within the blank bytes that come before DICOM's mark."""
    is_short = path.is_file() and path.stat().st_size < PREAMBLE + 4
    return is_short and not path.suffix[1:].isalpha() and not any(path.read_bytes()[:PREAMBLE])


def _by_echo(frames: list[Frame]) -> list[tuple[list[Frame], str]]:
    """One train of echoes makes one series. If each echo has volumes in time, each is one."""
    echoes = defaultdict(list)
    for frame in frames:
        echoes[number(echo_time(frame.value)) or 0].append(frame)
    places = [(*f.position,) for f in next(iter(echoes.values())) if f.position is not None]
    if len(echoes) > 1 and (frames[0].tile or len({*places}) < len(places)):
        return [(echoes[time], f"echo {time:g} ms") for time in sorted(echoes)]
    return [(frames, "")]


def _alike(orientation: tuple[float, ...], seen: list[tuple[float, ...]]) -> tuple[float, ...]:
    """The first orientation that differs from this one by no more than rounding."""
    for other in seen:
        if len(other) == len(orientation) and np.allclose(other, orientation, atol=5e-3):
            return other
    seen.append(orientation)
    return orientation
