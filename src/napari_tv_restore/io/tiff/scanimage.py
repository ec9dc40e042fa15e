"""ScanImage's TIFFs: a run of pages, and settings that say what was planned for them."""

import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._errors import InputError
from ..._types import ArrayLike
from ..axes import split
from ..calibration import by_frame, number
from ..image import Image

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


def open_pages(path: Path) -> Any:
    """tifffile computes where the pages of a classic TIFF lie, and can miss the last one.

    That is needed only from 2 GB on, where the file's own links overflow.
    """
    with path.open("rb") as file:
        is_classic = b"*" in file.read(4)
    linked = is_classic and path.stat().st_size < 2**31
    return tifffile.TiffFile(path, is_scanimage=False) if linked else tifffile.TiffFile(path)


def whole_pages(file: Any) -> int:
    """A recording that was stopped may end within a page, or within its header."""
    count = len(file.pages)
    with suppress(tifffile.TiffFileError, IndexError, struct.error):
        last = file.pages[count - 1]
        if last.dataoffsets[-1] + last.databytecounts[-1] <= file.filehandle.size:
            return count
    return count - 1


def arrange(file: Any, pages: ArrayLike) -> Image:
    """Channels run fastest; then the frames of a slice, the slices and the volumes."""
    settings = _settings(file)

    def count(*names: str) -> int:
        return int(next(filter(None, (number(settings.get(n), 1) for n in names)), 1))

    def on(name: str, default: bool = False) -> bool:
        return bool(settings.get(name, default))

    numbers = _frame_numbers(file, len(pages))
    channels = _channels(numbers, settings)
    stacked = on("hFastZ.enable") or on("hStackManager.enable", True)
    slices = count("hStackManager.actualNumSlices", "hStackManager.numSlices") if stacked else 1
    averaged = count("hScan2D.logAverageFactor")
    repeats = max(count("hStackManager.framesPerSlice") // averaged, 1) if slices > 1 else 1
    flyback = int(number(settings.get("hFastZ.numDiscardFlybackFrames"), 0) or 0)
    flyback *= slices > 1 and on("hFastZ.enable") and on("hFastZ.discardFlybackFrames", True)

    period, before = slices * repeats + flyback, max(min(numbers, default=1) - 1, 0) // averaged
    first, frames = _aligned(before, len(pages) // channels, period, repeats, flyback)
    if frames < period:  # It holds only a part of one volume.
        slices, flyback = max(min(frames // repeats, slices), 1), 0
        repeats = min(repeats, frames)
        period = slices * repeats
    volumes, plane = frames // period, pages.shape[1:]
    first, kept = first * channels, volumes * period * channels
    data = pages[first : first + kept].reshape(volumes, period, channels, *plane)
    data = data[:, : slices * repeats].reshape(volumes, slices, repeats, channels, *plane)
    data = data.swapaxes(1, 2).reshape(volumes * repeats, slices, channels, *plane)
    ends = ("begins", "first", first), ("ends", "last", len(pages) - first - kept)
    notes = tuple(
        f"It {verb} within a volume or a frame; its {end} {extra} pages are left out."
        for verb, end, extra in ends
        if extra
    ) + ("Its flyback frames are left out.",) * bool(flyback)

    rate = number(settings.get("hRoiManager.scanFrameRate"), 1e-9)
    step = rate and averaged / rate * (period if repeats == 1 else volumes == 1)
    depths = ("hStackManager.actualStackZStepSize", "hStackManager.stackZStepSize")
    steps: dict[str, Any] = {"T": (step, "s")}
    with suppress(KeyError, TypeError, ValueError):
        width, height = np.ptp(np.array(settings["hRoiManager.imagingFovUm"], float), axis=0)
        depth = next(filter(None, (number(settings.get(name)) for name in depths)), None)
        steps |= {
            "X": (width / plane[1], "um"),
            "Y": (height / plane[0], "um"),
            "Z": (depth, "um"),
        }
    stage = [number(at) for at in np.ravel(settings.get("hMotors.motorPosition", ()))]
    planes = {
        f"Position{a}": by_frame([at])
        for a, at in zip("XYZ", stage, strict=False)
        if at is not None
    }
    (part,) = split(data, "TZCYX", squeeze=True)
    return part.image(steps, notes, planes=planes)


def _aligned(
    before: int, frames: int, period: int, repeats: int, flyback: int
) -> tuple[int, int]:
    """The first frame to use, and how many follow, in a file that comes after some others."""
    first = -before % period
    if frames - first < min(period, rest := min(frames, first - flyback)):
        # Most of it is of the volume that it begins in.
        first, frames = -before % repeats, rest
    if frames <= first:
        raise InputError("it holds no whole frame.")
    return first, frames - first


def _settings(file: Any) -> dict[str, Any]:
    """From their block in a BigTIFF, or else from the first page."""
    found = (file.scanimage_metadata or {}).get("FrameData")
    if not found:
        first, found = file.pages.first, {}
        for line in f"{first.software}\n{first.description}".splitlines():
            name, _, value = map(str.strip, line.removeprefix("scanimage.").partition("="))
            if ".h" in name or name.rpartition(".")[2] in _EARLIER:
                with suppress(Exception):
                    found[name] = tifffile.matlabstr2py(value)
    return _from_earlier(found) | {name.removeprefix("SI."): v for name, v in found.items()}


def _from_earlier(found: dict[str, Any]) -> dict[str, Any]:
    """The settings of versions 3 to 5.0, by today's names."""
    earlier = {n.rpartition(".")[2]: v for n, v in found.items() if not n.startswith("SI.")}
    settings = {_EARLIER[name]: value for name, value in earlier.items() if name in _EARLIER}
    if "numberOfChannelsSave" in earlier:
        settings["hChannels.channelSave"] = range(int(earlier["numberOfChannelsSave"]))
    all_averaged = earlier.get("averaging") and "numAvgFramesSave" not in earlier
    if all_averaged or earlier.get("fastZEnable"):
        settings["hStackManager.framesPerSlice"] = 1
    return settings


def _frame_numbers(file: Any, count: int) -> list[int]:
    """Those of the first pages, from 1 at the start of the acquisition."""
    numbers = []
    for index in range(min(count, 9)):
        text = file.pages[index].aspage().description
        if found := re.findall(r"frameNumber(?:s|Acquisition) = (\d+)", text):
            numbers.append(min(map(int, found)))
    return numbers


def _channels(numbers: list[int], settings: dict[str, Any]) -> int:
    """Pages of one frame share its number, which is surer than the settings."""
    if len({*numbers}) > 1:
        return numbers.count(numbers[0])
    return max(int(np.size(settings.get("hChannels.channelSave", 1))), 1)
