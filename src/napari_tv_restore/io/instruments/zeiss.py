"""Zeiss's CZI. Its blocks are put together here, so that a plane can be read alone.

czifile's interface was rewritten in 2026, for Python 3.12 and later. Both forms are served.
"""

import math
from collections import defaultdict
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias
from xml.etree.ElementTree import Element, fromstring

import czifile
import imagecodecs
import numpy as np

from ..._types import Array, Shape, Window
from ...psf import Optics
from ..axes import split_series
from ..calibration import (
    Steps,
    convert_unit,
    parse_number,
    stage_records,
    time_records,
    time_step,
)
from ..channels import ChannelInfo, Look, channel_fields, optics_of
from ..damage import MOST_COMPRESSION, check_claim, false_claim, ignore_damage, parses_metadata
from ..handles import keep_open
from ..image import Image
from ..lazy import lazy_array, plane_chunks

#: Letters that mean something else to us, as illumination does.
_RENAMED = {"I": "illumination", "S": "scene"}
#: No scan skips so many lines.
MOST_STRETCH = 16
ZSTD, ZSTD_WITH_HEADER = 5, 6
_EMPTY = Element("none")
#: An entry of the file's directory of blocks, in either form of czifile.
Entry: TypeAlias = Any


class _Block(NamedTuple):
    """One stored piece of an image, whose last axes are Y, X and colour."""

    entry: Entry
    start: Shape
    shape: Shape


class _BlockSet:
    """The blocks of one image, placed from the corner of them all."""

    def __init__(
        self, scene: int, axes: list[str], blocks: list[_Block], stretch: tuple[float, ...]
    ) -> None:
        self.scene = scene
        self.axes = axes
        #: How many of the file's pixels along Y and X a stored one covers.
        self.stretch = stretch
        self.first_entry = blocks[0].entry
        self.dtype = np.result_type(*{np.dtype(block.entry.dtype).base for block in blocks})
        low = np.min([block.start for block in blocks], axis=0)
        high = np.max([np.add(block.start, block.shape) for block in blocks], axis=0)
        self.shape = tuple((high - low).tolist())
        #: Which of the file's channels, time points and so on it covers.
        self.spans = dict(zip(axes, map(slice, low.tolist(), high.tolist()), strict=True))
        if math.prod(self.shape) > MOST_COMPRESSION * sum(math.prod(b.shape) for b in blocks):
            raise false_claim(f"a size of {self.shape}")
        self.by_plane: dict[Shape, list[_Block]] = defaultdict(list)
        for block in blocks:
            block = block._replace(start=tuple((block.start - low).tolist()))
            for offset in np.ndindex(block.shape[:-3]):
                self.by_plane[tuple(np.add(block.start[:-3], offset).tolist())].append(block)


class _BlockFile:
    """An open CZI, with its blocks sorted into images."""

    def __init__(self, path: Path) -> None:
        with ExitStack() as on_failure:
            self.czi: Any = on_failure.enter_context(czifile.CziFile(path))
            self.block_sets = _sort_blocks(path, self.czi.subblock_directory)
            self.close = on_failure.pop_all().close

    def read_segment(self, entry: Entry) -> Any:
        """Read the part of the file that holds a block's pixels and its own XML."""
        is_older = hasattr(entry, "data_segment")
        return entry.data_segment() if is_older else entry.read_segment_data(self.czi)

    def read_block(self, block: _Block) -> Array:
        """Read a block's pixels as they were stored, without stretching them."""
        segment = self.read_segment(block.entry)
        if not hasattr(block.entry, "data_segment"):
            values = segment.data()
        elif block.entry.compression in (ZSTD, ZSTD_WITH_HEADER):
            return _unpack_zstd(bytes(segment.data(raw=True)), block)
        else:
            values = segment.data(resize=False)
        return np.reshape(values, block.shape)


