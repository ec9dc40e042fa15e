"""Leica's LIF, which holds a whole day's images."""

import math
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from ..._errors import ReadError
from ..._types import Array, Shape
from ..axes import SPECTRAL, split_series, to_tcz, trim_loops
from ..calibration import Steps, convert_unit, parse_number, stage_records
from ..channels import COLOURS, ChannelInfo, Look, channel_fields, optics_of
from ..damage import parses_metadata, skip_damage
from ..handles import keep_open
from ..image import Image, note_skipped
from ..lazy import lazy_frames
from ..raw import RawArray

#: Letters that mean something else to us.
_RENAMED = {"I": "loop", "Q": "position"}
#: One of liffile's images, whose classes differ from version to version.
Entry: TypeAlias = Any


def read(path: Path) -> list[Image]:
    """Read every image of a file. Its tiles and positions become series too."""
    images = []
    errors: list[ReadError] = []
    with liffile.LifFile(path) as file:
        for index, entry in enumerate(file.images):
            with skip_damage(errors, entry.name):
                images += _read_entry(path, index, entry)
    return note_skipped(images, errors)


@parses_metadata
def _read_entry(path: Path, index: int, entry: Entry) -> list[Image]:
    """Read one of a file's images, as far as it was recorded."""
    if entry.is_flim:
        raise ReadError("it holds photon arrival times, not an image.")
    row_stride = _hide_padding(entry)
    inner = dict(entry.frames.frame_sizes)
    frame_shape = tuple(inner.values())
    block = entry.memory_block
    if block.offset + block.size > path.stat().st_size:
        raise ReadError("it is truncated.")
    frame_bytes = math.prod(frame_shape) * entry.dtype.itemsize
    if row_stride:
        frame_bytes = inner["Y"] * row_stride
    planned = {axis: size for axis, size in entry.sizes.items() if axis not in inner}
    outer, notes = trim_loops(planned, block.size // max(frame_bytes, 1))
    counts = tuple(outer.values())
    read_frame = partial(_read_frame, path, index, tuple(outer))
    if row_stride:
        rows = RawArray(path, block.offset, (*counts, inner["Y"], row_stride), np.dtype("u1"))
        read_frame = partial(_read_padded, rows, frame_shape, entry.dtype, _colour_order(entry))
    data = lazy_frames(path, counts, frame_shape, entry.dtype, read_frame)

    steps: Steps = {}
    for axis in "XYZT":
        at = entry.coords.get(axis, ())
        if len(at) > 1:
            step = at[1] - at[0]
            steps[axis] = (step, "s") if axis == "T" else (convert_unit(step, "m", "um"), "um")
    root = entry.xml_element.find("Data/Image")
    kinds = ("ATLConfocalSettingDefinition", "ATLCameraSettingDefinition")
    setting = next((element for kind in kinds for element in root.iter(kind)), root)
    fields = channel_fields(_read_channels(entry, root, setting))
    images = []
    for part in split_series(data, [_RENAMED.get(a, a) for a in outer | inner], squeeze=True):
        planes = _read_stage(root, setting, part.place) | _read_times(entry, outer, part.place)
        name = part.name_within(entry.name)
        images.append(part.to_image(steps, notes, name=name, planes=planes, **fields))
    return images


def _read_frame(path: Path, number: int, axes: tuple[str, ...], index: Shape) -> Array:
    with keep_open(liffile.LifFile, path) as file:
        entry: Entry = file.images[number]
        return entry.frame(**dict(zip(axes, index, strict=True)))


@parses_metadata
def _hide_padding(entry: Entry) -> int:
    """Give the bytes from row to row if rows are padded, or else 0.

    liffile would shear or refuse such an image, so it is shown the strides of one without.
    """
    description = entry.xml_element.find("Data/Image/ImageDescription")
    x, y = (description.find(f"Dimensions/*[@DimID='{n}']") for n in (1, 2))
    if x is None or y is None:
        return 0
    row = int(x.get("NumberOfElements")) * int(x.get("BytesInc"))
    stride = int(y.get("BytesInc"))
    if not row < stride < 2 * row:
        return 0
    for element in description.iterfind("*/*[@BytesInc]"):
        step = int(element.get("BytesInc"))
        if step >= stride:
            element.set("BytesInc", str(step // stride * row))
    return stride


def _colour_order(entry: Entry) -> list[int]:
    """Give where red, green and blue lie within a pixel; nothing for grey."""
    samples = entry.xml_element.findall(".//ChannelDescription")[: entry.sizes.get("S", 0)]
    samples.sort(key=lambda sample: int(sample.attrib["ChannelTag"]))
    return [int(sample.attrib["BytesInc"]) // entry.dtype.itemsize for sample in samples]


def _read_padded(
    rows: RawArray, shape: Shape, dtype: np.dtype, colours: list[int], index: Shape
) -> Array:
    """Read a frame from the bytes of its rows, without their padding."""
    stored = rows.read(index)[:, : math.prod(shape[1:]) * dtype.itemsize]
    frame = np.ascontiguousarray(stored).view(dtype).reshape(shape)
    return frame[..., colours] if colours else frame


def _read_stage(root: Element, setting: Element, place: dict[str, int]) -> dict[str, Array]:
    """Read where the stage was. A tile has its own position; the settings hold only one."""
    position = [setting.get(name) for name in ("StagePosX", "StagePosY", "ZPosition")]
    tiles = root.findall("Attachment[@Name='TileScanInfo']/Tile")
    if "M" in place and place["M"] < len(tiles):
        position = list(map(tiles[place["M"]].get, ("PosX", "PosY", "PosZ"), position))
    return stage_records(position, "m")


def _read_times(entry: Entry, outer: dict[str, int], place: dict[str, int]) -> dict[str, Array]:
    """Read when one series' frames were taken, in its first channel."""
    stamps = entry.timestamps
    count = math.prod(outer.values())
    if stamps is None or len(stamps) < count:
        return {}
    index = tuple(slice(None) if a in "TZ" else place.get(_RENAMED.get(a, a), 0) for a in outer)
    taken = stamps[:count].reshape(tuple(outer.values()))[index]
    seconds = (taken - stamps[0]) / np.timedelta64(1, "s")
    return {"DeltaT": to_tcz(seconds, [axis for axis in outer if axis in "TZ"])}


def _read_channels(entry: Entry, root: Element, setting: Element) -> list[ChannelInfo]:
    """Read a channel for each detector, at each step of any sweep.

    The axis λ sweeps the emission, and Λ the excitation.
    """
    detectors = root.findall("ImageDescription/Channels/ChannelDescription")
    filters = [info.get("EmissionWavelength") for info in root.iter("WideFieldChannelInfo")]
    bands = _read_bands(root) or list(map(parse_number, filters))
    scalings = {n: info.attrib for n, info in enumerate(root.iter("ChannelScalingInfo"))}
    axes = [axis for axis, size in entry.sizes.items() if axis in SPECTRAL and size > 1]
    channels = []
    for index in product(*(range(entry.sizes[axis]) for axis in axes)):
        at = dict(zip(axes, index, strict=True))
        detector = at.get("C", 0)
        metres = {axis: entry.coords[axis][at[axis]] for axis in "λΛ" if axis in at}
        sweeps = {axis: round(convert_unit(x, "m", "nm"), 1) for axis, x in metres.items()}
        band = bands[detector] if len(bands) == len(detectors) else None
        optics = optics_of(
            "widefield" if "Camera" in setting.tag else setting.tag,
            na=setting.get("NumericalAperture"),
            index=setting.get("RefractionIndex"),
            objective=setting.get("ObjectiveName"),
            emission=sweeps.get("λ", band if band and band > sweeps.get("Λ", 0) else None),
            excitation=sweeps.get("Λ"),
            pinhole=setting.get("PinholeAiry"),
            immersion=setting.get("Immersion"),
        )
        if sweeps:
            words = [f"channel {detector + 1}"] if "C" in at else []
            words += [f"{nanometres:g} nm" for nanometres in sweeps.values()]
            channels.append(ChannelInfo(" ".join(words), None, optics))
        else:
            look = _read_look(detectors[detector], scalings.get(detector, {}))
            channels.append(ChannelInfo(None, None if "S" in entry.sizes else look, optics))
    return channels


def _read_look(channel: Element, scaling: dict[str, str]) -> Look:
    """Read a detector's colour, and its display range if its values are integers."""
    look = Look(COLOURS.get(channel.get("LUTName", "").lower()))
    is_integer = channel.get("DataType") == "0"
    bits = parse_number(channel.get("Resolution"), 1, 16) if is_integer else None
    return look.with_range(scaling.get("BlackValue"), scaling.get("WhiteValue"), bits)


def _read_bands(root: Element) -> list[float | None]:
    """Read the middle of what each active detector sees, through all sequential scans."""
    scans = root.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    middles = []
    for scan in scans or list(root.iter("ATLConfocalSettingDefinition"))[:1]:
        bands = {band.get("Channel"): band.attrib for band in scan.iter("MultiBand")}
        for detector in scan.iterfind(".//Detector[@IsActive='1']"):
            band = bands.get(detector.get("Channel"), {})
            left, right = (parse_number(band.get(end)) for end in ("LeftWorld", "RightWorld"))
            middles.append((left + right) / 2 if left and right else None)
    return middles
