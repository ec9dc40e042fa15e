"""Files that hold one array and say little about it: NumPy's own, PNG and JPEG."""

from dataclasses import replace
from pathlib import Path

import dask.array as da
import imagecodecs
import numpy as np
from numpy.lib import format as npy

from .._system import available_memory
from .axes import blank_image, is_image
from .damage import NoImage, false_claim
from .image import Image
from .raw import RawArray


def read_npy(path: Path) -> list[Image]:
    """Read a .npy file. Only its header is parsed, so nothing is ever unpickled."""
    with path.open("rb") as file:
        is_version_1 = npy.read_magic(file) == (1, 0)
        parse = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
        shape, by_columns, dtype = parse(file)
        offset = file.tell()
    if not is_image(shape, dtype):
        raise NoImage(f"it holds {shape} of {dtype}, and no image of real numbers.")
    image = blank_image(shape)
    if by_columns:  # Its planes are not stored apart, so no axis is read one step at a time.
        data = RawArray(path, offset, shape[::-1], dtype).to_dask("Y" * len(shape)).T
    else:
        data = RawArray(path, offset, shape, dtype).to_dask(image.axes)
    return [replace(image, data=data)]


def read_png(path: Path) -> list[Image]:
    """Read a whole PNG at its full depth. Pillow would drop the lower byte of 16-bit colour."""
    content = path.read_bytes()
    width, height = np.frombuffer(content, ">u4", 2, 16).tolist()
    # A pixel takes a bit at the least, and deflate packs no more than 1032 to 1.
    if width * height > min(available_memory(), 8 * 1032 * len(content)):
        raise false_claim(f"{width} x {height} pixels", "which is too many")
    data = imagecodecs.png_decode(content)
    is_grey_and_alpha = data.shape[2:] == (2,)
    axes = "YXC" if is_grey_and_alpha else "YXS"[: data.ndim]
    return [Image(da.from_array(data, name=False), axes)]


def read_jpeg(path: Path) -> list[Image]:
    """Read a whole JPEG with Pillow, which unlike libjpeg alone refuses one that is cut off."""
    from PIL.JpegImagePlugin import JpegImageFile

    with JpegImageFile(path) as picture:
        width, height = picture.size
        # A block of 8 x 8 pixels takes a bit at the very least.
        if width * height > min(available_memory() / 8, 8 * 64 * path.stat().st_size):
            raise false_claim(f"{width} x {height} pixels", "which is too many")
        data = np.array(picture if picture.mode in ("L", "RGB") else picture.convert("RGB"))
    note = "JPEG has altered its values; restore the original if you still have it."
    return [Image(da.from_array(data, name=False), "YXS"[: data.ndim], notes=(note,))]
