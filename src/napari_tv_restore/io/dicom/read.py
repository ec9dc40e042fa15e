"""Read DICOM files and folders as volumes, ordered by position and rescaled."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import pixels

from ..._errors import one_line
from ..._types import Array, Window
from ..image import Image, calibration, with_skipped
from ..raw import check_claim, lazy_array
from ..settings import by_frame, number
from ..strays import entries
from . import mosaic
from .pixels import decode, has_palette, pixel_keyword
from .time import Lookup, echo_time, timing

#: Steps that differ by less than this share count as even.
EVEN = 0.01
#: The bytes before the mark of a DICOM file.
PREAMBLE = 128
#: Where GE says whether an image is magnitude or phase.
GE_IMAGE_KIND = 0x0043102F


def is_dicom(path: Path) -> bool:
    if path.name.upper() == "DICOMDIR":
        return False
    return path.suffix.lower() in (".dcm", ".ima") or pydicom.misc.is_dicom(path)


@dataclass(frozen=True)
class _Frame:
    path: Path
    index: int
    position: Array | None
    orientation: tuple[float, ...]
    pixel: tuple[float, ...]
    thickness: float
    slope: float
    intercept: float
    stored: np.dtype[Any]
    bits: int
    #: Orders the frames that share a position.
    moment: tuple[Any, ...]
    #: What it shows, such as magnitude or phase.
    kind: tuple[str, ...]
    value: Lookup
    #: The part of the stored plane that it is, in a mosaic.
    tile: Window = ()


def slices_in(folder: Path) -> Iterator[Path]:
    return filter(is_dicom, filter(Path.is_file, entries(folder)))


def holds_dicom(folder: Path) -> bool:
    return any(slices_in(folder))


def read_dicom(path: Path) -> list[Image]:
    groups: dict[tuple[Any, ...], list[_Frame]] = defaultdict(list)
    headers, orientations = {}, list[tuple[float, ...]]()
    broken: dict[Any, str] = {}
    for file in slices_in(path) if path.is_dir() else [path]:
        header = None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About tags that are of no concern here.
            try:
                header = pydicom.dcmread(file, defer_size=4096, force=True)
                for frame in _frames(file, header):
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
                series = header and _is_slice(header) and header.get("SeriesInstanceUID")
                text = one_line(error)
                broken[series or file] = text if file.name in text else f"{file.name}: {text}"
    for file in filter(_is_stub, entries(path) if path.is_dir() else ()):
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
                images.append(replace(_volume(path, frames, headers[key]), name=name))
            except Exception as error:
                broken[key] = f"the series of {frames[0].path.name}: {one_line(error)}"
    return with_skipped(images, list(broken.values()))


def _is_stub(path: Path) -> bool:
    """Whether it ends within the blank bytes that come before DICOM's mark."""
    is_short = path.is_file() and path.stat().st_size < PREAMBLE + 4
    return is_short and not path.suffix[1:].isalpha() and not any(path.read_bytes()[:PREAMBLE])


def _by_echo(frames: list[_Frame]) -> list[tuple[list[_Frame], str]]:
    """One train of echoes makes one series. If each echo has volumes in time, each is one."""
    echoes = defaultdict(list)
    for frame in frames:
        echoes[number(echo_time(frame.value)) or 0].append(frame)
    places = [(*f.position,) for f in next(iter(echoes.values())) if f.position is not None]
    if len(echoes) > 1 and (frames[0].tile or len({*places}) < len(places)):
        return [(echoes[time], f"echo {time:g} ms") for time in sorted(echoes)]
    return [(frames, "")]


def _class(header: Any) -> Any:
    return header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")


def _is_slice(header: Any) -> bool:
    """Whether a series is incomplete without it. A maker's own object only lies beside one."""
    return bool(pixel_keyword(header)) or not getattr(_class(header), "is_private", False)


def _alike(orientation: tuple[float, ...], seen: list[tuple[float, ...]]) -> tuple[float, ...]:
    """The first orientation that differs from this one by no more than rounding."""
    for other in seen:
        if len(other) == len(orientation) and np.allclose(other, orientation, atol=5e-3):
            return other
    seen.append(orientation)
    return orientation


def _frames(file: Path, header: Any) -> list[_Frame]:
    if not pixel_keyword(header):
        kind = _class(header)
        private = kind is not None and kind.is_private
        if kind is None or "Image Storage" in kind.name or (kind.name == kind and not private):
            raise ValueError(f"{file.name} holds no pixels; it is truncated or is not DICOM.")
        return []  # A report, a plan, or a maker's own object.
    count = int(header.get("NumberOfFrames") or 1)
    syntax = header.file_meta.get("TransferSyntaxUID")
    packed = syntax and (syntax.is_compressed or syntax.is_deflated)
    check_claim(file, (pixels.utils.get_expected_length(header),), np.uint8, bool(packed))
    check_claim(file, (count,), np.uint64)  # However well it is packed, a frame has a header.
    frames = [_frame(file, header, index, count) for index in range(count)]
    if tiles := mosaic.tiles(header):
        return [replace(f, position=at, tile=window) for f in frames for window, at in tiles]
    return [replace(f, position=None) for f in frames] if mosaic.is_mosaic(header) else frames


