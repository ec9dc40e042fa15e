"""MRC, the format of electron microscopy."""

import warnings
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np
from mrcfile import utils
from mrcfile.mrcinterpreter import MrcInterpreter

from ..._errors import ReadError
from ..axes import split_series
from ..calibration import steps_in
from ..image import Image
from ..raw import read_start, stored_array

#: The length of the header, and where it gives that of the extended one.
HEADER_BYTES, EXTENDED_AT = 1024, 92


def read(path: Path) -> list[Image]:
    """Read an MRC file in its stored order, which need not be that of the cell's axes."""
    start = read_start(path, HEADER_BYTES)
    # mrcfile would make room for an extended header of any size that is claimed.
    bare = BytesIO(start[:EXTENDED_AT] + bytes(4) + start[EXTENDED_AT + 4 :])
    with warnings.catch_warnings(action="ignore"):  # Few programs keep to every rule.
        file = MrcInterpreter(bare, permissive=True, header_only=True)
        header, voxel = file.header, file.voxel_size.item()
    extended = int(np.frombuffer(start, header.nsymbt.dtype, 1, EXTENDED_AT)[0])
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    if min(shape) < 1 or extended < 0:
        raise ReadError(f"its header is damaged: it claims a size of {shape}.")
    dtype = utils.data_dtype_from_header(header)
    if dtype == np.int8 and 127 < header.dmax < 256:
        dtype = np.dtype(np.uint8)  # Bytes had no sign until 2014, as in older IMOD files.
    order = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    if sorted(order) == [0, 1, 2]:
        voxel = [voxel[index] for index in order]
    axes = "TZYX"[-len(shape) :]
    data = stored_array(path, HEADER_BYTES + extended, shape, dtype).to_dask(axes)
    (part,) = split_series(data, axes, squeeze=True)
    # A stack of images may be a movie or a tilt series.
    part = replace(part, axes_guessed="Z" in part.axes and header.ispg == 0)
    return [part.to_image(steps_in("angstrom", "XYZ", voxel))]
