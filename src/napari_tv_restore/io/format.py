"""The records that describe a file format."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from .._errors import InputError
from .image import Image

#: How many of a file's first bytes hold the marks of every format.
START = 544
PACKINGS = "", ".gz", ".bz2"
#: Those that are not installed by the name under which they are imported.
_PACKAGES = {"nrrd": "pynrrd"}


def _load(name: str) -> Any:
    module, function = name.split(":")
    return getattr(import_module(f"{__package__}.{module}"), function)


@dataclass(frozen=True, kw_only=True)
class Writer:
    #: As a file dialog shows it.
    name: str
    endings: tuple[str, ...]
    #: As "module:function" within `io`. function(path, image, dtype) lays out the file, and
    #: gives the image in the file's order of axes and an array to store its pixels in.
    creator: str
    #: Whether that function takes, and gives, a list of each.
    holds_several: bool = False

    def create(self, *arguments: Any) -> Any:
        return _load(self.creator)(*arguments)


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    #: How the names of its files end, in lower case.
    endings: tuple[str, ...]
    #: As "module:function" within `io`; function(path) gives a list of lazy images. The module
    #: is loaded only for a file that needs it, so its library may be absent.
    reader: str
    #: Any one of these marks a file as being of this format. Each gives bytes by their offset.
    marks: tuple[dict[int, bytes], ...] = ()
    #: Whether some of its files have no mark, and are known only by their ending.
    may_lack_mark: bool = False
    #: Whether a file may be compressed as a whole, by gzip or bzip2.
    may_be_packed: bool = False
    #: Whether a folder is an image of this format.
    is_folder: Callable[[Path], object] = lambda _: False
    #: The endings of a header and of the file beside it that holds its pixels.
    pair: tuple[str, str] | None = None
    #: As "module:function", if an image may be several files; function(path) lists them.
    lister: str | None = None
    #: Whether the reader takes the name of one series as well, and looks no further than it.
    reads_by_name: bool = False
    #: Whether its files often hold something other than an image.
    may_be_no_image: bool = False
    #: Whether napari's own reader does as well, so that offering ours would only add a prompt.
    left_to_napari: bool = False
    #: How a batch's result for such a file ends, unless the user says.
    result_ending: str = ".ome.tif"
    writers: tuple[Writer, ...] = ()

    @property
    def all_endings(self) -> tuple[str, ...]:
        packings = PACKINGS if self.may_be_packed else ("",)
        return tuple(ending + packing for ending in self.endings for packing in packings)

    def has_mark(self, start: bytes) -> bool:
        return any(
            all(start.startswith(part, offset) for offset, part in mark.items())
            for mark in self.marks
        )

    def read(self, path: Path, name: str = "") -> list[Image]:
        try:
            return list(_load(self.reader)(path, *[name] * self.reads_by_name))
        except ImportError as error:
            module = str(error.name).partition(".")[0]
            package = _PACKAGES.get(module, module)
            raise InputError(
                f"it needs the {package} package. In napari, install that by name under "
                f"Plugins > Install/Uninstall Plugins; or run: pip install {package}. In the "
                'checkout, pip install ".[instruments]" gets the readers of all makers.'
            ) from error

    def files(self, path: Path) -> list[Path]:
        """All that reading it reads."""
        if self.pair:
            return [path, *filter(None, [beside(path, *self.pair)])]
        return list(_load(self.lister)(path)) if self.lister else [path]


def beside(path: Path, ending: str, other: str) -> Path | None:
    """The file with the `other` ending instead, in either case, and packed or not."""
    name = re.sub(r"\.(gz|bz2)$", "", path.name, flags=re.IGNORECASE)
    if not name.lower().endswith(ending):
        return None
    others = (other.upper(), other) if name[-1].isupper() else (other, other.upper())
    names = (name[: -len(ending)] + own + packing for own in others for packing in PACKINGS)
    return next(filter(Path.is_file, map(path.with_name, names)), None)
