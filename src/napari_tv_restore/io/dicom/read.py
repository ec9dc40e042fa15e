"""Find the series in DICOM files and folders."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pydicom

from ..._errors import ReadError
from ..calibration import parse_number
from ..damage import blame_file, parses_metadata, skip_damage
from ..folders import list_folder
from ..image import Image, note_skipped
from .frames import Frame, frames_of, is_slice
from .pixels import read_header
from .time import echo_time
from .volume import assemble_series

#: The bytes before the mark of a DICOM file.
PREAMBLE = 128


class _SeriesKey(NamedTuple):
    """What frames must share to be of one image."""

    uid: str
    kind: tuple[str, ...]
    size: tuple[int, int, int]
    orientation: tuple[float, ...]
    has_position: bool


def is_dicom(path: Path) -> bool:
    """Tell by its ending or its mark whether a file is DICOM. A DICOMDIR does not count."""
    if path.name.upper() == "DICOMDIR":
        return False
    return path.suffix.lower() in (".dcm", ".ima") or pydicom.misc.is_dicom(path)


def slices_in(folder: Path) -> Iterator[Path]:
    """Give the DICOM files of a folder, one by one."""
    return (file for file in list_folder(folder) if file.is_file() and is_dicom(file))


def holds_dicom(folder: Path) -> bool:
    return any(slices_in(folder))


def read_dicom(path: Path) -> list[Image]:
    """Read every series of a file or a folder. A bad file costs only its own series."""
    groups: dict[_SeriesKey, list[Frame]] = defaultdict(list)
    headers = {}
    orientations: list[tuple[float, ...]] = []
    broken: dict[str, ReadError] = {}  # By series, or by file if that names none.
    for file in slices_in(path) if path.is_dir() else [path]:
        header = None
        with warnings.catch_warnings(action="ignore"):  # About tags that are of no concern.
            try:
                with blame_file(file.name):
                    header = read_header(file)
                    for frame in frames_of(file, header):
                        key = _series_key(header, frame, orientations)
                        groups[key].append(frame)
                        headers[key] = header
            except ReadError as error:
                uid = header.get("SeriesInstanceUID") if header and is_slice(header) else None
                broken[str(uid or file)] = error
    errors = list(broken.values())
    if path.is_dir():
        why = "is empty or cut short, so a slice may be missing."
        errors += [ReadError(f"{x.name} {why}") for x in list_folder(path) if _is_stub(x)]

    images = []
    for key in [key for key in groups if key.uid not in broken]:
        # Its name has only the words that tell it from the other kinds of its series.
        shared = set.intersection(*(set(x.kind) for x in groups if x.uid == key.uid))
        words = [str(headers[key].get("SeriesDescription") or "")]
        words += [word for word in key.kind if word not in shared]
        for echo, frames in _split_by_echo(groups[key]):
            with skip_damage(errors, f"the series of {frames[0].plane.path.name}"):
                image = assemble_series(path, frames, headers[key])
                images.append(replace(image, name=" ".join([*words, echo]).strip()))
    return note_skipped(images, errors)


def _series_key(
    header: pydicom.Dataset, frame: Frame, orientations: list[tuple[float, ...]]
) -> _SeriesKey:
    """Give a frame's key, with the first of the orientations that differs only by rounding."""
    for orientation in orientations:
        is_as_long = len(orientation) == len(frame.orientation)
        if is_as_long and np.allclose(orientation, frame.orientation, atol=5e-3):
            break
    else:
        orientation = frame.orientation
        orientations.append(orientation)
    size = header.Rows, header.Columns, header.get("SamplesPerPixel", 1)
    uid = str(header.get("SeriesInstanceUID"))
    return _SeriesKey(uid, frame.kind, size, orientation, frame.position is not None)


def _is_stub(path: Path) -> bool:
    """Tell whether a file ends within the blank bytes that come before DICOM's mark."""
    is_short = path.is_file() and path.stat().st_size < PREAMBLE + 4
    return is_short and not path.suffix[1:].isalpha() and not any(path.read_bytes()[:PREAMBLE])


@parses_metadata
def _split_by_echo(frames: list[Frame]) -> list[tuple[str, list[Frame]]]:
    """Make a named series of each echo if it has volumes in time. One train stays together."""
    echoes = defaultdict(list)
    for frame in frames:
        echoes[parse_number(echo_time(frame.look_up)) or 0].append(frame)
    first_echo = next(iter(echoes.values()))
    positions = [tuple(frame.position) for frame in first_echo if frame.position is not None]
    if len(echoes) > 1 and (frames[0].tile or len(set(positions)) < len(positions)):
        return [(f"echo {time:g} ms", echoes[time]) for time in sorted(echoes)]
    return [("", frames)]
