"""PNG at its full depth, and JPEG. Both are read whole."""

from pathlib import Path

import dask.array as da
import imagecodecs
import numpy as np

from ..._errors import InputError
from ..._system import available_memory
from ..image import Image


def read_png(path: Path) -> list[Image]:
    content = path.read_bytes()
    width, height = np.frombuffer(content, ">u4", 2, 16).tolist()
    if width * height > min(available_memory(), 8 * 1032 * len(content)):
        raise InputError(f"its header claims {width} x {height} pixels, which is too many.")
    # Not Pillow, which drops the lower byte of 16-bit colour.
    data = imagecodecs.png_decode(content)
    axes = "YX" if data.ndim == 2 else "YXC" if data.shape[2] == 2 else "YXS"
    return [Image(da.from_array(data, name=False), axes)]


def read_jpeg(path: Path) -> list[Image]:
    """With Pillow, which unlike libjpeg alone refuses a file that is cut short."""
    from PIL.JpegImagePlugin import JpegImageFile

    with JpegImageFile(path) as picture:
        width, height = picture.size
        # A block of 8 x 8 pixels takes a bit at the very least.
        if width * height > min(available_memory() / 8, 8 * 64 * path.stat().st_size):
            raise InputError(f"its header claims {width} x {height} pixels, which is too many.")
        data = np.array(picture if picture.mode in ("L", "RGB") else picture.convert("RGB"))
    note = "JPEG has altered its values; restore the original if you still have it."
    return [Image(da.from_array(data, name=False), "YXS"[: data.ndim], notes=(note,))]
