"""Zeiss's CZI. Its blocks are put together here, so that a plane can be read alone."""

import math
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from ..._types import Array, Shape, Window
from ..axes import split
from ..image import Image
from ..in_use import opened
from ..looks import Look
from ..raw import MOST_COMPRESSION, check_claim, lazy_array, plane_chunks
from ..settings import by_frame, known, number, optics_of, time_step

#: Letters that mean something else to us, as illumination does.
_RENAMED = {"I": "illumination", "S": "scene"}
ZSTD, ZSTD_WITH_HEADER = 5, 6


class _Block(NamedTuple):
    entry: Any
    start: Shape
    shape: Shape


class _Scene:
    """Blocks whose last axes are Y, X and colour, from the corner of them all."""

    def __init__(self, axes: list[str], blocks: list[_Block]) -> None:
        low = np.min([block.start for block in blocks], axis=0)
        self.axes, self.dtype = (
            axes,
            np.result_type(*{np.dtype(b.entry.dtype).base for b in blocks}),
        )
        self.blocks = [b._replace(start=tuple((b.start - low).tolist())) for b in blocks]
        self.shape = tuple(
            np.max([np.add(b.start, b.shape) for b in self.blocks], axis=0).tolist()
        )
        self.first = dict(zip(axes, low.tolist(), strict=True))
        if math.prod(self.shape) > MOST_COMPRESSION * sum(math.prod(b.shape) for b in blocks):
            raise ValueError(
                f"its header claims a size of {self.shape}, which it does not hold."
            )
        self.by_plane: dict[Shape, list[_Block]] = defaultdict(list)
        for block in self.blocks:
            for offset in np.ndindex(block.shape[:-3]):
                self.by_plane[tuple(np.add(block.start[:-3], offset).tolist())].append(block)


class _File:
    """czifile's interface was rewritten in 2026, for Python 3.12 and later."""

    def __init__(self, path: Path) -> None:
        self.czi: Any = czifile.CziFile(path)
        self.close = self.czi.close
        try:
            self.scenes = self._scenes(path)
        except BaseException:
            self.close()
            raise

    def _scenes(self, path: Path) -> dict[int, _Scene]:
        entries = [
            e for e in self.czi.subblock_directory if tuple(e.shape) == tuple(e.stored_shape)
        ]
        found, axes = defaultdict(list), list[str]()
        for entry in sorted(entries, key=lambda e: e.mosaic_index or 0):
            letters = [_RENAMED.get(a, a) for a in getattr(entry, "dims", None) or entry.axes][
                :-1
            ]
            start, shape = (
                dict(zip([*letters, "S"], x, strict=True)) for x in (entry.start, entry.shape)
            )
            axes = axes or [
                *(a for a in letters if a not in ("scene", "Y", "X")),
                "Y",
                "X",
                "S",
            ]
            block = _Block(
                entry,
                tuple(int(start.get(a, 0)) for a in axes),
                tuple(int(shape.get(a, 1)) for a in axes),
            )
            check_claim(path, block.shape, np.dtype(entry.dtype).base, bool(entry.compression))
            scene: Any = getattr(entry, "scene_index", start.get("scene", 0))
            found[max(int(scene), 0)].append(block)
        return {number: _Scene(axes, found[number]) for number in sorted(found)}

    def segment(self, entry: Any) -> Any:
        return (
            entry.data_segment()
            if hasattr(entry, "data_segment")
            else entry.read_segment_data(self.czi)
        )

    def pixels(self, block: _Block) -> Array:
        entry, segment = block.entry, self.segment(block.entry)
        if hasattr(entry, "data_segment") and entry.compression in (ZSTD, ZSTD_WITH_HEADER):
            return _unzstd(bytes(segment.data(raw=True)), entry).reshape(block.shape)[..., ::-1]
        return np.reshape(segment.data(), block.shape)


def _unzstd(packed: bytes, entry: Any) -> Array:
    """What the older czifile lacks. A header may say that all the low bytes come first."""
    header = packed[: packed[0] * (entry.compression == ZSTD_WITH_HEADER)]
    values = np.frombuffer(imagecodecs.zstd_decode(packed[len(header) :]), np.uint8)
    if len(header) == 3 and header[2] & 1:
        values = values.reshape(2, -1).T.ravel()
    return values.view(np.dtype(entry.dtype).base)


