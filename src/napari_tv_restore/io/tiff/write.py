"""Lay out OME and ImageJ TIFFs, uncompressed so that workers can fill them in parallel."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._errors import InputError
from ..image import Image, arrange_axes, channel_values, length
from ..ome.xml_write import complete_xml, image_metadata
from ..raw import RawArray
from ..stamp import make_stamp

#: A file of more bytes than this needs offsets of 64 bits.
CLASSIC_LIMIT = 2**32 - 2**26


def _stored_bytes(image: Image, dtype: np.dtype) -> int:
    """Estimate the bytes for an image's pixels, and for each plane's own header."""
    planes = image.data.size // (length(image, "X") * length(image, "Y"))
    return int(image.data.size * dtype.itemsize + 300 * planes)


def _add_series(
    file: tifffile.TiffWriter, image: Image, dtype: np.dtype, **options: Any
) -> tuple[Image, RawArray]:
    """Add empty pages for an image to a file, and give the image and the room for it."""
    shape, axes = image.data.shape, image.axes
    if "Info" in options["metadata"] and shape[-1] == 1:
        # tifffile takes a last axis of length 1 in an ImageJ file for the samples.
        shape, axes = (*shape, 1), axes + "S"
    options["metadata"]["axes"] = axes
    options["photometric"] = "minisblack"
    if "S" in image.axes:
        options |= {"photometric": "rgb", "planarconfig": "contig"}
    offset, _ = file.write(shape=shape, dtype=dtype, returnoffset=True, **options)  # type: ignore[misc]
    return image, RawArray(Path(file.filehandle.path), offset, image.data.shape, dtype)


def create_ome(
    path: Path, images: list[Image], dtypes: list[np.dtype]
) -> list[tuple[Image, RawArray]]:
    """Lay out an OME-TIFF with a series for each image."""
    is_big = sum(map(_stored_bytes, images, dtypes)) > CLASSIC_LIMIT
    targets = []
    with tifffile.TiffWriter(path, bigtiff=is_big, ome=True) as file:
        for image, dtype in zip(images, dtypes, strict=True):
            if dtype == np.float16 or (dtype.kind != "f" and dtype.itemsize > 4):
                raise InputError(f"An OME-TIFF cannot hold {dtype}; use .zarr, or float32.")
            outer = "".join(axis for axis in image.axes if axis in "TCZ")
            if length(image, "S") in (3, 4):
                image = arrange_axes(image, outer + "YXS")
            else:  # Any other number of samples become channels.
                image = arrange_axes(image, outer + ("YX" if "C" in outer else "CYX"))
            targets.append(_add_series(file, image, dtype, metadata=image_metadata(image)))
    xml = str(tifffile.tiffcomment(path))
    whole = complete_xml(xml, images)
    if whole != xml:
        tifffile.tiffcomment(path, whole.encode())
    return targets


def create_imagej(path: Path, image: Image, dtype: np.dtype) -> tuple[Image, RawArray]:
    """Lay out an ImageJ hyperstack."""
    if dtype.char not in "BHhf":
        raise InputError(f"An ImageJ TIFF cannot hold {dtype}; use .ome.tif, or float32.")
    # ImageJ's only colour type is 8-bit RGB.
    is_rgb = dtype == np.uint8 and length(image, "S") == 3
    image = arrange_axes(image, "TZCYXS" if is_rgb else "TZCYX")
    options = {
        "metadata": _imagej_metadata(image),
        "resolution": (1 / image.spacing.get("X", 1), 1 / image.spacing.get("Y", 1)),
        "resolutionunit": "NONE",
        # Past 4 GB ImageJ keeps only the first plane's header, and so do we.
        "truncate": _stored_bytes(image, dtype) > CLASSIC_LIMIT,
    }
    with warnings.catch_warnings(), tifffile.TiffWriter(path, imagej=True) as file:
        warnings.filterwarnings("ignore", ".*truncating ImageJ file")
        return _add_series(file, image, dtype, **options)


def _imagej_metadata(image: Image) -> dict[str, Any]:
    """Give an image's steps, labels and colours by ImageJ's names, and our own entry."""
    spacing = image.spacing
    optional = {"spacing": spacing.get("Z"), "finterval": spacing.get("T"), "unit": image.unit}
    metadata: dict[str, Any] = {"Info": make_stamp(image)}
    metadata |= {key: value for key, value in optional.items() if value}
    if "C" in image.axes and channel_values(image, image.channel_names):
        metadata["Labels"] = list(image.channel_names) * length(image, "T") * length(image, "Z")
    looks = () if "S" in image.axes else channel_values(image, image.looks)
    if any(look.color for look in looks):
        metadata["LUTs"] = [np.ascontiguousarray(look.lut.T) for look in looks]
        metadata["mode"] = "composite" if len(looks) > 1 else "color"
    if looks and all(look.limits for look in looks):
        limits = tuple(limit for look in looks for limit in look.limits or ())
        metadata |= {"Ranges": limits, "min": limits[0], "max": limits[1]}
    return metadata
