"""NumPy's own format. Only its header is parsed, so nothing is ever unpickled."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ..axes import is_image, unnamed
from ..damage import NoImage
from ..image import Image
from ..raw import RawArray


def read(path: Path) -> list[Image]:
    with path.open("rb") as file:
        first = npy.read_magic(file) == (1, 0)
        parse = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, by_columns, dtype = parse(file)
        offset = file.tell()
    if not is_image(shape, dtype):
        raise NoImage(f"it holds {shape} of {dtype}, and no image of real numbers.")
    image = unnamed(np.broadcast_to(0, shape))
    if by_columns:
        data = RawArray(path, offset, shape[::-1], dtype).lazy("YX".ljust(len(shape), "Y")).T
    else:
        data = RawArray(path, offset, shape, dtype).lazy(image.axes)
    return [replace(image, data=data)]
