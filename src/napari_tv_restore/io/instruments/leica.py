"""Leica's LIF, which holds a whole day's images."""

import math
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from ..._types import Array, Shape
from ..axes import SPECTRAL, split
from ..image import Image, with_skipped
from ..in_use import opened
from ..looks import COLOURS, Look
from ..raw import check_claim, lazy_frames
from ..settings import by_frame, known, number, optics_of

#: Letters that mean something else to us.
_RENAMED = {"I": "loop", "Q": "position"}


def read(path: Path) -> list[Image]:
    images, skipped = [], []
    with liffile.LifFile(path) as file:
        for index, entry in enumerate(file.images):
            try:
                images += _images(path, index, entry)
            except (ValueError, NotImplementedError) as error:
                skipped.append(f"{entry.name}: {error}")
    return with_skipped(images, skipped)


def _images(path: Path, index: int, entry: Any) -> list[Image]:
    if entry.is_flim:
        raise ValueError("it holds photon arrival times, not an image.")
    inner = dict(entry.frames.frame_sizes)
    outer = {axis: n for axis, n in entry.sizes.items() if axis not in inner}
    shape, block = (*outer.values(), *inner.values()), entry.memory_block
    check_claim(path, shape, entry.dtype)
    if entry.nbytes > block.size or block.offset + block.size > path.stat().st_size:
        raise ValueError("it is truncated, or was stopped early.")
    data = lazy_frames(
        path, shape, entry.dtype, len(inner), partial(_frame, path, index, tuple(outer))
    )

    units = {"X": (1e6, "um"), "Y": (1e6, "um"), "Z": (1e6, "um"), "T": (1, "s")}
    steps: dict[str, Any] = {
        axis: (factor * (at[1] - at[0]), unit)
        for axis, (factor, unit) in units.items()
        if len(at := entry.coords.get(axis, ())) > 1
    }
    root = entry.xml_element.find("Data/Image")
    kinds = ("ATLConfocalSettingDefinition", "ATLCameraSettingDefinition")
    setting = next((element for kind in kinds for element in root.iter(kind)), root)
    stage = {"X": "StagePosX", "Y": "StagePosY", "Z": "ZPosition"}
    planes = {
        f"Position{a}": by_frame([1e6 * at])
        for a, key in stage.items()
        if (at := number(setting.get(key))) is not None
    }
    if (
        (stamps := entry.timestamps) is not None
        and len(stamps)
        and len(stamps) % outer.get("T", math.inf) == 0
    ):
        firsts = stamps.reshape(outer["T"], -1)[:, 0]
        planes["DeltaT"] = by_frame((firsts - firsts[0]) / np.timedelta64(1, "s"))
    fields = _channels(entry, root, setting)
    return [
        part.image(
            steps,
            name=" ".join([entry.name, *(f"{a}{n + 1}" for a, n in part.place.items())]),
            planes=planes,
            **fields,
        )
        for part in split(data, [_RENAMED.get(a, a) for a in (*outer, *inner)], squeeze=True)
    ]


def _channels(entry: Any, root: Any, setting: Any) -> dict[str, Any]:
    """For each detector, at each step of any sweep."""
    described = root.findall("ImageDescription/Channels/ChannelDescription")
    bands = _bands(root) or [
        c.get("EmissionWavelength") for c in root.iter("WideFieldChannelInfo")
    ]
    axes = [axis for axis, size in entry.sizes.items() if axis in SPECTRAL and size > 1]
    names, looks, optics = [], [], []
    for index in product(*(range(entry.sizes[axis]) for axis in axes)):
        at = dict(zip(axes, index, strict=True))
        detector = at.get("C", 0)
        swept = {
            axis: round(1e9 * entry.coords[axis][at[axis]], 1) for axis in "λΛ" if axis in at
        }
        words = [f"channel {detector + 1}"] * ("C" in at) + [
            f"{nm:g} nm" for nm in swept.values()
        ]
        names.append(" ".join(words))
        band = number(bands[detector]) if len(bands) == len(described) else None
        looks.append(Look(COLOURS.get(described[detector].get("LUTName", "").lower())))
        optics.append(
            optics_of(
                "widefield" if "Camera" in setting.tag else setting.tag,
                setting.get("NumericalAperture"),
                setting.get("RefractionIndex"),
                f"{setting.get('ObjectiveName')} {setting.get('Immersion')}",
                swept.get("λ", band if (band or 0) > swept.get("Λ", 0) else None),
                swept.get("Λ"),
                setting.get("PinholeAiry"),
            )
        )
    swept_at_all = {*"λΛ"} & {*axes}
    return {
        "channel_names": tuple(names) if swept_at_all else (),
        "looks": () if swept_at_all or "S" in entry.sizes else tuple(looks),
        "optics": known(optics),
    }


def _bands(root: Any) -> list[float | None]:
    """The middle of what each active detector sees, through all sequential scans."""
    scans = root.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    middles = []
    for scan in scans or list(root.iter("ATLConfocalSettingDefinition"))[:1]:
        bands = {band.get("Channel"): band for band in scan.iter("MultiBand")}
        for detector in scan.iter("Detector"):
            if detector.get("IsActive") == "1":
                band = bands.get(detector.get("Channel"), {})
                left, right = (number(band.get(end)) for end in ("LeftWorld", "RightWorld"))
                middles.append((left + right) / 2 if left and right else None)
    return middles


def _frame(path: Path, number: int, axes: tuple[str, ...], index: Shape) -> Array:
    with opened(liffile.LifFile, path) as file:
        return np.asarray(file.images[number].frame(**dict(zip(axes, index, strict=True))))
