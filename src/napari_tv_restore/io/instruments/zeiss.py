"""Zeiss's CZI, and what its XML and attachments say of each scene."""

import math
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._types import Array
from ...psf import Optics
from ..axes import split
from ..calibration import by_frame, number, time_step
from ..channels import Look, known, optics_of
from ..handles import opened
from ..image import Image
from ..raw import lazy_array, plane_chunks
from .zeiss_blocks import BlockFile, read_window

_EMPTY = ElementTree.Element("none")


def read(path: Path) -> list[Image]:
    images = []
    with opened(BlockFile, path) as file:
        root = ElementTree.fromstring(file.czi.metadata() or "<none/>")
        steps: dict[str, Any] = {
            item.get("Id", ""): (1e6 * (number(item.findtext("Value")) or 0), "um")
            for item in root.iterfind(".//Scaling/Items/Distance")
        }
        names = {
            s.get("Index"): s.get("Name", "")
            for s in root.iterfind(".//Dimensions/S/Scenes/Scene")
        }
        for index, scene in enumerate(file.scenes):
            chunks = plane_chunks(scene.axes, scene.shape)
            data = lazy_array(
                path, scene.shape, scene.dtype, chunks, partial(read_window, path, index)
            )
            sizes = dict(zip(scene.axes, scene.shape, strict=True))
            own = {
                a: slice(scene.first.get(a, 0), scene.first.get(a, 0) + sizes.get(a, 1))
                for a in "CT"
            }
            fields = _channels(root, own["C"], scene.dtype)
            planes = _stage(file.segment(scene.blocks[0].entry))
            times = _times(file.czi, root)[own["T"]]
            if len(times) == sizes.get("T", 1):
                planes["DeltaT"] = by_frame(times)
            absent = math.prod(scene.shape[:-3]) - len(scene.by_plane)
            notes = (f"{absent:,} of its planes were not recorded, and are 0.",) * bool(absent)
            if scene.stretch != (1, 1):
                notes += (
                    "It was scanned more coarsely than it is shown, and is read as scanned.",
                )
            stretched = zip("YX", scene.stretch, strict=True)
            lateral = {a: (steps[a][0] * factor, "um") for a, factor in stretched if a in steps}
            images += [
                part.image(
                    steps | lateral | {"T": (time_step(times), "s")},
                    notes,
                    name=names.get(str(scene.number), ""),
                    planes=planes,
                    **fields,
                )
                for part in split(data, scene.axes, squeeze=True)
            ]
    return images


def _channels(root: Any, own: slice, dtype: np.dtype[Any]) -> dict[str, Any]:
    channels = root.findall(".//Information/Image/Dimensions/Channels/Channel")
    displayed = root.findall(".//DisplaySetting/Channels/Channel")
    by_id = {channel.get("Id"): channel for channel in displayed}
    # Where their identifiers do not match, their order tells.
    channels = channels or [_EMPTY] * len(displayed)
    in_order = displayed if len(displayed) == len(channels) else [_EMPTY] * len(channels)
    pairs = [
        (channel, by_id.get(channel.get("Id"), shown))
        for channel, shown in zip(channels, in_order, strict=True)
    ][own]
    names = (
        channel.get("Name") or shown.get("Name") or f"channel {number}"
        for number, (channel, shown) in enumerate(pairs, own.start + 1)
    )
    return {
        "channel_names": tuple(names),
        "looks": tuple(_look(channel, shown, dtype) for channel, shown in pairs),
        "optics": known([_optics(channel, root) for channel, _ in pairs]),
    }


def _look(channel: Any, shown: Any, dtype: np.dtype[Any]) -> Look:
    look, colour = Look(), shown.findtext("Color") or channel.findtext("Color")
    with suppress(TypeError, ValueError):
        look = Look.of_rgb(*bytes.fromhex(colour[-6:]))
    low, high = (number(shown.findtext(end)) for end in ("Low", "High"))
    return look.within(low, high, 8 * dtype.itemsize if dtype.kind == "u" else None)


def _optics(channel: Any, root: Any) -> Optics:
    settings = next(root.iterfind(".//Information/Image/ObjectiveSettings"), _EMPTY)
    used = [reference.get("Id") for reference in settings.iterfind("ObjectiveRef")]
    lenses = root.iterfind(".//Instrument/Objectives/Objective")
    lens = next((x for x in lenses if not used or x.get("Id") in used), _EMPTY)
    return optics_of(
        channel.findtext("AcquisitionMode"),
        lens.findtext("LensNA"),
        lens.findtext("ImmersionRefractiveIndex") or settings.findtext("RefractiveIndex"),
        lens.get("Name"),
        channel.findtext("EmissionWavelength"),
        channel.findtext("ExcitationWavelength"),
        channel.findtext("PinholeSizeAiry"),
        settings.findtext("Medium") or lens.findtext("Immersion"),
    )


def _times(czi: Any, root: Any) -> Array:
    """In seconds from the first time point."""
    # An attachment that cannot be read is no reason to refuse a file.
    with suppress(Exception):
        if czi.header.attachment_directory_position:
            stamps = getattr(czi, "timestamps", None)
            if stamps is None:
                entry = next(a for a in czi.attachment_directory if a.name == "TimeStamps")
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