def _sort_blocks(path: Path, entries: list[Entry]) -> list[_BlockSet]:
    """Sort blocks by scene, with its grey and colour channels apart, as no array fits both."""
    groups = defaultdict(list)
    axes: list[str] = []
    for entry in sorted(entries, key=lambda entry: entry.mosaic_index or 0):
        names = getattr(entry, "dims", None) or entry.axes
        letters = [_RENAMED.get(name, name) for name in names[:-1]] + ["S"]
        start = dict(zip(letters, entry.start, strict=True))
        covered = dict(zip(letters, entry.shape, strict=True))
        stored = dict(zip(letters, entry.stored_shape, strict=True))
        stretch = tuple(covered.get(axis, 1) / max(stored.get(axis, 1), 1) for axis in "YX")
        # A pyramid's blocks are stretched along both X and Y; fast Airyscan's, along one.
        if min(stretch) > 1 or (entry.pyramid_type and max(stretch) > 1):
            continue
        if not all(1 / MOST_STRETCH <= factor <= MOST_STRETCH for factor in stretch):
            raise false_claim(f"a block of {entry.shape}", f"but it has {entry.stored_shape}")
        start |= {a: round(start.get(a, 0) / n) for a, n in zip("YX", stretch, strict=True)}
        axes = axes or [a for a in letters if a not in ("scene", "Y", "X", "S")] + list("YXS")
        shape = tuple(int(stored.get(axis, 1)) for axis in axes)
        check_claim(path, shape, np.dtype(entry.dtype).base, bool(entry.compression))
        scene: Any = getattr(entry, "scene_index", start.get("scene", 0))
        block = _Block(entry, tuple(int(start.get(axis, 0)) for axis in axes), shape)
        groups[max(int(scene), 0), shape[-1], stretch].append(block)
    return [_BlockSet(key[0], axes, groups[key], key[2]) for key in sorted(groups)]


def _unpack_zstd(packed: bytes, block: _Block) -> Array:
    """Do what the older czifile cannot. A header may say that all the low bytes come first."""
    header = packed[: packed[0]] if block.entry.compression == ZSTD_WITH_HEADER else b""
    values = np.frombuffer(imagecodecs.zstd_decode(packed[len(header) :]), np.uint8)
    if len(header) == 3 and header[2] & 1:
        values = values.reshape(2, -1).T.ravel()
    return values.view(np.dtype(block.entry.dtype).base).reshape(block.shape)[..., ::-1]


def _read_window(path: Path, index: int, window: Window) -> Array:
    """Fill a part of one plane from the blocks that overlap it."""
    low = np.array([part.start for part in window])
    high = np.array([part.stop for part in window])
    with keep_open(_BlockFile, path) as file:
        blocks = file.block_sets[index]
        out = np.zeros(high - low, blocks.dtype)
        for block in blocks.by_plane.get(tuple(low[:-3].tolist()), ()):
            start = np.maximum(block.start, low)
            stop = np.minimum(np.add(block.start, block.shape), high)
            if (start < stop).all():
                within = tuple(map(slice, start - block.start, stop - block.start))
                out[tuple(map(slice, start - low, stop - low))] = file.read_block(block)[within]
    return out


def read(path: Path) -> list[Image]:
    """Read each scene of a file, with its tiles joined."""
    with keep_open(_BlockFile, path) as file:
        root = fromstring(file.czi.metadata() or "<none/>")
        indices = range(len(file.block_sets))
        return [image for index in indices for image in _read_scene(path, file, root, index)]


def _read_scene(path: Path, file: _BlockFile, root: Element, index: int) -> list[Image]:
    """Make the images of one set of blocks, with what the XML and the attachments say."""
    blocks = file.block_sets[index]
    chunks = plane_chunks(blocks.axes, blocks.shape)
    read_chunk = partial(_read_window, path, index)
    data = lazy_array(path, blocks.shape, blocks.dtype, chunks, read_chunk)
    channel_span, time_span = (blocks.spans.get(axis, slice(0, 1)) for axis in "CT")
    fields = channel_fields(_read_channels(root, blocks.dtype)[channel_span])
    scene = root.find(f".//Dimensions/S/Scenes/Scene[@Index='{blocks.scene}']")
    fields["name"] = "" if scene is None else scene.get("Name", "")
    fields["planes"] = _read_stage(file.read_segment(blocks.first_entry))
    times = _read_times(file.czi, root)[time_span]
    if len(times) == time_span.stop - time_span.start:
        fields["planes"] |= time_records(times)

    steps: Steps = {}
    stretch = dict(zip("YX", blocks.stretch, strict=True))
    for item in root.iterfind(".//Scaling/Items/Distance"):
        axis = item.get("Id", "")
        size = convert_unit(parse_number(item.findtext("Value")) or 0, "m", "um")
        steps[axis] = size * stretch.get(axis, 1), "um"
    steps["T"] = time_step(times), "s"
    notes = []
    absent = math.prod(blocks.shape[:-3]) - len(blocks.by_plane)
    if absent:
        notes.append(f"{absent:,} of its planes were not recorded, and are 0.")
    if blocks.stretch != (1, 1):
        notes.append("It was scanned more coarsely than it is shown, and is read as scanned.")
    parts = split_series(data, blocks.axes, squeeze=True)
    return [part.to_image(steps, notes, **fields) for part in parts]


