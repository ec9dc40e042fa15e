"""MRC, the format of electron microscopy."""

import warnings
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from mrcfile import utils
from mrcfile.mrcinterpreter import MrcInterpreter

from ..._errors import InputError
from ..axes import split
from ..image import Image
from ..packed import stored_array, unpacked

#: The length of the header, and where it gives that of the extended one.
HEADER, EXTENDED = 1024, 92


def read(path: Path) -> list[Image]:
    with unpacked(path) as file:
        start = file.read(HEADER)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Few programs keep to every rule of the format.
        # mrcfile would make room for an extended header of any size that is claimed.
        bare = BytesIO(start[:EXTENDED] + bytes(4) + start[EXTENDED + 4 :])
        described = MrcInterpreter(bare, permissive=True, header_only=True)
        header, voxel = described.header, described.voxel_size
    extended = int(np.frombuffer(start, header.nsymbt.dtype, 1, EXTENDED)[0])
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    if min(shape) < 1 or extended < 0:
        raise InputError(f"its header is damaged: it claims a size of {shape}.")
    dtype = utils.data_dtype_from_header(header)
    if dtype == np.int8 and 127 < header.dmax < 256:
        dtype = np.dtype(np.uint8)  # Bytes had no sign until 2014, as in older IMOD files.
    raw = stored_array(path, HEADER + extended, shape, dtype)
    # The pixels stay in their stored order, which need not be that of the cell's axes.
    order = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    sizes = [voxel.item()[i] for i in (order if sorted(order) == [0, 1, 2] else range(3))]
    steps: dict[str, Any] = {
        axis: (size, "angstrom") for axis, size in zip("XYZ", sizes, strict=True)
    }
    (part,) = split(raw.lazy(axes := "TZYX"[-len(shape) :]), axes, squeeze=True)
    # A stack of images may be a movie or a tilt series.
    return [replace(part, guessed="Z" in part.axes and header.ispg == 0).image(steps)]
