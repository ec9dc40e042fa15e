"""Recognise a file by its content, and hand it to the right library."""

import os
import re
import textwrap
import traceback
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._errors import one_line
from . import handles
from .formats import FORMATS, format_to_read
from .image import Image

#: Data smaller than this is read at once.
EAGER_BYTES = 2**27
_ENDINGS = "|".join(re.escape(ending) for own in FORMATS for ending in own.all_endings)
SUFFIX = re.compile(rf"(\.ome)?({_ENDINGS})$", re.IGNORECASE)


def stem(path: Path) -> str:
    """The name without its format's extension, however many dots that has."""
    name = Path(os.path.abspath(path)).name  # noqa: PTH100 - a link keeps its own name.
    return SUFFIX.sub("", name) or name


def read(
    path: str | os.PathLike[str], *, series: int | None = None, lazy: bool = False
) -> Image:
    """Read an image file, or a folder of DICOM slices or of single-plane TIFFs.

    Parameters
    ----------
    series
        Which image, from 0, of a file that holds several.
    lazy
        Give a dask array whatever the size. A large file always gives one.
    """
    images = read_all(path, lazy=True)
    if not (len(images) == 1 if series is None else series in range(len(images))):
        raise ValueError(
            f"{path} holds {len(images)} series; pass series=0 to {len(images) - 1}, "
            "or use read_all."
        )
    for reason in images[0].skipped:
        warnings.warn(f"{path}: {reason}", stacklevel=2)
    return loaded([images[series or 0]], lazy)[0]


def read_all(path: str | os.PathLike[str], *, lazy: bool = False) -> list[Image]:
    """Read every series of a file: stage positions, wells or scans."""
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    try:
        images = format_to_read(path).read(path.absolute())
        if not images:
            raise ValueError("it holds no image.")
    except PermissionError:
        raise
    except Exception as error:  # Each library has many errors of its own for a bad file.
        raise ValueError(f"Cannot read {path}: {_cause(error)}") from error
    finally:
        handles.close(path.absolute())  # Until its pixels are asked for.
    names = [stem(path)] if len(images) == 1 else _series_names(path, images)
    return loaded([replace(i, name=n) for i, n in zip(images, names, strict=True)], lazy)


def _cause(error: Exception) -> str:
    """Our own reasons are in words; a library's may be as bare as "0"."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    ours = frame.f_globals.get("__name__", "").startswith(str(__package__))
    # What compiled code raises seems to come from its caller, but is no sentence.
    if (ours and str(error).endswith(".")) or isinstance(error, OSError | MemoryError):
        return one_line(error)
    detail = textwrap.shorten(f"{type(error).__name__}: {error}", 160)
    return f"it is cut short or damaged, or of a kind that its reader cannot read ({detail})."


def _series_names(path: Path, images: list[Image]) -> list[str]:
    own = [image.name for image in images]
    if all(own) and len(set(own)) == len(own):
        return own
    return [f"{stem(path)} series {number}" for number in range(1, len(images) + 1)]


def loaded(images: list[Image], lazy: bool) -> list[Image]:
    if lazy or sum(image.data.nbytes for image in images) > EAGER_BYTES:
        return images
    try:
        return [replace(image, data=np.asarray(image.data)) for image in images]
    finally:
        handles.close()
