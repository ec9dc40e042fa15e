"""NRRD, as 3D Slicer and ITK write it. Its header lists the fastest axis first."""

import re
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import dask.array as da
import nrrd
import numpy as np

from ..._errors import InputError
from ..._stack import ORDER
from ..._types import ArrayLike
from ..axes import unnamed
from ..calibration import spacing_fields
from ..image import Image
from ..packed import PackedArray
from ..raw import RawArray, check_claim

_KINDS = {"time": "T", "rgb-color": "S", "rgba-color": "S"}
_MICRO = re.compile(b"\xc2?\xb5|\xce\xbc")
_IN_SPACE = ("domain", "space")
#: The signs that turn each anatomical space into right, anterior, superior.
_TO_RAS = {"ras": (1, 1, 1), "las": (-1, 1, 1), "lps": (-1, -1, 1)}


def _header(path: Path) -> tuple[dict[str, Any], Path, int]:
    """With the file that holds the pixels, and where they begin."""
    with path.open("rb") as file:
        # pynrrd would drop the first letter of "µm", and leave metres.
        lines = (_MICRO.sub(b"u", line) for line in takewhile(bytes.strip, file))
        header = nrrd.read_header(lines)
        if name := header.get("data file", header.get("datafile")):
            return header, path.parent / name, 0
        return header, path, file.tell()


def files(path: Path) -> list[Path]:
    return [path, _header(path)[1]]


def read(path: Path) -> list[Image]:
    header, pixels, start = _header(path)
    if missing := {"type", "sizes", "encoding"} - {*header}:
        raise InputError(f"its header is cut off: it gives no {min(missing)}.")
    if not pixels.is_file():
        raise InputError(
            f"its pixels are in {pixels.name}, which is absent or is a list of files; "
            "save it as one .nrrd file."
        )
    blank, axes = np.broadcast_to(0, header["sizes"][::-1]), _axes(header)
    image = Image(blank, axes) if axes else unnamed(blank)
    data = _pixels(path, header, pixels, start, image.axes)
    return [replace(image, data=data, **_geometry(header, image.axes))]


def _pixels(
    path: Path, header: dict[str, Any], pixels: Path, start: int, axes: str
) -> ArrayLike:
    shape, encoding = tuple(map(int, header["sizes"][::-1])), header["encoding"]
    dtype = nrrd.reader._determine_datatype(header)  # noqa: SLF001 - it has no public form.
    skip = header.get("byte skip", header.get("byteskip", 0))
    if skip >= 0 and not header.get("line skip", header.get("lineskip")):
        if encoding == "raw":
            return RawArray(pixels, start + skip, shape, dtype).lazy(axes)
        if encoding in ("gzip", "gz", "bzip2", "bz2"):
            return PackedArray(pixels, skip, shape, dtype, start).lazy(axes)
    check_claim(pixels, shape, np.uint8, compressed=encoding.startswith(("gz", "bz")))
    return da.from_array(nrrd.read(str(path), index_order="C")[0], name=False)


def _axes(header: dict[str, Any]) -> str | None:
    """None if the header does not tell space from the rest."""
    count = len(header["sizes"])
    kinds = [str(kind).lower() for kind in header.get("kinds", [""] * count)]
    kinds = ["" if kind in ("???", "none") else kind for kind in kinds]
    sized = np.isfinite(header.get("spacings", np.full(count, np.nan)))
    if "space directions" in header:
        spatial = [*np.isfinite(_directions(header)).all(axis=1)]
    elif all(kinds):
        spatial = [kind in _IN_SPACE for kind in kinds]
    elif sized.sum() >= min(count, 3):
        spatial = [*sized]
    else:
        return None
    # A list is a run of volumes, such as a diffusion scan's; a vector's parts are unlike.
    in_turn = header.get("modality") == "DWMRI"
    space, letters = iter("XYZT"), ""
    for kind, in_space in zip(kinds, spatial, strict=True):
        other = _KINDS.get(kind, "T" if in_turn or kind == "list" else "C")
        letters = (next(space, "?") if in_space and kind != "time" else other) + letters
    if len({*letters} & {*ORDER}) < count or not {*"YX"} <= {*letters}:
        raise InputError(f"its axes are of the kinds {', '.join(kinds)}, which make no image.")
    return letters


def _directions(header: dict[str, Any]) -> Any:
    """A row for each axis; NaN for one that is not in space."""
    rows = header["space directions"]
    width = max(len(row) for row in rows if row is not None)
    return np.array([[np.nan] * width if row is None else row for row in rows], float)


def _geometry(header: dict[str, Any], axes: str) -> dict[str, Any]:
    letters, words = axes[::-1], header.get("space", "").lower().split("-")
    signs = _TO_RAS.get("".join(word[:1] for word in words[:3]) if words[1:] else words[0][:3])
    if "space directions" not in header:
        units = header.get("units", [None] * len(axes))
        sized = zip(letters, header.get("spacings", ()), units, strict=False)
        return spacing_fields({a: (size, unit) for a, size, unit in sized if a in "TZYX"})
    directions = dict(zip(letters, _directions(header), strict=True))
    unit = next(iter(header.get("space units", ())), None) or ("mm" if signs else None)
    sizes = {a: float(np.linalg.norm(directions[a][:3])) for a in "XYZ" if a in axes}
    geometry = spacing_fields({axis: (size, unit) for axis, size in sizes.items()})
    if signs and geometry["unit"]:
        x, y = directions["X"][:3], directions["Y"][:3]
        normal = np.cross(x, y) / np.linalg.norm(np.cross(x, y))
        origin = np.nan_to_num(header.get("space origin", np.zeros(3)))[:3]
        columns = np.stack([x, y, directions.get("Z", normal)[:3], origin], axis=1)
        to_unit = geometry["spacing"]["X"] / sizes["X"]
        geometry["affine"] = np.vstack([np.diag(signs) @ columns * to_unit, [0, 0, 0, 1]])
    return geometry
