"""Mosaics: MRI scanners of Siemens and UIH lay a volume's slices side by side in one plane."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..._types import Array, Window

#: Private elements, by their group, their number and the name of their block.
_SIEMENS_COUNT = 0x0019, 0x0A, "SIEMENS MR HEADER"
_UIH_SLICES = 0x0065, 0x51, "Image Private Header"


class Tile(NamedTuple):
    #: Its rows and columns in the plane.
    window: Window
    #: Where its first pixel lies in the patient.
    position: Array


def is_mosaic(header: Any) -> bool:
    return bool({"MOSAIC", "VFRAME"} & {*header.get("ImageType", ())})


def tiles(header: Any) -> list[Tile]:
    """Nothing if it is no mosaic, or if the maker's own tags have been removed."""
    if not is_mosaic(header) or "ImageOrientationPatient" not in header:
        return []
    if slices := _private(header, *_UIH_SLICES):
        across = math.ceil(math.sqrt(len(slices)))
        windows = _windows(header, len(slices), math.ceil(len(slices) / across), across)
        places = [np.array(own.ImagePositionPatient, float) for own in slices]
        return list(map(Tile, windows, places))
    return _siemens_tiles(header)


def _siemens_tiles(header: Any) -> list[Tile]:
    from nibabel.nicom import csareader

    own = csareader.get_csa_header(header)
    count = (own and csareader.get_n_mosaic(own)) or _private(header, *_SIEMENS_COUNT)
    if isinstance(count, bytes):  # In a file that does not state its elements' types.
        count = int.from_bytes(count, "little")
    if not count:
        return []
    across = math.ceil(math.sqrt(count))
    windows = _windows(header, count, across, across)
    row, column = np.array(header.ImageOrientationPatient, float).reshape(2, 3)
    # The stated corner is that of the whole plane, were it centred on the first slice.
    height, width = np.array(header.PixelSpacing, float) * (header.Rows, header.Columns)
    corner = np.array(header.ImagePositionPatient, float)
    corner += (row * width + column * height) * (1 - 1 / across) / 2
    # Slices may run against the normal that the orientation implies.
    normal, stated = np.cross(row, column), csareader.get_slice_normal(own) if own else None
    if stated is not None and normal @ stated < 0:
        normal = -normal
    step = normal * abs(float(header.get("SpacingBetweenSlices") or header.SliceThickness))
    return [Tile(window, corner + number * step) for number, window in enumerate(windows)]


def _windows(header: Any, count: int, down: int, across: int) -> list[Window]:
    (height, spare_rows), (width, spare) = (
        divmod(header.Rows, down),
        divmod(header.Columns, across),
    )
    if spare_rows or spare or min(height, width) < 2:
        raise InputError(
            f"its header claims a mosaic of {count:,} slices, which does not fit it."
        )
    places = (divmod(number, across) for number in range(count))
    return [
        np.s_[y * height : (y + 1) * height, x * width : (x + 1) * width] for y, x in places
    ]


def _private(header: Any, group: int, element: int, creator: str) -> Any:
    try:
        return header.get_private_item(group, element, creator).value
    except KeyError:
        return None
