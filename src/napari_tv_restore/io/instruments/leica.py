"""Leica's LIF, which holds a whole day's images."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from ..._errors import InputError
from ..._types import Array, Shape
from ..axes import SPECTRAL, finished, split
from ..calibration import by_frame, number
from ..channels import COLOURS, Look, known, optics_of
from ..handles import opened
from ..image import Image, with_skipped
from ..raw import RawArray, lazy_frames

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
        raise InputError("it holds photon arrival times, not an image.")
    padded = _without_padding(entry)
    inner = dict(entry.frames.frame_sizes)
    planned = {axis: n for axis, n in entry.sizes.items() if axis not in inner}
    block = entry.memory_block
    if block.offset + block.size > path.stat().st_size:
        raise InputError("it is truncated.")
    frame_bytes = math.prod(inner.values()) * entry.dtype.itemsize
    outer, notes = finished(
        planned, block.size // (inner["Y"] * padded if padded else frame_bytes)
    )
    shape = (*outer.values(), *inner.values())
    read: Callable[[Shape], Array] = partial(_frame, path, index, tuple(outer))
    if padded:
        rows = RawArray(
            path, block.offset, (*outer.values(), inner["Y"], padded), np.dtype("u1")
        )
        read = partial(
            _padded_frame, rows, (*inner.values(),), entry.dtype, _colour_order(entry)
        )
    data = lazy_frames(path, shape, entry.dtype, len(inner), read)

    units = {"X": (1e6, "um"), "Y": (1e6, "um"), "Z": (1e6, "um"), "T": (1, "s")}
    steps: dict[str, Any] = {
        axis: (factor * (at[1] - at[0]), unit)
        for axis, (factor, unit) in units.items()
        if len(at := entry.coords.get(axis, ())) > 1
    }
    root = entry.xml_element.find("Data/Image")
    kinds = ("ATLConfocalSettingDefinition", "ATLCameraSettingDefinition")
    setting = next((element for kind in kinds for element in root.iter(kind)), root)
    fields = _channels(entry, root, setting)
    return [
        part.image(
            steps,
            notes,
            name=part.named(entry.name),
            planes=_stage(root, setting, part.place) | _times(entry, outer, part.place),
            **fields,
        )
        for part in split(data, [_RENAMED.get(a, a) for a in (*outer, *inner)], squeeze=True)
    ]


def _without_padding(entry: Any) -> int:
    """The bytes from row to row if rows are padded, or else 0.

    liffile would shear or refuse such an image, so it is shown the strides of one without.
    """
    described = entry.xml_element.find("Data/Image/ImageDescription")
    x, y = (described.find(f"Dimensions/*[@DimID='{n}']") for n in (1, 2))
    if x is None or y is None:
        return 0
    row, stride = (
        int(x.get("NumberOfElements")) * int(x.get("BytesInc")),
        int(y.get("BytesInc")),
    )
    if not row < stride < 2 * row:
        return 0
    for element in described.iterfind("*/*[@BytesInc]"):
        if (own := int(element.get("BytesInc"))) >= stride:
            element.set("BytesInc", str(own // stride * row))
    return stride


def _colour_order(entry: Any) -> list[int]:
    """Where red, green and blue lie within a pixel; nothing for grey."""
    samples = entry.xml_element.findall(".//ChannelDescription")[: entry.sizes.get("S", 0)]
    samples.sort(key=lambda sample: int(sample.get("ChannelTag")))
    return [int(sample.get("BytesInc")) // entry.dtype.itemsize for sample in samples]


def _padded_frame(
    rows: RawArray, shape: Shape, dtype: np.dtype[Any], colours: list[int], index: Shape
) -> Array:
    stored = rows.read(index)[:, : math.prod(shape[1:]) * dtype.itemsize]
    frame = np.ascontiguousarray(stored).view(dtype).reshape(shape)
    return frame[..., colours] if colours else frame


def _stage(root: Any, setting: Any, place: dict[str, int]) -> dict[str, Array]:
    """A tile has its own position; the settings hold only one."""
    at = {
        "X": setting.get("StagePosX"),
        "Y": setting.get("StagePosY"),
        "Z": setting.get("ZPosition"),
    }
    tiles = root.findall("Attachment[@Name='TileScanInfo']/Tile")
    if place.get("M", math.inf) < len(tiles):
        at = {axis: tiles[place["M"]].get(f"Pos{axis}", own) for axis, own in at.items()}
    return {
        f"Position{axis}": by_frame([1e6 * metres])
        for axis, text in at.items()
        if (metres := number(text)) is not None
    }


def _times(entry: Any, outer: dict[str, int], place: dict[str, int]) -> dict[str, Array]:
    """When one series' frames were taken, in its first channel."""
    stamps, count = entry.timestamps, math.prod(outer.values())
    if stamps is None or len(stamps) < count:
        return {}
    own = [slice(None) if a in "TZ" else place.get(_RENAMED.get(a, a), 0) for a in outer]
    kept = [axis for axis in outer if axis in "TZ"]
    taken = stamps[:count].reshape((*outer.values(),))[(*own,)].transpose(np.argsort(kept))
    seconds = (taken - stamps[0]) / np.timedelta64(1, "s")
    return {"DeltaT": seconds.reshape(outer.get("T", 1), 1, outer.get("Z", 1))}


def _channels(entry: Any, root: Any, setting: Any) -> dict[str, Any]:
    """For each detector, at each step of any sweep."""
    described = root.findall("ImageDescription/Channels/ChannelDescription")
    bands = _bands(root) or [
        c.get("EmissionWavelength") for c in root.iter("WideFieldChannelInfo")
    ]
    axes = [axis for axis, size in entry.sizes.items() if axis in SPECTRAL and size > 1]
    scalings = dict(enumerate(root.iter("ChannelScalingInfo")))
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
        looks.append(_look(described[detector], scalings.get(detector, {})))
        optics.append(
            optics_of(
                "widefield" if "Camera" in setting.tag else setting.tag,
                setting.get("NumericalAperture"),
                setting.get("RefractionIndex"),
                setting.get("ObjectiveName"),
                swept.get("λ", band if (band or 0) > swept.get("Λ", 0) else None),
                swept.get("Λ"),
                setting.get("PinholeAiry"),
                setting.get("Immersion"),
            )
        )
    swept_at_all = {*"λΛ"} & {*axes}
    return {
        "channel_names": tuple(names) if swept_at_all else (),
        "looks": () if swept_at_all or "S" in entry.sizes else tuple(looks),
        "optics": known(optics),
    }


def _look(channel: Any, scaling: Any) -> Look:
    look = Look(COLOURS.get(channel.get("LUTName", "").lower()))
    bits = number(channel.get("Resolution"), 1, 16) if channel.get("DataType") == "0" else None
    low, high = (number(scaling.get(end)) for end in ("BlackValue", "WhiteValue"))
    return look.within(low, high, bits)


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
