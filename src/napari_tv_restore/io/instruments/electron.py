"""MRC, the format of electron microscopy."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils

from ..axes import split
from ..image import Image
from ..packed import stored_array

HEADER = 1024


def read(path: Path) -> list[Image]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Few programs keep to every rule of the format.
        with mrcfile.open(path, header_only=True, permissive=True) as file:
            header, voxel = file.header, file.voxel_size
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    if min(shape) < 1:
        raise ValueError(f"its header is damaged: it claims a size of {shape}.")
    dtype = utils.data_dtype_from_header(header)
    if dtype == np.int8 and 127 < header.dmax < 256:
        dtype = np.dtype(np.uint8)  # Bytes had no sign until 2014, as in older IMOD files.
    raw = stored_array(path, HEADER + int(header.nsymbt), shape, dtype)
    # The pixels stay in their stored order, which need not be that of the cell's axes.
    order = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    sizes = [voxel.item()[i] for i in (order if sorted(order) == [0, 1, 2] else range(3))]
    steps: dict[str, Any] = {
        axis: (size, "angstrom") for axis, size in zip("XYZ", sizes, strict=True)
    }
    (part,) = split(raw.lazy(axes := "TZYX"[-len(shape) :]), axes, squeeze=True)
    # A stack of images may be a movie or a tilt series.
    return [replace(part, guessed="Z" in part.axes and header.ispg == 0).image(steps)]