def _frame(file: Path, header: Any, index: int, count: int) -> _Frame:
    def value(group: str, name: str, default: Any = None) -> Any:
        """An enhanced file keeps it for each frame, or for all of them, in a sequence."""
        own = header.get("PerFrameFunctionalGroupsSequence") or []
        for item in [
            *own[index : index + 1],
            *header.get("SharedFunctionalGroupsSequence", []),
        ]:
            if (
                group
                and item.get(group)
                and (found := item.get(group)[0].get(name)) is not None
            ):
                return found
        return default if header.get(name) in (None, "") else header.get(name)

    position = value("PlanePositionSequence", "ImagePositionPatient")
    orientation = value("PlaneOrientationSequence", "ImageOrientationPatient")
    place = np.array(position, float) if position and orientation else None
    if place is not None and count > 1 and "PerFrameFunctionalGroupsSequence" not in header:
        # An older multi-frame file places its first frame; only a dose grid places the rest.
        offsets = header.get("GridFrameOffsetVector")
        normal = np.cross(*np.array(orientation, float).reshape(2, 3))
        place = place + normal * (offsets[index] - offsets[0]) if offsets else None
    thickness = value("PixelMeasuresSequence", "SliceThickness", 0)
    pixel = header.get("ImagerPixelSpacing") or (0, 0)  # Radiographs may have only this.
    slope = header.get("DoseGridScaling") or 1
    moment = value("FrameContentSequence", "TemporalPositionIndex") or header.get(
        "TemporalPositionIdentifier"
    )
    return _Frame(
        file,
        index,
        place,
        tuple(map(float, orientation or ())),
        tuple(map(float, value("PixelMeasuresSequence", "PixelSpacing", pixel))),
        abs(float(value("PixelMeasuresSequence", "SpacingBetweenSlices", thickness))),
        float(value("PixelValueTransformationSequence", "RescaleSlope", slope)),
        float(value("PixelValueTransformationSequence", "RescaleIntercept", 0)),
        pixels.utils.pixel_dtype(header, as_float=pixel_keyword(header) != "PixelData"),
        int(header.get("BitsStored") or 32),
        (int(moment or 0), *_sequence(header), file.name, index),
        _kind(header, value),
        value,
    )


def _sequence(header: Any) -> tuple[Any, ...]:
    """Some scanners number the slices of each volume afresh."""
    instance, acquisition = (
        int(header.get(f"{x}Number") or 0) for x in ("Instance", "Acquisition")
    )
    clock = (str(header.get(f"Acquisition{x}") or "") for x in ("DateTime", "Date", "Time"))
    return instance, acquisition, *clock


def _kind(header: Any, value: Lookup) -> tuple[str, ...]:
    groups = ("MRImageFrameTypeSequence", "CTImageFrameTypeSequence", "PETFrameTypeSequence")
    words = next(
        filter(None, (value(group, "FrameType") for group in groups)), header.get("ImageType")
    )
    words = [words] if isinstance(words, str) else list(words or ())
    words.append(value(groups[0], "ComplexImageComponent"))
    if "GE" in str(header.get("Manufacturer")) and (own := header.get(GE_IMAGE_KIND)):
        words.append(
            {1: "PHASE", 2: "REAL", 3: "IMAGINARY"}.get(own.value)
            if isinstance(own.value, int)
            else None
        )
    return tuple(dict.fromkeys(map(str, filter(None, words))))


def _volume(path: Path, frames: list[_Frame], header: Any) -> Image:
    first = frames[0]
    frames = sorted(frames, key=lambda frame: frame.moment)
    grid, geometry, step = [frames], dict[str, Any](), first.thickness
    if first.position is not None:
        grid, geometry, step = _place(frames)
    elif mosaic.is_mosaic(header):
        grid = [[frame] for frame in frames]
        geometry["notes"] = (
            "It is a mosaic, but the maker's tags that count its slices are gone; they stay "
            "side by side in one plane. Use the scanner's own files if you can.",
        )
    elif any(tag in header for tag in ("FrameTime", "FrameTimeVector", "CineRate")):
        grid = [[frame] for frame in frames]

    if header.get("PhotometricInterpretation") == "MONOCHROME1":
        note = "It is shown inverted; the stored values are used."
        geometry["notes"] = (*geometry.get("notes", ()), note)

    plane = decode(*_place_of(first)[0])[first.tile]
    dtype = plane.dtype if has_palette(header) else _value_type(frames, header)
    shape = (len(grid), len(grid[0]), *plane.shape)
    places = [[_place_of(frame) for frame in volume] for volume in grid]
    data = lazy_array(
        path,
        shape,
        dtype,
        (1, shape[1] if first.tile else 1, *plane.shape),
        partial(_read, places),
        [*{f.path for f in frames}],
    )
    axes = "TZYXS"[: len(shape)]
    for position in (1, 0):
        if shape[position] == 1:
            data, axes = data.squeeze(position), axes.replace("TZ"[position], "")
    sizes = {"Z": step, "Y": first.pixel[0], "X": first.pixel[1]}
    steps: dict[str, Any] = {axis: (size, "mm") for axis, size in sizes.items()}
    if len(grid) > 1:
        interval, stamps = timing([volume[0].value for volume in grid])
        if interval and max(np.diff(stamps), default=0) > 1.5 * interval:
            note = "Its times have gaps, so some volumes may be missing."
            geometry["notes"] = (*geometry.get("notes", ()), note)
        steps["T"], geometry["planes"] = (
            (interval, "s"),
            {"DeltaT": by_frame(stamps)} if stamps else {},
        )
    return Image(data, axes, **calibration(steps), **geometry)


