"""What a DICOM header says of each plane in its file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import pixels

from ..._errors import InputError
from ..._types import Array, Window
from ..raw import check_claim
from . import mosaic
from .pixels import pixel_keyword
from .time import Lookup

#: Where GE says whether an image is magnitude or phase.
GE_IMAGE_KIND = 0x0043102F


@dataclass(frozen=True)
class Frame:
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


def frames_of(file: Path, header: Any) -> list[Frame]:
    if not pixel_keyword(header):
        kind = _class(header)
        private = kind is not None and kind.is_private
        if kind is None or "Image Storage" in kind.name or (kind.name == kind and not private):
            raise InputError(f"{file.name} holds no pixels; it is truncated or is not DICOM.")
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


def _frame(file: Path, header: Any, index: int, count: int) -> Frame:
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
    return Frame(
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


def _class(header: Any) -> Any:
    return header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")


def is_slice(header: Any) -> bool:
    """Whether a series is incomplete without it. A maker's own object only lies beside one."""
    return bool(pixel_keyword(header)) or not getattr(_class(header), "is_private", False)
