"""Lay out OME and ImageJ TIFFs, uncompressed so that workers can fill them in parallel."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .image import RECORDED, Image, arranged, length, per_channel, recorded, stamp
from .raw import RawArray

CLASSIC_LIMIT = 2**32 - 2**26
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _size(image: Image, dtype: np.dtype[Any]) -> int:
    """Bytes for the pixels, and for each plane's own header."""
    planes = image.data.size // (length(image, "X") * length(image, "Y"))
    return int(image.data.size * dtype.itemsize + 300 * planes)


def _allocate(file: Any, path: Path, image: Image, dtype: Any, **options: Any) -> RawArray:
    shape, colour = image.data.shape, "S" in image.axes
    # tifffile takes a last axis of length 1 in an ImageJ file for the samples.
    padded = "Info" in options["metadata"] and shape[-1] == 1
    options["metadata"]["axes"] = image.axes + "S" * padded
    offset, _ = file.write(
        shape=shape + (1,) * padded,
        dtype=dtype,
        photometric="rgb" if colour else "minisblack",
        planarconfig="contig" if colour else None,
        returnoffset=True,
        **options,
    )
    return RawArray(path, offset, shape, dtype)


def create_ome(
    path: Path, images: list[Image], dtypes: list[np.dtype[Any]]
) -> list[tuple[Image, RawArray]]:
    big = sum(map(_size, images, dtypes)) > CLASSIC_LIMIT
    targets = []
    with tifffile.TiffWriter(path, bigtiff=big, ome=True) as file:
        for image, dtype in zip(images, dtypes, strict=True):
            if dtype == np.float16 or (dtype.kind != "f" and dtype.itemsize > 4):
                raise ValueError(f"An OME-TIFF cannot hold {dtype}; use .zarr, or float32.")
            leading = "".join(a for a in image.axes if a in "TCZ")
            if length(image, "S") in (3, 4):
                image = arranged(image, leading + "YXS")
            else:
                image = arranged(image, leading + "C" * ("C" not in leading) + "YX")
            targets.append((image, _allocate(file, path, image, dtype, metadata=_ome(image))))
    return targets


def _ome(image: Image) -> dict[str, Any]:
    def text(value: str) -> str:
        return _NOT_XML.sub("\ufffd", value)

    metadata: dict[str, Any] = {"Description": stamp(image)}
    if image.name:
        metadata["Name"] = text(image.name)
    unit = {"um": "µm", "mm": "mm", None: "pixel"}[image.unit]
    for axis, step in image.spacing.items():
        field, name = ("TimeIncrement", "s") if axis == "T" else (f"PhysicalSize{axis}", unit)
        metadata |= {field: step, f"{field}Unit": name}
    channels: list[dict[str, Any]] = [{} for _ in range(length(image, "C"))]
    for channel, name in zip(channels, per_channel(image, image.channel_names), strict=False):
        channel["Name"] = text(name)
    for channel, look in zip(channels, per_channel(image, image.looks), strict=False):
        if look.color:
            channel["Color"] = int.from_bytes(bytes.fromhex(look.color[1:] + "ff"), signed=True)
    for channel, optics in zip(channels, per_channel(image, image.optics), strict=False):
        waves = {"Emission": optics.wavelength, "Excitation": optics.excitation}
        channel |= {f"{k}Wavelength": round(1000 * w, 3) for k, w in waves.items() if w}
        if optics.modality == "widefield":  # OME has no mode that is simply confocal.
            channel["AcquisitionMode"] = "WideField"
    metadata["Channel"] = channels
    order = sorted("TCZ", key=image.axes.find)
    for name, values in recorded(image).items():
        values = np.broadcast_to(values, [length(image, axis) for axis in "TCZ"])
        values = values.transpose(["TCZ".index(axis) for axis in order]).ravel()
        planes = metadata.setdefault("Plane", {})
        planes |= {name: values.tolist(), f"{name}Unit": [RECORDED[name]] * values.size}
    return metadata


def create_imagej(path: Path, image: Image, dtype: np.dtype[Any]) -> tuple[Image, RawArray]:
    if dtype.char not in "BHhf":
        raise ValueError(f"An ImageJ TIFF cannot hold {dtype}; use .ome.tif, or float32.")
    # ImageJ's only colour type is 8-bit RGB.
    rgb = dtype == np.uint8 and length(image, "S") == 3
    image = arranged(image, "TZCYX" + "S" * rgb)
    spacing, shape = image.spacing, image.data.shape
    metadata: dict[str, Any] = {"Info": stamp(image)}
    optional = {"spacing": spacing.get("Z"), "finterval": spacing.get("T"), "unit": image.unit}
    metadata |= {key: value for key, value in optional.items() if value}
    if "C" in image.axes and len(image.channel_names) == shape[c := image.axes.index("C")]:
        metadata["Labels"] = list(image.channel_names) * int(np.prod(shape[:c]))
    if not rgb and (looks := per_channel(image, image.looks)):
        if any(look.color for look in looks):
            metadata["LUTs"] = [np.ascontiguousarray(look.lut.T) for look in looks]
            metadata["mode"] = "composite" if len(looks) > 1 else "color"
        if all(look.limits for look in looks):
            metadata["Ranges"] = limits = tuple(x for look in looks for x in look.limits or ())
            metadata |= {"min": limits[0], "max": limits[1]}
    with warnings.catch_warnings(), tifffile.TiffWriter(path, imagej=True) as file:
        # Past 4 GB ImageJ keeps only the first plane's header, and so do we.
        warnings.filterwarnings("ignore", ".*truncating ImageJ file")
        return image, _allocate(
            file,
            path,
            image,
            dtype,
            metadata=metadata,
            resolution=(1 / spacing.get("X", 1), 1 / spacing.get("Y", 1)),
            resolutionunit="NONE",
            truncate=_size(image, dtype) > CLASSIC_LIMIT,
        )
