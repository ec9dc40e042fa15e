"""PNG, at its full depth."""

from pathlib import Path

import dask.array as da
import imagecodecs
import numpy as np

from .._machine import available_memory
from .image import Image


def read_png(path: Path) -> list[Image]:
    content = path.read_bytes()
    width, height = np.frombuffer(content, ">u4", 2, 16).tolist()
    if width * height > min(available_memory(), 8 * 1032 * len(content)):
        raise ValueError(f"its header claims {width} x {height} pixels, which is too many.")
    # Not Pillow, which drops the lower byte of 16-bit colour.
    data = imagecodecs.png_decode(content)
    axes = "YX" if data.ndim == 2 else "YXC" if data.shape[2] == 2 else "YXS"
    return [Image(da.from_array(data, name=False), axes)]
