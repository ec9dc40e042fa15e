"""Decode one frame of a DICOM file into the values that it stands for."""

import threading
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import encaps, pixels, uid

from ..._errors import InputError
from ..._types import Array
from ..handles import opened

#: Common in clinics, yet pydicom decodes them only with plugins that we do not depend on.
_CODECS = {
    **dict.fromkeys((uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit), "jpeg"),
    **dict.fromkeys((uid.JPEGLSLossless, uid.JPEGLSNearLossless), "jpegls"),
}


def pixel_keyword(header: Any) -> str | None:
    """The element that holds the pixels: as integers, or as the floats of a parametric map."""
    keywords = "PixelData", "FloatPixelData", "DoubleFloatPixelData"
    return next((keyword for keyword in keywords if keyword in header), None)


def has_palette(header: Any) -> bool:
    return bool(header.get("PhotometricInterpretation") == "PALETTE COLOR")


class _Parsed:
    """An enhanced file's header grows with its frames, so it is parsed once for them all."""

    def __init__(self, path: Path) -> None:
        self.path, self.lock = path, threading.Lock()
        self.header: Any = pydicom.dcmread(path, defer_size=4096, force=True)

    @cached_property
    def start(self) -> int:
        return int(self.header.get_item("PixelData", keep_deferred=True).value_tell)

    @cached_property
    def fragments(self) -> list[int]:
        """Where each begins. With no table of them, pydicom would walk all for each frame."""
        with self.path.open("rb") as file:
            file.seek(self.start)
            encaps.parse_basic_offsets(file)
            return encaps.parse_fragments(file)[1]

    def close(self) -> None:
        """It holds nothing open."""


def decode(path: Path, index: int, slope: float, intercept: float) -> Array:
    with opened(_Parsed, path, shared=True) as parsed:
        header, values = parsed.header, _stored(parsed, index)
    if has_palette(header):
        return pixels.apply_color_lut(values, header)
    if "ModalityLUTSequence" in header:
        return pixels.apply_modality_lut(values, header)
    return values * slope + intercept


def _stored(parsed: _Parsed, index: int) -> Array:
    header = parsed.header
    syntax = header.file_meta.get("TransferSyntaxUID")
    if syntax is None:
        header.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    if syntax in _CODECS and "YBR" not in header.PhotometricInterpretation:
        return _with_imagecodecs(_encoded(parsed, index), header, _CODECS[syntax])
    options: Any = pixels.as_pixel_options(header) | {"pixel_keyword": pixel_keyword(header)}
    if syntax and syntax.is_encapsulated:
        options |= {"number_of_frames": 1, "extended_offsets": None}
        alone = encaps.encapsulate([_encoded(parsed, index)])
        return pixels.get_decoder(syntax).as_array(alone, **options)[0]
    # From an open file pydicom reads just the one frame, but only if the file is regular.
    element = header.get_item(pixel_keyword(header), keep_deferred=True)
    regular = (
        syntax is not None
        and header.preamble is not None
        and not syntax.is_deflated
        and getattr(element, "is_implicit_VR", None) == syntax.is_implicit_VR
    )
    if not regular:
        with parsed.lock:
            return pixels.pixel_array(header, index=index)
    options |= {"pixel_vr": element.VR} if element.VR else {}
    with parsed.path.open("rb") as file:
        file.seek(element.value_tell)
        return pixels.get_decoder(syntax).as_array(file, index=index, **options)[0]


def _encoded(parsed: _Parsed, index: int) -> bytes:
    count = int(parsed.header.get("NumberOfFrames") or 1)
    with parsed.path.open("rb") as file:
        if len(parsed.fragments) == count:
            file.seek(parsed.fragments[index])
            return next(encaps.generate_fragments(file))
        file.seek(parsed.start)
        return encaps.get_frame(file, index, number_of_frames=count)


def _with_imagecodecs(frame: bytes, header: Any, codec: str) -> Array:
    import imagecodecs

    # A decoder would fill in the rest of a frame that is cut off.
    if b"\xff\xd9" not in frame[-16:]:
        raise InputError("a frame is cut off.")
    values = getattr(imagecodecs, f"{codec}_decode")(frame).astype(np.int32)
    # JPEG knows no sign, so the highest stored bit has to be extended.
    spare = 32 - header.BitsStored
    return np.asarray(values << spare >> spare if header.PixelRepresentation else values)