def _read_channels(root: Element, dtype: np.dtype) -> list[ChannelInfo]:
    """Read every channel of a file, from how it was acquired and from how it is displayed."""
    displays = root.findall(".//DisplaySetting/Channels/Channel")
    by_id = {display.get("Id"): display for display in displays}
    elements = root.findall(".//Information/Image/Dimensions/Channels/Channel")
    elements = elements or [_EMPTY] * len(displays)
    bits = 8 * dtype.itemsize if dtype.kind == "u" else None
    channels = []
    for index, channel in enumerate(elements):
        # Where their identifiers do not match, their order tells.
        in_order = displays[index] if len(displays) == len(elements) else _EMPTY
        display = by_id.get(channel.get("Id"), in_order)
        name = channel.get("Name") or display.get("Name") or f"channel {index + 1}"
        colour = display.findtext("Color") or channel.findtext("Color") or ""
        look = Look()
        with suppress(ValueError):
            red, green, blue = bytes.fromhex(colour[-6:])
            look = Look.of_rgb(red, green, blue)
        look = look.with_range(display.findtext("Low"), display.findtext("High"), bits)
        channels.append(ChannelInfo(name, look, _read_optics(channel, root)))
    return channels


def _read_optics(channel: Element, root: Element) -> Optics:
    """Read a channel's optics, with the objective that was in use."""
    settings = next(root.iterfind(".//Information/Image/ObjectiveSettings"), _EMPTY)
    used = [reference.get("Id") for reference in settings.iterfind("ObjectiveRef")]
    lenses = root.iterfind(".//Instrument/Objectives/Objective")
    lens = next((x for x in lenses if not used or x.get("Id") in used), _EMPTY)
    return optics_of(
        channel.findtext("AcquisitionMode"),
        na=lens.findtext("LensNA"),
        index=lens.findtext("ImmersionRefractiveIndex") or settings.findtext("RefractiveIndex"),
        objective=lens.get("Name"),
        emission=channel.findtext("EmissionWavelength"),
        excitation=channel.findtext("ExcitationWavelength"),
        pinhole=channel.findtext("PinholeSizeAiry"),
        immersion=settings.findtext("Medium") or lens.findtext("Immersion"),
    )


@parses_metadata
def _read_times(czi: Any, root: Element) -> Array:
    """Read the seconds of each time point since the first."""
    with ignore_damage():  # An attachment that cannot be read is no reason to refuse a file.
        if czi.header.attachment_directory_position:
            stamps = getattr(czi, "timestamps", None)
            if stamps is None:
                entries = [x for x in czi.attachment_directory if x.name == "TimeStamps"]
                stamps = list(entries[0].data_segment().data())
            return np.subtract(stamps, stamps[0])
    return np.array(root.findtext(".//Dimensions/T/Positions/List/Offsets", "").split(), float)


@parses_metadata
def _read_stage(segment: Any) -> dict[str, Array]:
    """Read where the stage was for a block, from that block's own XML."""
    with ignore_damage():
        text = segment.metadata(raw=True) if hasattr(segment, "_fh") else segment.metadata()
        tags = fromstring(text or "<none/>")
        names = ("StageXPosition", "StageYPosition", "FocusPosition")
        return stage_records(tags.findtext(f".//{name}") for name in names)
    return {}
