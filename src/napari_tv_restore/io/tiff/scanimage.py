"""ScanImage's TIFFs: a run of pages, and settings that say what was planned for them."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from tifffile import TiffFile, matlabstr2py

from ..._errors import ReadError
from ..._types import Array, ArrayLike, Shape
from ..axes import split_series
from ..calibration import Steps, parse_number, stage_records, steps_in
from ..damage import check_claim, ignore_damage, parses_metadata
from ..handles import keep_open
from ..image import Image
from ..lazy import lazy_frames

#: The settings of an acquisition, by today's names without their "SI.".
Header: TypeAlias = dict[str, Any]
#: Today's names for the settings of versions 3 to 5.0.
_EARLIER = {
    **dict.fromkeys(("numberOfChannelsSave", "channelsSave"), "hChannels.channelSave"),
    **dict.fromkeys(("numberOfZSlices", "stackNumSlices"), "hStackManager.numSlices"),
    **dict.fromkeys(("numberOfFrames", "acqNumFrames"), "hStackManager.framesPerSlice"),
    **dict.fromkeys(("numAvgFramesSave", "acqNumAveragedFrames"), "hScan2D.logAverageFactor"),
    **dict.fromkeys(("frameRate", "scanFrameRate"), "hRoiManager.scanFrameRate"),
    "averaging": "averaging",
    "fastZEnable": "hFastZ.enable",
    "fastZDiscardFlybackFrames": "hFastZ.discardFlybackFrames",
    "fastZNumDiscardFrames": "hFastZ.numDiscardFlybackFrames",
}


def read(path: Path) -> Image:
    """Read a recording as TZCYX, from whatever whole volumes its pages make."""
    with _open_pages(path) as file:
        first = file.pages.first
        count = _count_whole_pages(file)
        check_claim(path, (count, *first.shape), first.dtype, compressed=first.compression != 1)
        pages = lazy_frames(path, (count,), first.shape, first.dtype, partial(_read_page, path))
        return _arrange_pages(pages, _read_header(file), _read_frame_numbers(file, count))


def _open_pages(path: Path) -> TiffFile:
    """Open a file so that its pages are found by their links, wherever that can be done.

    tifffile would compute where the pages of a classic TIFF lie, and can miss the last one.
    That is needed only from 2 GB on, where the file's own links overflow.
    """
    with path.open("rb") as file:
        is_classic = b"*" in file.read(4)
    has_links = is_classic and path.stat().st_size < 2**31
    return TiffFile(path, is_scanimage=False) if has_links else TiffFile(path)


def _read_page(path: Path, index: Shape) -> Array:
    with keep_open(_open_pages, path) as file:
        return file.pages[index[0]].asarray()


def _count_whole_pages(file: TiffFile) -> int:
    """Count the pages, but for a last one that was cut off when the recording stopped."""
    count = len(file.pages)
    with ignore_damage():
        last = file.pages[count - 1]
        if last.dataoffsets[-1] + last.databytecounts[-1] <= file.filehandle.size:
            return count
    return count - 1


def _first_count(header: Header, *names: str, default: int = 1) -> int:
    """Give the first of these settings that is a count of at least 1."""
    counts = (parse_number(header.get(name), 1) for name in names)
    return next((int(count) for count in counts if count), default)


def _plan_volume(header: Header, averaged: int) -> tuple[int, int, int]:
    """Give the slices of a volume, the stored frames of a slice, and the flyback frames."""
    is_fast = header.get("hFastZ.enable")
    slices = _first_count(header, "hStackManager.actualNumSlices", "hStackManager.numSlices")
    if slices == 1 or not (is_fast or header.get("hStackManager.enable", True)):
        return 1, 1, 0
    repeats = max(_first_count(header, "hStackManager.framesPerSlice") // averaged, 1)
    flyback = 0
    if is_fast and header.get("hFastZ.discardFlybackFrames", True):
        flyback = _first_count(header, "hFastZ.numDiscardFlybackFrames", default=0)
    return slices, repeats, flyback


def _arrange_pages(pages: ArrayLike, header: Header, numbers: list[int]) -> Image:
    """Sort the pages into an image. `numbers` are the frame numbers of the first few.

    Channels run fastest; then the frames of a slice, the slices and the volumes.
    """
    channels = max(int(np.size(header.get("hChannels.channelSave", 1))), 1)
    if len(set(numbers)) > 1:  # The pages of a frame share its number, which is surer.
        channels = numbers.count(numbers[0])
    averaged = _first_count(header, "hScan2D.logAverageFactor")
    slices, repeats, flyback = _plan_volume(header, averaged)
    period = slices * repeats + flyback
    before = max(min(numbers, default=1) - 1, 0) // averaged
    first, frames = _find_start(before, len(pages) // channels, period, repeats, flyback)
    if frames < period:  # It holds only a part of one volume.
        slices = max(min(frames // repeats, slices), 1)
        repeats = min(repeats, frames)
        flyback = 0
        period = slices * repeats

    volumes = frames // period
    start, stop = first * channels, (first + volumes * period) * channels
    frame_shape = (channels, *pages.shape[1:])
    data = pages[start:stop].reshape(volumes, period, *frame_shape)
    data = data[:, : slices * repeats].reshape(volumes, slices, repeats, *frame_shape)
    data = data.swapaxes(1, 2).reshape(volumes * repeats, slices, *frame_shape)
    notes = [
        f"It {verb} within a volume or a frame; its {end} {extra} pages are left out."
        for verb, end, extra in [
            ("begins", "first", start),
            ("ends", "last", len(pages) - stop),
        ]
        if extra
    ]
    if flyback:
        notes.append("Its flyback frames are left out.")

    steps: Steps = {}
    rate = parse_number(header.get("hRoiManager.scanFrameRate"), 1e-9)
    if rate and (repeats == 1 or volumes == 1):  # Otherwise the time points are uneven.
        steps["T"] = averaged / rate * (period if repeats == 1 else 1), "s"
    steps |= _voxel_steps(header, pages.shape[1:])
    stage = stage_records(np.ravel(header.get("hMotors.motorPosition", ())))
    (part,) = split_series(data, "TZCYX", squeeze=True)
    return part.to_image(steps, notes, planes=stage)


def _find_start(
    before: int, frames: int, period: int, repeats: int, flyback: int
) -> tuple[int, int]:
    """Give the first frame to use, and how many follow, in a file with frames `before` it."""
    first = -before % period
    rest = min(frames, first - flyback)
    if frames - first < min(period, rest):  # Most of it is of the volume that it begins in.
        first = -before % repeats
        frames = rest
    if frames <= first:
        raise ReadError("it holds no whole frame.")
    return first, frames - first


def _voxel_steps(header: Header, plane: Shape) -> Steps:
    """Give the voxel size, which is known only if the corners of the field of view are."""
    with suppress(KeyError, TypeError, ValueError):
        width, height = np.ptp(np.array(header["hRoiManager.imagingFovUm"], float), axis=0)
        depth = parse_number(header.get("hStackManager.actualStackZStepSize"))
        depth = depth or parse_number(header.get("hStackManager.stackZStepSize"))
        return steps_in("um", "XYZ", (width / plane[1], height / plane[0], depth))
    return {}


@parses_metadata
def _read_header(file: TiffFile) -> Header:
    """Read the settings from their block in a BigTIFF, or else from the first page."""
    stored = (file.scanimage_metadata or {}).get("FrameData") or {}
    if not stored:
        for line in f"{file.pages.first.software}\n{file.pages.first.description}".splitlines():
            name, _, value = map(str.strip, line.removeprefix("scanimage.").partition("="))
            if ".h" in name or name.rpartition(".")[2] in _EARLIER:
                with ignore_damage():
                    stored[name] = matlabstr2py(value)
    earlier = {n.rpartition(".")[2]: v for n, v in stored.items() if not n.startswith("SI.")}
    header = {_EARLIER[name]: value for name, value in earlier.items() if name in _EARLIER}
    if "numberOfChannelsSave" in earlier:
        header["hChannels.channelSave"] = range(int(earlier["numberOfChannelsSave"]))
    all_averaged = earlier.get("averaging") and "numAvgFramesSave" not in earlier
    if all_averaged or earlier.get("fastZEnable"):
        header["hStackManager.framesPerSlice"] = 1
    return header | {name.removeprefix("SI."): value for name, value in stored.items()}


def _read_frame_numbers(file: TiffFile, count: int) -> list[int]:
    """Read those of the first pages, which count from 1 at the start of the acquisition."""
    texts = (file.pages[index].aspage().description for index in range(min(count, 9)))
    matches = (re.findall(r"frameNumber(?:s|Acquisition) = (\d+)", text) for text in texts)
    return [min(map(int, numbers)) for numbers in matches if numbers]
