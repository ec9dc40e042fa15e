"""What a TIFF's stored numbers stand for: measurements, a palette's entries, or colours."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from tifffile import PHOTOMETRIC

from ..._types import ArrayLike
from ..channels import Look

#: The kinds of TIFF, as tifffile names them, that hold measurements whatever their palette.
_MEASURING = {"imagej", "ome", "lsm", "stk", "metaseries", "fluoview", "micromanager", "sis"}
#: ImageJ stores signed values as unsigned ones, with this calibration.
_SIGNED = {"cf": 0, "c0": -32768, "c1": 1}


class Pixels(NamedTuple):
    data: ArrayLike
    axes: str
    notes: tuple[str, ...] = ()


def with_colour(data: ArrayLike, series: Any, file: Any) -> Pixels:
    """Keep S for true colour alone, and put it last."""
    page, axes = series.keyframe, series.axes.upper()
    if data.dtype == np.uint16 and _SIGNED.items() <= (file.imagej_metadata or {}).items():
        data = (data - np.uint16(32768)).astype(np.int16)
    if painted := _through_palette(data, axes, page, file):
        return painted
    if "S" in axes:
        return _with_samples(data, axes, series, file)
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE
    return Pixels(data, axes, ("It is shown inverted; the stored values are used.",) * inverted)


def _through_palette(data: ArrayLike, axes: str, page: Any, file: Any) -> Pixels | None:
    """None unless the numbers mean nothing without their palette."""
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return None
    table = page.colormap.T
    grey = np.all(table == table[:, :1])
    table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
    # A microscope's palette only tints what it measured, and so does any plain ramp.
    is_ramp = len(table) == 256 and table.any() and not Look.of_table(table).table
    if file.flags & _MEASURING or is_ramp or len(table) > 256:
        return None
    table = table[:, 0] if grey else table
    extra = {} if grey else {"new_axis": data.ndim, "chunks": (*data.chunks, 3)}
    data = data.map_blocks(partial(np.take, table, axis=0), dtype=np.uint8, **extra)
    return Pixels(data, axes + "S" * (not grey), ("Its palette was turned into colours.",))


def _with_samples(data: ArrayLike, axes: str, series: Any, file: Any) -> Pixels:
    """The several samples of a pixel may be its colour, its channels, or slices."""
    position = axes.index("S")
    colour = series.keyframe.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    named = any("axes" in entry for entry in file.shaped_metadata or ())
    if series.kind == "shaped" and position < data.ndim - 1 and not named:
        # What tifffile makes of a plain stack that has three or four slices.
        note = "Its colour planes are taken as slices."
        return Pixels(data, axes.replace("S", "Q"), (note,) * colour)
    if (file.imagej_metadata or {}).get("channels") == data.shape[position] and "C" not in axes:
        colour = colour and data.dtype == np.uint8  # Deeper ones are composites.
    if colour and data.shape[position] in (3, 4):
        return Pixels(np.moveaxis(data, position, -1), axes.replace("S", "") + "S")
    return Pixels(data, axes.replace("S", "Q" if "C" in axes else "C"))
