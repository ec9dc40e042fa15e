"""Olympus FluoView: TIFFs and their settings, in one OIB file or in the folder of an OIF."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import oiffile
import tifffile

from ..._errors import InputError
from ..._types import Array, ArrayLike, Shape
from ..axes import split
from ..calibration import number
from ..channels import known, optics_of
from ..folders import list_folder
from ..grid import Grid, Place, grids
from ..handles import opened
from ..image import Image, with_skipped
from ..raw import check_claim, frame_number, lazy_frames

#: As in s_C001Z012T003.tif. A reference image of a line scan ends in -R001, and is left out.
_PLANE = re.compile(r"s_((?:[A-Z]\d+)+)\.tif")


def files(path: Path) -> list[Path]:
    folder = path.with_name(f"{path.name}.files")
    return [path, *(list_folder(folder) if folder.is_dir() else ())]


class _Folder:
    """An OIF. oiffile would take brackets in its name for a pattern, and find no planes."""

    def __init__(self, path: Path) -> None:
        self.mainfile = oiffile.SettingsFile(str(path))
        self._files = {file.name: file for file in files(path)[1:]}
        if not self._files:
            raise InputError(
                f"its planes are in the folder {path.name}.files, which is absent."
            )

    def glob(self) -> list[str]:
        return [*self._files]

    def open_file(self, name: str) -> Any:
        return self._files[name].open("rb")

    def close(self) -> None:
        """It holds nothing open."""


def _open(path: Path) -> Any:
    return _Folder(path) if path.suffix.lower() == ".oif" else oiffile.OifFile(path)


def read(path: Path) -> list[Image]:
    with opened(_open, path) as file:
        found = {name: _PLANE.fullmatch(Path(name).name) for name in sorted(file.glob())}
        places = {name: _place(match[1]) for name, match in found.items() if match}
        made, skipped = grids([*places.values()])
        return with_skipped(
            [_image(path, file, [*places], grid) for grid in made], [*skipped.values()]
        )


def _place(text: str) -> Place:
    """The steps of a spectrum are channels."""
    place: Place = {axis: int(n) for axis, n in re.findall(r"([A-Z])(\d+)", text)}
    if "L" in place:
        place["C"] = place.get("C"), place.pop("L")
    return place


def _image(path: Path, file: Any, names: list[str], grid: Grid) -> Image:
    main = file.mainfile
    sections = [main.get(f"Axis {n} Parameters Common", {}) for n in range(9)]
    axes = {section.get("AxisCode"): section for section in sections}
    plane = main["Reference Image Parameter"]
    steps: dict[str, Any] = {
        "X": (plane.get("WidthConvertValue"), plane.get("WidthUnit")),
        "Y": (plane.get("HeightConvertValue"), plane.get("HeightUnit")),
        **{axis: _step(axes.get(axis, {})) for axis in "ZT"},
    }
    # The rows of a line scan are depth or time.
    second = main["Axis Parameter Common"]["AxisOrder"][1]
    rows = second if second in "ZT" and second not in grid.labels else "Y"
    notes = [*grid.notes]
    for axis in "CZT".replace(rows, "") if not grid.series else ():
        planned, count = int(axes.get(axis, {}).get("MaxSize") or 0), len(grid.along(axis))
        if planned > count:
            notes.append(f"It holds {count:,} of the {planned:,} planned steps along {axis}.")
    (part,) = split(_pixels(path, file, names, grid), [*grid.labels, rows, "X"])
    fields = _channels(file, [names[index] for index in grid.along("C")])
    return part.image(steps, (*notes,), name=grid.name, **fields)


def _pixels(path: Path, file: Any, names: list[str], grid: Grid) -> ArrayLike:
    own, counts, stored = [names[i] for i in grid.planes.flat], grid.planes.shape, files(path)
    with file.open_file(own[0]) as stream, tifffile.TiffFile(stream) as tiff:
        shape, dtype = tiff.pages.first.shape, tiff.pages.first.dtype
    largest = max(stored, key=lambda each: each.stat().st_size)
    check_claim(largest, shape, dtype, compressed=True)
    read = partial(_read, path, own, counts)
    return lazy_frames(path, (*counts, *shape), dtype, len(shape), read, stored)


def _step(axis: dict[str, Any]) -> tuple[float | None, str | None]:
    """From its ends, since a series that runs freely states an interval of 0."""
    start, end, count = (
        number(axis.get(n)) or 0 for n in ("StartPosition", "EndPosition", "MaxSize")
    )
    between = abs(end - start) / (count - 1) if count > 1 else None
    return number(axis.get("Interval"), 1e-9) or between, axis.get("PixUnit")


def _channels(file: Any, planes: list[str]) -> dict[str, Any]:
    """Each plane has its settings beside it, and only those name the objective."""
    scan: dict[str, Any] = {}
    with suppress(KeyError, OSError), file.open_file(planes[0][:-3] + "pty") as stream:
        scan = oiffile.SettingsFile(stream, "settings")["Acquisition Parameters Common"]
    names, optics = [], []
    for plane in planes:
        place = dict(re.findall(r"([A-Z])(\d+)", Path(plane).name))
        own = file.mainfile.get(f"Channel {int(place.get('C', 1))} Parameters", {})
        dye = str(own.get("DyeName", "")).replace("None", "").strip()
        names.append(dye or str(own.get("CH Name", "")))
        band = re.search(r"(\d{3})-(\d{3})", str(own.get("BF Name")))
        emission = own.get("EmissionWavelength") or (
            band and np.mean([*map(int, band.groups())])
        )
        optics.append(
            optics_of(
                "confocal" * (own.get("Confocal") == "ON"),
                scan.get("ObjectiveLens NAValue"),
                objective=scan.get("ObjectiveLens Name"),
                emission=None if "L" in place else emission,
                excitation=own.get("ExcitationWavelength"),
            )
        )
    distinct = all(names) and len({*names}) == len(names)
    return {"channel_names": (*names,) if distinct else (), "optics": known(optics)}


def _read(path: Path, names: list[str], counts: Shape, index: Shape) -> Array:
    name = names[frame_number(counts, index)]
    with opened(_open, path) as file, file.open_file(name) as stream:
        return np.asarray(tifffile.imread(stream))