def read(path: Path) -> list[Image]:
    images = []
    with opened(_File, path) as file:
        root = ElementTree.fromstring(file.czi.metadata() or "<none/>")
        steps: dict[str, Any] = {
            item.get("Id", ""): (1e6 * (number(item.findtext("Value")) or 0), "um")
            for item in root.iterfind(".//Scaling/Items/Distance")
        }
        names = {
            s.get("Index"): s.get("Name", "")
            for s in root.iterfind(".//Dimensions/S/Scenes/Scene")
        }
        for index, scene in file.scenes.items():
            chunks = plane_chunks(scene.axes, scene.shape)
            data = lazy_array(
                path, scene.shape, scene.dtype, chunks, partial(_read, path, index)
            )
            sizes = dict(zip(scene.axes, scene.shape, strict=True))
            own = {
                a: slice(scene.first.get(a, 0), scene.first.get(a, 0) + sizes.get(a, 1))
                for a in "CT"
            }
            fields = _channels(root, own["C"])
            planes = _stage(file.segment(scene.blocks[0].entry))
            times = _times(file, root)[own["T"]]
            if len(times) == sizes.get("T", 1):
                planes["DeltaT"] = by_frame(times)
            absent = math.prod(scene.shape[:-3]) - len(scene.by_plane)
            notes = (f"{absent:,} of its planes were not recorded, and are 0.",) * bool(absent)
            images += [
                part.image(
                    steps | {"T": (time_step(times), "s")},
                    notes,
                    name=names.get(str(index), ""),
                    planes=planes,
                    **fields,
                )
                for part in split(data, scene.axes, squeeze=True)
            ]
    return images


def _channels(root: Any, own: slice) -> dict[str, Any]:
    channels = root.findall(".//Information/Image/Dimensions/Channels/Channel")[own]
    shown = {
        c.get("Id"): c.findtext("Color")
        for c in root.iterfind(".//DisplaySetting/Channels/Channel")
    }
    settings = root.find(".//Information/Image/ObjectiveSettings")
    settings = ElementTree.Element("none") if settings is None else settings
    used = [reference.get("Id") for reference in settings.iterfind("ObjectiveRef")]
    lenses = [
        x
        for x in root.iterfind(".//Instrument/Objectives/Objective")
        if not used or x.get("Id") in used
    ]
    lens = lenses[0] if lenses else ElementTree.Element("none")

    def look(channel: Any) -> Look:
        with suppress(TypeError, ValueError):
            return Look.of_rgb(
                *bytes.fromhex((shown.get(channel.get("Id")) or channel.findtext("Color"))[-6:])
            )
        return Look()

    def optics(channel: Any) -> Any:
        return optics_of(
            channel.findtext("AcquisitionMode"),
            lens.findtext("LensNA"),
            lens.findtext("ImmersionRefractiveIndex") or settings.findtext("RefractiveIndex"),
            f"{lens.get('Name')} {lens.findtext('Immersion')}",
            channel.findtext("EmissionWavelength"),
            channel.findtext("ExcitationWavelength"),
            channel.findtext("PinholeSizeAiry"),
        )

    return {
        "channel_names": tuple(
            c.get("Name") or f"channel {i}" for i, c in enumerate(channels, 1)
        ),
        "looks": tuple(map(look, channels)),
        "optics": known(list(map(optics, channels))),
    }


def _times(file: _File, root: Any) -> Array:
    """In seconds from the first time point."""
    with suppress(
        Exception
    ):  # An attachment that cannot be read is no reason to refuse a file.
        stamps = getattr(file.czi, "timestamps", None)
        if stamps is None:
            entry = next(a for a in file.czi.attachment_directory if a.name == "TimeStamps")
            stamps = list(entry.data_segment().data())
        return np.subtract(stamps, stamps[0])
    return np.array(root.findtext(".//Dimensions/T/Positions/List/Offsets", "").split(), float)


def _stage(segment: Any) -> dict[str, Array]:
    with suppress(Exception):
        text = segment.metadata(raw=True) if hasattr(segment, "_fh") else segment.metadata()
        tags = ElementTree.fromstring(text)
        names = {"X": "StageXPosition", "Y": "StageYPosition", "Z": "FocusPosition"}
        found = {axis: number(tags.findtext(f".//{name}")) for axis, name in names.items()}
        return {f"Position{a}": by_frame([at]) for a, at in found.items() if at is not None}
    return {}


def _read(path: Path, number: int, window: Window) -> Array:
    low, high = (np.array([getattr(part, end) for part in window]) for end in ("start", "stop"))
    with opened(_File, path) as file:
        scene = file.scenes[number]
        out = np.zeros(high - low, scene.dtype)
        for block in scene.by_plane.get(tuple(low[:-3].tolist()), ()):
            start, stop = (
                np.maximum(block.start, low),
                np.minimum(np.add(block.start, block.shape), high),
            )
            if (start < stop).all():
                within = tuple(map(slice, start - block.start, stop - block.start))
                out[tuple(map(slice, start - low, stop - low))] = file.pixels(block)[within]
    return out
