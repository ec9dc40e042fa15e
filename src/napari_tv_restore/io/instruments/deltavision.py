"""DeltaVision's DV, a kind of MRC with channels and time."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import mrc
import numpy as np

from ..._errors import InputError
from ..._types import Array
from ..axes import split
from ..calibration import time_step
from ..channels import known, optics_of
from ..image import Image
from ..raw import RawArray

HEADER = 1024
_RECORDED = {
    "DeltaT": "timeStampSeconds",
    "PositionX": "stageXCoord",
    "PositionY": "stageYCoord",
    "PositionZ": "stageZCoord",
}


def read(path: Path) -> list[Image]:
    try:
        with np.errstate(over="raise"):
            file = mrc.DVFile(path)
    except (ValueError, ArithmeticError) as error:  # It maps all that the header describes.
        raise InputError(f"it is truncated, or its header is damaged ({error}).") from error
    with file:
        header, axes = file.hdr, file.axes
        raw = RawArray(
            path, HEADER + header.ext_hdr_len, tuple(file.shape), np.dtype(file.dtype)
        )
        waves = [getattr(header, f"wave{n}", 0) for n in range(1, header.nc + 1)]
        planes = _planes(file)
        step = time_step(planes["DeltaT"][:, 0, 0]) if planes else None
        sizes = {"X": header.dx, "Y": header.dy, "Z": header.dz}
        steps: dict[str, Any] = {axis: (size, "um") for axis, size in sizes.items()}
        (part,) = split(raw.lazy(axes), axes, squeeze=True)
        return [
            part.image(
                steps | {"T": (step, "s")},
                channel_names=tuple(f"{wave} nm" for wave in waves) if all(waves) else (),
                optics=known(
                    [optics_of("widefield", objective=file.lens, emission=w) for w in waves]
                ),
                planes=planes,
            )
        ]


def _planes(file: Any) -> dict[str, Array]:
    with suppress(Exception):  # Other programs fill the extended header in other ways.
        frames = [file.ext_hdr.frame(index) for index in range(file.hdr.n_sections)]
        order = [file.axes.index(axis) for axis in "TCZ"]
        return {
            name: np.reshape([getattr(f, field) for f in frames], file.shape[:3]).transpose(
                order
            )
            for name, field in _RECORDED.items()
        }
    return {}
