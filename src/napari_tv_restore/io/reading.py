"""Recognise a file by its content, and hand it to the right library."""

import os
import re
import textwrap
import traceback
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._errors import InputError, one_line
from . import handles
from .formats import FORMATS, NDTIFF, format_to_read, header_of
from .image import Image
from .tiff.folder import plate_in
from .tiff.plates import SITE

#: Data smaller than this is read at once.
EAGER_BYTES = 2**27
_ENDINGS = "|".join(re.escape(ending) for own in FORMATS for ending in own.all_endings)
SUFFIX = re.compile(rf"(\.ome)?({_ENDINGS})$", re.IGNORECASE)


def stem(path: Path) -> str:
    """The name without its format's extension, however many dots that has."""
    path, inner = located(path)
    name = Path(os.path.abspath(path)).name  # noqa: PTH100 - a link keeps its own name.
    return "_".join([SUFFIX.sub("", name) or name, *re.findall(r"[\w.-]+", inner)])


def located(path: Path) -> tuple[Path, str]:
    """A file or folder, and the name of a series in it if the path goes on, as in a.h5/raw."""
    if not path.exists():
        holder = next((parent for parent in path.parents if parent.exists()), None)
        names_a_site = holder == path.parent and SITE.fullmatch(path.name)
        if holder and (holder.is_file() or names_a_site):
            return holder, path.relative_to(holder).as_posix()
    return path, ""


def files_of(source: Path) -> tuple[Path, ...]:
    """All that reading it reads; for most folders, the folder itself."""
    path = located(source)[0]
    try:
        own = format_to_read(path := header_of(path))
        whole = path.is_dir() and own is not NDTIFF
        return (path,) if whole else tuple(own.files(path))
    except Exception:  # Whatever is wrong with it is said when it is read.
        return (path,)


def read(
    path: str | os.PathLike[str], *, series: int | None = None, lazy: bool = False
) -> Image:
    """Read an image file, or a folder of DICOM slices or of single-plane TIFFs.

    Parameters
    ----------
    series
        Which image, from 0, of a file that holds several. Its name may follow the file's
        instead, as in "plate.h5/raw".
    lazy
        Give a dask array whatever the size. A large file always gives one.
    """
    images = read_all(path, lazy=True)
    if not (len(images) == 1 if series is None else series in range(len(images))):
        raise InputError(
            f"{path} holds {len(images)} series; pass series=0 to {len(images) - 1}, "
            f"add a name to the path, as in {Path(path) / images[0].name}, or use read_all."
        )
    for reason in images[0].skipped:
        warnings.warn(f"{path}: {reason}", stacklevel=2)
    return load_pixels([images[series or 0]], lazy)[0]


def read_all(path: str | os.PathLike[str], *, lazy: bool = False) -> list[Image]:
    """Read every series of a file: stage positions, wells or scans."""
    path, wanted = located(Path(path))
    if not path.exists() or (wanted and path.is_dir() and not plate_in(path)):
        raise FileNotFoundError(f"{path / wanted} does not exist.")
    header = header_of(path)
    try:
        images = format_to_read(header).read(header.absolute(), wanted)
        if not images:
            raise InputError("it holds no image.")
    except PermissionError:
        raise
    except Exception as error:  # Each library has many errors of its own for a bad file.
        raise InputError(f"Cannot read {path}: {_cause(error)}") from error
    finally:
        handles.close(header.absolute())  # Until its pixels are asked for.
    names = [stem(path)] if len(images) == 1 and not wanted else _series_names(path, images)
    holder = path.absolute()
    images = [
        replace(image, name=name, path=str(holder / name if wanted or images[1:] else holder))
        for image, name in zip(images, names, strict=True)
    ]
    if wanted and not (images := [image for image in images if image.name == wanted]):
        listed = textwrap.shorten(", ".join(names), 300)
        raise InputError(f"{path} holds no image named {wanted}; it has {listed}.")
    return load_pixels(images, lazy)


def _cause(error: Exception) -> str:
    """Our own reasons are in words; a library's may be as bare as "0"."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    ours = frame.f_globals.get("__name__", "").startswith(str(__package__))
    if isinstance(error, MemoryError):
        return "it claims more memory than there is; it is damaged, or too large to read."
    # What compiled code raises seems to come from its caller, but is no sentence.
    if (ours and str(error).endswith(".")) or isinstance(error, OSError):
        return one_line(error)
    detail = textwrap.shorten(f"{type(error).__name__}: {error}", 160)
    return f"it is cut short or damaged, or of a kind that its reader cannot read ({detail})."


def _series_names(path: Path, images: list[Image]) -> list[str]:
    own = [image.name for image in images]
    if all(own) and len(set(own)) == len(own):
        return own
    return [f"{stem(path)} series {number}" for number in range(1, len(images) + 1)]


def load_pixels(images: list[Image], lazy: bool) -> list[Image]:
    if lazy or sum(image.data.nbytes for image in images) > EAGER_BYTES:
        return images
    try:
        return [replace(image, data=np.asarray(image.data)) for image in images]
    finally:
        handles.close()
