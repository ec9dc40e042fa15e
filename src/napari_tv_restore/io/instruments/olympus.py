"""Olympus FluoView: TIFFs and their settings, in one OIB file or in the folder of an OIF."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import oiffile
import tifffile

from ..._errors import ReadError
from ..._types import Array
from ..axes import split_series
from ..calibration import parse_number
from ..channels import ChannelInfo, channel_fields, optics_of
from ..damage import check_claim, parses_metadata
from ..folders import list_folder
from ..grid import Coordinates, PlaneGrid, build_grids
from ..handles import keep_open
from ..image import Image, note_skipped

#: As in s_C001Z012T003.tif. A reference image of a line scan ends in -R001, and is left out.
_PLANE = re.compile(r"s_((?:[A-Z]\d+)+)\.tif")
#: An `oiffile.OifFile`, or an `_OifFolder` in its place.
Container: TypeAlias = Any


def list_files(path: Path) -> list[Path]:
    """List a file, and whatever is in the folder that goes with an OIF."""
    folder = path.with_name(f"{path.name}.files")
    return [path, *list_folder(folder)] if folder.is_dir() else [path]


class _OifFolder:
    """An OIF. oiffile would take brackets in its name for a pattern, and find no planes."""

    def __init__(self, path: Path) -> None:
        self.mainfile = oiffile.SettingsFile(str(path))
        self._files = {file.name: file for file in list_files(path)[1:]}
        if not self._files:
            raise ReadError(f"its planes are in the folder {path.name}.files, which is absent.")

    def glob(self) -> list[str]:
        return list(self._files)

    def open_file(self, name: str) -> BinaryIO:
        return self._files[name].open("rb")


def _open_container(path: Path) -> Container:
    return _OifFolder(path) if path.suffix.lower() == ".oif" else oiffile.OifFile(path)


def read(path: Path) -> list[Image]:
    """Read an OIB or an OIF, whose planes are placed by their names."""
    with keep_open(_open_container, path) as file:
        names = [name for name in sorted(file.glob()) if _PLANE.fullmatch(Path(name).name)]
        places = list(map(_parse_name, names))
        for place in places:
            if "L" in place:  # The steps of a spectrum are channels.
                place["C"] = place.get("C"), place.pop("L")
        grids, holes = build_grids(zip(names, places, strict=True))
        images = [_build_image(path, file, grid) for grid in grids]
        return note_skipped(images, list(holes.values()))


def _parse_name(name: str) -> Coordinates:
    """Give the number after each letter in the name of a plane."""
    return {axis: int(n) for axis, n in re.findall(r"([A-Z])(\d+)", Path(name).name)}


@parses_metadata
def _build_image(path: Path, file: Container, grid: PlaneGrid[str]) -> Image:
    """Make one image of a grid's planes, with the main file's settings."""
    main = file.mainfile
    sections = [main.get(f"Axis {n} Parameters Common", {}) for n in range(9)]
    axes = {section.get("AxisCode"): section for section in sections}
    plane = main["Reference Image Parameter"]
    steps = {"X": (plane.get("WidthConvertValue"), plane.get("WidthUnit"))}
    steps["Y"] = plane.get("HeightConvertValue"), plane.get("HeightUnit")
    steps |= {axis: _read_step(axes.get(axis, {})) for axis in "ZT"}
    # The rows of a line scan are depth or time.
    second = main["Axis Parameter Common"]["AxisOrder"][1]
    rows = second if second in "ZT" and second not in grid.labels else "Y"
    notes = list(grid.notes)
    for axis in "CZT".replace(rows, ""):
        planned = int(axes.get(axis, {}).get("MaxSize") or 0)
        count = len(grid.planes_along(axis))
        if planned > count and not grid.series:
            notes.append(f"It holds {count:,} of the {planned:,} planned steps along {axis}.")

    files = list_files(path)
    with file.open_file(grid.planes[0]) as stream, tifffile.TiffFile(stream) as tiff:
        shape, dtype = tiff.pages.first.shape, tiff.pages.first.dtype
    check_claim(max(files, key=lambda x: x.stat().st_size), shape, dtype, compressed=True)
    data = grid.to_array(path, shape, dtype, partial(_read_plane, path), files)
    (part,) = split_series(data, grid.axes + rows + "X")
    fields = channel_fields(_read_channels(file, grid.planes_along("C")), unique_names=True)
    return part.to_image(steps, notes, name=grid.name, **fields)


def _read_step(axis: dict[str, Any]) -> tuple[float | None, str | None]:
    """Read an axis's step and unit. If it ran freely it states 0, and its ends tell."""
    names = ("StartPosition", "EndPosition", "MaxSize")
    start, end, count = (parse_number(axis.get(name)) or 0 for name in names)
    between = abs(end - start) / (count - 1) if count > 1 else None
    return parse_number(axis.get("Interval"), 1e-9) or between, axis.get("PixUnit")


def _read_channels(file: Container, planes: list[str]) -> list[ChannelInfo]:
    """Read the channel of each of these planes."""
    # Each plane has its settings beside it, and only those name the objective.
    scan = {}
    with suppress(KeyError, OSError), file.open_file(planes[0][:-3] + "pty") as stream:
        scan = oiffile.SettingsFile(stream, "settings")["Acquisition Parameters Common"]
    channels = []
    for place in map(_parse_name, planes):
        settings = file.mainfile.get(f"Channel {place.get('C', 1)} Parameters", {})
        dye = str(settings.get("DyeName", "")).replace("None", "").strip()
        emission = settings.get("EmissionWavelength")
        band = re.search(r"(\d{3})-(\d{3})", str(settings.get("BF Name")))
        if band and not emission:
            emission = (int(band[1]) + int(band[2])) / 2
        optics = optics_of(
            "confocal" if settings.get("Confocal") == "ON" else None,
            na=scan.get("ObjectiveLens NAValue"),
            objective=scan.get("ObjectiveLens Name"),
            emission=None if "L" in place else emission,
            excitation=settings.get("ExcitationWavelength"),
        )
        name = dye or str(settings.get("CH Name", ""))
        channels.append(ChannelInfo(name or None, optics=optics))
    return channels


def _read_plane(path: Path, name: str) -> Array:
    with keep_open(_open_container, path) as file, file.open_file(name) as stream:
        return tifffile.imread(stream)
