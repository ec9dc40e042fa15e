"""The folders of plate readers: a TIFF for each plane of each site of each well."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...psf import Optics
from ..calibration import number
from ..channels import known, optics_of
from ..folders import list_folder
from ..grid import Grid, Place
from ..image import Image, replace_spacing
from ..ome.xml_read import ROWS
from .names import matched

_WELL = r"(?P<well>[A-P]\d\d|A[A-F]\d\d|[Q-Z]\d\d(?=_s|_T))"
_YOKOGAWA = re.compile(
    rf"(?P<plate>.*)_{_WELL}_T(?P<T>\d+)F(?P<site>\d+)L(?P<timeline>\d+)"
    r"A(?P<action>\d+)Z(?P<Z>\d+)C(?P<C>\d+)"
)
_OPERA = re.compile(
    r"r(?P<row>\d+)c(?P<column>\d+)f(?P<site>\d+)p(?P<Z>\d+)-ch(?P<C>\d+)sk(?P<T>\d+)fk\d+fl\d+"
)
#: Also that of EVOS, which may add a time point and a slice.
_CELLOMICS = re.compile(
    rf"(?P<plate>.*?)(_p(?P<T>\d+))?(_z(?P<Z>\d+))?(_\d)?_{_WELL}f(?P<site>\d+)d(?P<C>\d)"
)
#: A time point and a slice are folders, and a name may end in a unique identifier.
_IMAGEXPRESS = re.compile(
    r"(TimePoint_(?P<T>\d+)/)?(ZStep_(?P<Z>\d+)/)?"
    rf"(?P<plate>[^/]*)_{_WELL}(?=_[sw]\d)(_s(?P<site>\d+?))?(_w(?P<C>\d))?([0-9A-F-]{{36}})?"
)
_SUBFOLDER = re.compile(r"(TimePoint|ZStep)_\d+")
THUMBNAIL = re.compile(r"_[sw]\d[^_]*_thumb", re.IGNORECASE)
#: The name of one of a plate's images, such as "B02 site 1".
SITE = re.compile(r"(.* )?[A-Z]{1,2}\d\d( site \d+)?( projection| single plane)?( part \d+)?")


def subfolders(folder: Path) -> list[Path]:
    """ImageXpress's folders of time points and slices, at any depth."""
    inside = [x for x in list_folder(folder) if _SUBFOLDER.fullmatch(x.name) and x.is_dir()]
    return [each for own in inside for each in (own, *subfolders(own))]


def plate_planes(folder: Path, files: Sequence[Path]) -> dict[Path, Place]:
    """The place of each plane; nothing, unless most of the TIFFs have a plate reader's names.

    The others may be shading corrections.
    """
    every = {file: file.relative_to(folder).with_suffix("").as_posix() for file in files}
    for pattern in (_YOKOGAWA, _OPERA, _CELLOMICS, _IMAGEXPRESS):
        names = {file: name for file, name in every.items() if pattern.fullmatch(name)}
        if len(names) > max(len(files) / 2, 1):
            places = matched(pattern, [*names.values()]) or []
            if pattern is _IMAGEXPRESS:
                places = _with_projections_apart(places)
            return dict(zip(names, _tidied(places), strict=True))
    return {}


def _with_projections_apart(places: list[Place]) -> list[Place]:
    """ImageXpress keeps a projection as slice 0, or beside the folders of the slices."""
    if not any(place.get("Z") for place in places):
        return places
    kinds: dict[Any, Place] = {0: {"kind": "projection"}, None: {"kind": "single plane"}}
    return [place | kinds.get(place.get("Z"), {}) for place in places]


def _tidied(places: list[Place]) -> list[Place]:
    varies = {key: len({p.get(key) for p in places}) > 1 for key in ("plate", "timeline")}
    tidy = []
    for place in places:
        own: dict[str, Any] = {
            key: place[key] for key in varies if varies[key] and key in place
        }
        row: Any = place.get("row")
        own["well"] = place.get("well") or f"{ROWS[row - 1]}{place['column']:02}"
        own |= {key: place[key] for key in ("site", "kind") if key in place}
        # Yokogawa's actions may take one channel in several ways.
        channel = (place["C"], place["action"]) if "action" in place else place.get("C", 1)
        tidy.append(own | {"T": place.get("T", 1), "C": channel, "Z": place.get("Z", 1)})
    return _with_ranked_channels(tidy)


def _with_ranked_channels(places: list[Place]) -> list[Place]:
    """With each channel as a number, in the order of the instrument's own numbers."""
    channels: list[Any] = [*{place["C"] for place in places}]
    ranks = {channel: rank for rank, channel in enumerate(sorted(channels), 1)}
    return [place | {"C": ranks[place["C"]]} for place in places]


class YokogawaRecords:
    """What the XML files beside the planes say. The TIFFs themselves say nothing."""

    def __init__(self, folder: Path) -> None:
        self._details = _elements(folder / "MeasurementDetail.mrf", "MeasurementChannel", "Ch")
        settings = next((x for x in list_folder(folder) if x.suffix == ".mes"), folder / ".mes")
        self._channels = _elements(settings, "Channel", "Ch")
        self._planes = _elements(folder / "MeasurementData.mlf", "MeasurementRecord", "text")

    def described(self, image: Image, grid: Grid, files: Sequence[Path]) -> Image:
        places = matched(_YOKOGAWA, [files[index].stem for index in grid.along("C")])
        if not places:
            return image
        numbers = [str(place["C"]) for place in places]
        detail, steps = self._details.get(numbers[0], {}), {}
        for axis, way in (("X", "Horizontal"), ("Y", "Vertical")):
            steps[axis] = number(detail.get(f"{way}PixelDimension"))
        depths = [self._planes.get(files[i].name, {}).get("Z", "nan") for i in grid.along("Z")]
        if len(depths) > 1:
            steps["Z"] = number(abs(np.median(np.diff(np.array(depths, float)))))
        if steps["X"]:
            image = replace_spacing(
                image, {axis: size for axis, size in steps.items() if size}, "um"
            )
        channels = [self._channels.get(own, {}) for own in numbers]
        names = (
            channel.get("Target") or f"channel {own}"
            for channel, own in zip(channels, numbers, strict=True)
        )
        return replace(image, channel_names=(*names,), optics=known([*map(_optics, channels)]))


def _optics(channel: dict[str, str]) -> Optics:
    band = re.match(r"BP(\d+)/", channel.get("Acquisition", ""))
    return optics_of(
        channel.get("Kind"), None, None, channel.get("Objective"), band and band[1]
    )


def _elements(path: Path, tag: str, key: str) -> dict[str, dict[str, str]]:
    """The attributes of each such element, by one of them or by its text."""
    found = {}
    with suppress(OSError, ElementTree.ParseError):
        for element in ElementTree.parse(path).iterfind(f".//{{*}}{tag}"):
            own = {name.rpartition("}")[2]: text for name, text in element.items()}
            found[own.get(key) or (element.text or "").strip()] = own
    return found
