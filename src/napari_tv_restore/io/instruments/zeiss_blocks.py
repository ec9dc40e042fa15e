"""The pixels of a CZI. Its blocks are put together here, so that a plane can be read alone."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import czifile
import imagecodecs
import numpy as np

from ..._errors import InputError
from ..._types import Array, Shape, Window
from ..handles import opened
from ..raw import MOST_COMPRESSION, check_claim

#: Letters that mean something else to us, as illumination does.
_RENAMED = {"I": "illumination", "S": "scene"}
#: No scan skips so many lines.
MOST_STRETCH = 16
ZSTD, ZSTD_WITH_HEADER = 5, 6


class _Block(NamedTuple):
    entry: Any
    start: Shape
    shape: Shape


class Scene:
    """Blocks whose last axes are Y, X and colour, from the corner of them all."""

    def __init__(
        self, number: int, axes: list[str], blocks: list[_Block], stretch: tuple[float, ...]
    ) -> None:
        #: How many of the file's pixels along Y and X a stored one covers.
        self.stretch = stretch
        low = np.min([block.start for block in blocks], axis=0)
        self.number, self.axes = number, axes
        self.dtype = np.result_type(*{np.dtype(b.entry.dtype).base for b in blocks})
        self.blocks = [b._replace(start=tuple((b.start - low).tolist())) for b in blocks]
        self.shape = tuple(
            np.max([np.add(b.start, b.shape) for b in self.blocks], axis=0).tolist()
        )
        self.first = dict(zip(axes, low.tolist(), strict=True))
        if math.prod(self.shape) > MOST_COMPRESSION * sum(math.prod(b.shape) for b in blocks):
            raise InputError(
                f"its header claims a size of {self.shape}, which it does not hold."
            )
        self.by_plane: dict[Shape, list[_Block]] = defaultdict(list)
        for block in self.blocks:
            for offset in np.ndindex(block.shape[:-3]):
                self.by_plane[tuple(np.add(block.start[:-3], offset).tolist())].append(block)


class BlockFile:
    """czifile's interface was rewritten in 2026, for Python 3.12 and later."""

    def __init__(self, path: Path) -> None:
        self.czi: Any = czifile.CziFile(path)
        self.close = self.czi.close
        try:
            self.scenes = self._scenes(path)
        except BaseException:
            self.close()
            raise

    def _scenes(self, path: Path) -> list[Scene]:
        """A scene's grey channels and its colour ones make two, as they fit no one array."""
        entries = self.czi.subblock_directory
        found, axes = defaultdict(list), list[str]()
        for entry in sorted(entries, key=lambda e: e.mosaic_index or 0):
            own = getattr(entry, "dims", None) or entry.axes
            letters = [*(_RENAMED.get(a, a) for a in own[:-1]), "S"]
            start, covered, shape = (
                dict(zip(letters, x, strict=True))
                for x in (entry.start, entry.shape, entry.stored_shape)
            )
            stretch = tuple(covered.get(a, 1) / max(shape.get(a, 1), 1) for a in "YX")
            if _is_pyramid(entry, stretch):
                continue
            start |= {a: round(start.get(a, 0) / n) for a, n in zip("YX", stretch, strict=True)}
            axes = axes or [*(a for a in letters if a not in {"scene", *"YXS"}), *"YXS"]
            block = _Block(
                entry,
                tuple(int(start.get(a, 0)) for a in axes),
                tuple(int(shape.get(a, 1)) for a in axes),
            )
            check_claim(path, block.shape, np.dtype(entry.dtype).base, bool(entry.compression))
            scene: Any = getattr(entry, "scene_index", start.get("scene", 0))
            found[max(int(scene), 0), block.shape[-1], stretch].append(block)
        return [Scene(key[0], axes, found[key], key[2]) for key in sorted(found)]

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
        as_stored = {"resize": False} if hasattr(entry, "data_segment") else {}
        return np.reshape(segment.data(**as_stored), block.shape)


def _is_pyramid(entry: Any, stretch: tuple[float, ...]) -> bool:
    """Its blocks cover more than they store along both X and Y; fast Airyscan's, along one."""
    if min(stretch) > 1 or (entry.pyramid_type and max(stretch) > 1):
        return True
    if not all(1 / MOST_STRETCH <= factor <= MOST_STRETCH for factor in stretch):
        raise InputError(
            f"its header claims a block of {entry.shape}, but it has {entry.stored_shape}."
        )
    return False


def _unzstd(packed: bytes, entry: Any) -> Array:
    """What the older czifile lacks. A header may say that all the low bytes come first."""
    header = packed[: packed[0] * (entry.compression == ZSTD_WITH_HEADER)]
    values = np.frombuffer(imagecodecs.zstd_decode(packed[len(header) :]), np.uint8)
    if len(header) == 3 and header[2] & 1:
        values = values.reshape(2, -1).T.ravel()
    return values.view(np.dtype(entry.dtype).base)


def read_window(path: Path, index: int, window: Window) -> Array:
    low, high = (np.array([getattr(part, end) for part in window]) for end in ("start", "stop"))
    with opened(BlockFile, path) as file:
        scene = file.scenes[index]
        out = np.zeros(high - low, scene.dtype)
        for block in scene.by_plane.get(tuple(low[:-3].tolist()), ()):
            start = np.maximum(block.start, low)
            stop = np.minimum(np.add(block.start, block.shape), high)
            if (start < stop).all():
                within = tuple(map(slice, start - block.start, stop - block.start))
                out[tuple(map(slice, start - low, stop - low))] = file.pixels(block)[within]
    return out
