"""Read DICOM files and folders as volumes, ordered by position and rescaled."""

import warnings
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import pixels

from .._types import Array
from ._image import Image, calibration
from ._raw import Window, lazy_array

#: Steps that differ by less than this share count as even.
EVEN = 0.01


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
    #: Orders the frames that share a position.
    moment: tuple[Any, ...]


def read_dicom(path: Path) -> list[Image]:
    files = [path]
    if path.is_dir():
        files = [f for f in sorted(path.iterdir()) if f.is_file() and f.name[0] != "."]
        files = list(filter(is_dicom, files))
    groups: dict[tuple[Any, ...], list[_Frame]] = defaultdict(list)
    headers = {}
    for file in files:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About tags that are of no concern here.
            header = pydicom.dcmread(file, defer_size=4096, force=True)
            for frame in _frames(file, header):
                size = header.Rows, header.Columns, header.get("SamplesPerPixel", 1)
                directions = tuple(np.round(frame.orientation, 2) + 0)
                key = header.get("SeriesInstanceUID"), size, directions, frame.position is None
                groups[key].append(frame)
                headers[key] = header
    return [_volume(path, frames, headers[key]) for key, frames in groups.items()]


def _frames(file: Path, header: Any) -> list[_Frame]:
    if not any(
        tag in header for tag in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
    ):
        kind = header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")
        if kind is None or "Image Storage" in kind.name or kind.name == kind:
            raise ValueError(f"{file.name} holds no pixels; it is truncated or is not DICOM.")
        return []  # A report or a plan.
    count = int(header.get("NumberOfFrames") or 1)
    syntax = header.file_meta.get("TransferSyntaxUID")
    packed = syntax and (syntax.is_compressed or syntax.is_deflated)
    needed = 8 * count if packed else pixels.utils.get_expected_length(header)
    if needed > file.stat().st_size:
        raise ValueError(f"{file.name} is truncated: it is smaller than its header claims.")
    return [_frame(file, header, index, count) for index in range(count)]


def _frame(file: Path, header: Any, index: int, count: int) -> _Frame:
    def value(group: str, name: str, default: Any = None) -> Any:
        """An enhanced file keeps it for each frame, or for all of them, in a sequence."""
        own = header.get("PerFrameFunctionalGroupsSequence") or []
        for item in [
            *own[index : index + 1],
            *header.get("SharedFunctionalGroupsSequence", []),
        ]:
            if item.get(group) and (found := item.get(group)[0].get(name)) is not None:
                return found
        return default if header.get(name) in (None, "") else header.get(name)

    position = value("PlanePositionSequence", "ImagePositionPatient")
    orientation = value("PlaneOrientationSequence", "ImageOrientationPatient")
    # An older multi-frame file gives one position, that of its first frame.
    placed = (
        position
        and orientation
        and (count == 1 or "PerFrameFunctionalGroupsSequence" in header)
    )
    thickness = value("PixelMeasuresSequence", "SliceThickness", 0)
    return _Frame(
        file,
        index,
        np.array(position, float) if placed else None,
        tuple(map(float, orientation or ())),
        tuple(map(float, value("PixelMeasuresSequence", "PixelSpacing", (0, 0)))),
        abs(float(value("PixelMeasuresSequence", "SpacingBetweenSlices", thickness))),
        float(value("PixelValueTransformationSequence", "RescaleSlope", 1)),
        float(value("PixelValueTransformationSequence", "RescaleIntercept", 0)),
        (int(header.get("InstanceNumber") or 0), file.name, index),
    )


def _volume(path: Path, frames: list[_Frame], header: Any) -> Image:
    first = frames[0]
    frames = sorted(frames, key=lambda frame: frame.moment)
    grid, geometry, step = [frames], dict[str, Any](), first.thickness
    if first.position is not None:
        grid, geometry, step = _place(frames)
    elif "FrameTime" in header:
        grid = [[frame] for frame in frames]

    plane = _decode(first, np.dtype(float))
    dtype = _value_type(frames, header)
    shape = (len(grid), len(grid[0]), *plane.shape)
    data = lazy_array(path, shape, dtype, (1, 1, *plane.shape), partial(_read, grid, dtype))
    axes = "TZYXS"[: len(shape)]
    for position in (1, 0):
        if shape[position] == 1:
            data, axes = data.squeeze(position), axes.replace("TZ"[position], "")
    sizes = {"Z": step, "Y": first.pixel[0], "X": first.pixel[1]}
    steps: dict[str, Any] = {axis: (size, "mm") for axis, size in sizes.items()}
    steps["T"] = header.get("FrameTime"), "ms"
    name = str(header.get("SeriesDescription") or "")
    return Image(data, axes, **calibration(steps), name=name, **geometry)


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
    if (tilt := np.degrees(np.arccos(min(step / np.linalg.norm(along), 1)))) > 0.5:
        notes.append(
            f"The gantry was tilted by {tilt:.1f} degrees; the affine holds that shear."
        )
    return grid, {**geometry, "notes": tuple(notes)}, step


def _value_type(frames: list[_Frame], header: Any) -> np.dtype[Any]:
    """The stored type if rescaling leaves whole numbers that it can hold; else float32."""
    stored = pixels.utils.pixel_dtype(header)
    lookup = "ModalityLUTSequence" in header or _has_palette(header)
    if lookup or any(f.slope != 1 or f.intercept % 1 for f in frames):
        return np.dtype(np.float32)
    if not any(frame.intercept for frame in frames):
        return np.dtype(stored)
    # Signed 16-bit CT may use its whole range, which an intercept could push out of it.
    reach = 2 ** int(header.get("BitsStored", 32)) + max(abs(f.intercept) for f in frames)
    return np.dtype(np.int16 if reach < 2**15 else np.int32 if reach < 2**31 else np.float64)


def _has_palette(header: Any) -> bool:
    return bool(header.get("PhotometricInterpretation") == "PALETTE COLOR")


def _decode(frame: _Frame, dtype: np.dtype[Any]) -> Array:
    header: Any = pydicom.dcmread(frame.path, defer_size=4096, force=True)
    syntax = header.file_meta.get("TransferSyntaxUID")
    if syntax is None:
        header.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    # From a path pydicom reads just the one frame, but only if the file is regular.
    regular = syntax is not None and header.preamble is not None and not syntax.is_deflated
    values = pixels.pixel_array(frame.path if regular else header, index=frame.index)
    if _has_palette(header):
        return pixels.apply_color_lut(values, header).astype(dtype)
    if "ModalityLUTSequence" in header:
        return pixels.apply_modality_lut(values, header).astype(dtype)
    return (values * frame.slope + frame.intercept).astype(dtype)


def _read(grid: list[list[_Frame]], dtype: np.dtype[Any], window: Window) -> Array:
    planes = [
        [_decode(frame, dtype) for frame in volume[window[1]]] for volume in grid[window[0]]
    ]
    return np.array(planes)[(slice(None), slice(None), *window[2:])]
