"""ScanImage's TIFFs: a run of pages, and settings that say what was planned for them."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import tifffile

from .._types import ArrayLike
from .axes import split
from .image import Image
from .settings import by_frame, number


def whole_pages(file: Any) -> int:
    """A recording that was stopped may end within a page."""
    count = len(file.pages)
    last = file.pages[count - 1]
    return count - (last.dataoffsets[-1] + last.databytecounts[-1] > file.filehandle.size)


def arrange(file: Any, pages: ArrayLike) -> Image:
    """Channels run fastest; then the frames of a slice, the slices and the volumes."""
    settings = _settings(file)

    def count(*names: str) -> int:
        return int(next(filter(None, (number(settings.get(n), 1) for n in names)), 1))

    def on(name: str, default: bool = False) -> bool:
        return bool(settings.get(name, default))

    channels = _channels(file, settings)
    stacked = on("hFastZ.enable") or on("hStackManager.enable", True)
    slices = count("hStackManager.actualNumSlices", "hStackManager.numSlices") if stacked else 1
    averaged = count("hScan2D.logAverageFactor")
    repeats = max(count("hStackManager.framesPerSlice") // averaged, 1) if slices > 1 else 1
    flyback = int(number(settings.get("hFastZ.numDiscardFlybackFrames"), 0) or 0)
    flyback *= slices > 1 and on("hFastZ.enable") and on("hFastZ.discardFlybackFrames", True)

    frames, period = len(pages) // channels, slices * repeats + flyback
    if frames < period:  # Stopped within the first volume.
        slices, flyback = max(min(frames // repeats, slices), 1), 0
        repeats = min(repeats, frames)
        period = slices * repeats
    volumes, plane = frames // period, pages.shape[1:]
    kept = volumes * period * channels
    data = pages[:kept].reshape(volumes, period, channels, *plane)[:, : slices * repeats]
    data = data.reshape(volumes, slices, repeats, channels, *plane).swapaxes(1, 2)
    data = data.reshape(volumes * repeats, slices, channels, *plane)
    cut = (
        f"It ends within a volume or a frame; its last {len(pages) - kept} pages are left out.",
    )
    notes = cut * (kept < len(pages)) + ("Its flyback frames are left out.",) * bool(flyback)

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


def _settings(file: Any) -> dict[str, Any]:
    """From their block in a BigTIFF, or else from the first page."""
    found = (file.scanimage_metadata or {}).get("FrameData")
    if not found:
        first = file.pages.first
        lines = re.findall(
            r"^(?:scanimage\.)?(SI\..*)$", f"{first.software}\n{first.description}", re.M
        )
        found = {}
        for name, _, value in (line.partition(" = ") for line in lines if ".h" in line):
            with suppress(Exception):
                found[name] = tifffile.matlabstr2py(value)
    return {name.removeprefix("SI."): value for name, value in found.items()}


def _channels(file: Any, settings: dict[str, Any]) -> int:
    """Pages of one frame share its number, which is surer than the settings."""
    numbers = []
    for index in range(min(len(file.pages), 9)):
        found = re.search(r"frameNumbers = (\d+)", file.pages[index].aspage().description)
        numbers.append(found and found[1])
    if all(numbers) and numbers[0] != numbers[-1]:
        return numbers.count(numbers[0])
    return max(int(np.size(settings.get("hChannels.channelSave", 1))), 1)