def _place(frames: list[_Frame]) -> tuple[list[list[_Frame]], dict[str, Any], float]:
    """Frames as [time][depth], the fields that describe them, and the step in Z."""
    first = frames[0]
    row, column = np.reshape(first.orientation, (2, 3))
    normal = np.cross(row, column)
    slices: list[list[_Frame]] = []
    depths: list[float] = []
    for frame in sorted(frames, key=lambda frame: float(normal @ frame.position)):
        depth = float(normal @ frame.position)
        if not depths or depth - depths[-1] > 1e-2:
            slices.append([])
            depths.append(depth)
        slices[-1].append(frame)
    if len(counts := {len(repeats) for repeats in slices}) > 1:
        raise ValueError(
            f"its slices appear between {min(counts)} and {max(counts)} times each; "
            "files are missing or doubled."
        )
    ordered = (sorted(repeats, key=lambda frame: frame.moment) for repeats in slices)
    grid = [list(volume) for volume in zip(*ordered, strict=True)]

    start, end = (np.asarray(grid[0][i].position) for i in (0, -1))
    along = (end - start) / (len(depths) - 1) if depths[1:] else normal * (first.thickness or 1)
    step, gaps, notes = float(along @ normal), np.diff(depths), []
    affine = np.eye(4)
    sizes = [size or 1 for size in first.pixel]
    affine[:3] = np.stack([row * sizes[1], column * sizes[0], along, start], axis=1)
    geometry: dict[str, Any] = {"affine": np.diag([-1.0, -1, 1, 1]) @ affine}  # LPS to RAS.
    if np.any(np.abs(gaps - step) > EVEN * step):
        geometry["slice_positions"] = tuple(depths)
        notes.append(
            f"Its slices are unevenly spaced, {gaps.min():.3g} to {gaps.max():.3g} mm apart; "
            f"the Z step is their mean, {step:.3g} mm."
        )
    if len(grid) > 1:
        notes.append(f"Each slice appears {len(grid)} times; the repeats are taken as time.")
    if (tilt := np.degrees(np.arccos(min(step / np.linalg.norm(along), 1)))) > 0.5:
        notes.append(
            f"The gantry was tilted by {tilt:.1f} degrees; the affine holds that shear."
        )
    return grid, {**geometry, "notes": tuple(notes)}, step


def _value_type(frames: list[_Frame], header: Any) -> np.dtype[Any]:
    """The stored type if rescaling leaves whole numbers that it can hold; else float32."""
    stored = np.result_type(*{frame.stored for frame in frames})
    if stored == np.float64:
        return stored
    rescaled = any(f.slope != 1 or f.intercept % 1 for f in frames)
    if rescaled or "ModalityLUTSequence" in header:
        return np.dtype(np.float32)
    if not any(frame.intercept for frame in frames):
        return np.dtype(stored)
    if stored.kind == "f":
        return stored
    # Signed 16-bit CT may use its whole range, which an intercept could push out of it.
    reach = max(2**frame.bits + abs(frame.intercept) for frame in frames)
    return np.dtype(np.int16 if reach < 2**15 else np.int32 if reach < 2**31 else np.float64)


_Place = tuple[tuple[Path, int, float, float], Window]


def _place_of(frame: _Frame) -> _Place:
    """The arguments of `decode`, and the tile. Unlike a frame, they can be sent to a worker."""
    return (frame.path, frame.index, frame.slope, frame.intercept), frame.tile


def _read(grid: list[list[_Place]], window: Window) -> Array:
    decoded = cache(decode)  # The slices of a mosaic share a plane.
    volumes = (volume[window[1]] for volume in grid[window[0]])
    planes = [[decoded(*stored)[tile] for stored, tile in volume] for volume in volumes]
    return np.array(planes)[(slice(None), slice(None), *window[2:])]
