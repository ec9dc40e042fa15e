"""Lay out OME and ImageJ TIFFs, uncompressed so that workers can fill them in parallel."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._errors import InputError
from ..image import Image, arrange_axes, channel_values, length
from ..ome.xml_write import completed, image_metadata
from ..raw import RawArray
from ..stamp import stamp

CLASSIC_LIMIT = 2**32 - 2**26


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
                raise InputError(f"An OME-TIFF cannot hold {dtype}; use .zarr, or float32.")
            leading = "".join(a for a in image.axes if a in "TCZ")
            if length(image, "S") in (3, 4):
                image = arrange_axes(image, leading + "YXS")
            else:
                image = arrange_axes(image, leading + "C" * ("C" not in leading) + "YX")
            metadata = image_metadata(image)
            targets.append((image, _allocate(file, path, image, dtype, metadata=metadata)))
    xml = str(tifffile.tiffcomment(path))
    if (whole := completed(xml, images)) != xml:
        tifffile.tiffcomment(path, whole.encode())
    return targets


def create_imagej(path: Path, image: Image, dtype: np.dtype[Any]) -> tuple[Image, RawArray]:
    if dtype.char not in "BHhf":
        raise InputError(f"An ImageJ TIFF cannot hold {dtype}; use .ome.tif, or float32.")
    # ImageJ's only colour type is 8-bit RGB.
    rgb = dtype == np.uint8 and length(image, "S") == 3
    image = arrange_axes(image, "TZCYX" + "S" * rgb)
    spacing, shape = image.spacing, image.data.shape
    metadata: dict[str, Any] = {"Info": stamp(image)}
    optional = {"spacing": spacing.get("Z"), "finterval": spacing.get("T"), "unit": image.unit}
    metadata |= {key: value for key, value in optional.items() if value}
    if "C" in image.axes and len(image.channel_names) == shape[c := image.axes.index("C")]:
        metadata["Labels"] = list(image.channel_names) * int(np.prod(shape[:c]))
    if not rgb and (looks := channel_values(image, image.looks)):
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
