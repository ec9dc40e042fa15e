"""HDF5: each data set that can be an image is a series, named by its path in the file."""

import json
import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._errors import InputError
from ..._stack import named_axes
from ..._types import Array, Shape, Window
from ..axes import is_image, unnamed
from ..calibration import spacing_fields
from ..damage import NoImage
from ..handles import opened
from ..image import Image, channel_values, with_skipped
from ..raw import check_claim, lazy_array, plane_chunks

#: An array with a side this short is a table, if the file holds something larger too.
NARROW = 8
#: Formats that are built on HDF5, by a group that marks them. Their arrays alone mislead.
_OTHERS = {"DataSetInfo/Image": ".ims", "minc-2.0": ".mnc"}
#: BigDataViewer's volumes, whose 16 bits are marked as signed but are not; and its pyramid.
_CELLS = re.compile(r"/t\d{5}/s\d+/\d+/cells")
_COARSER = re.compile(r"/t\d{5}/s\d+/[1-9]\d*/cells")
#: The most bytes that are read at once for the sake of the file's own chunks.
LARGEST_READ = 2**27


def open_hdf5(path: Path) -> Any:
    # Without the lock, which many network drives refuse, and which would keep writers out.
    return h5py.File(path, "r", locking=False)


def read(path: Path, name: str = "") -> list[Image]:
    with opened(open_hdf5, path) as file:
        for group, ending in _OTHERS.items():
            if group in file and not name:
                raise InputError(
                    f"it is laid out as a {ending} file; rename it to end in that."
                )
        arrays: list[Any] = []
        file.visititems(lambda _, node: arrays.append(node) if _is_image(node) else None)
        if isinstance(named := name and file.get(name), h5py.Dataset) and _is_image(named):
            return [replace(_image(path, named), name=name)]
        if not arrays:
            raise NoImage("none of its data sets is an image: 2 to 5 axes of real numbers.")
        arrays = [array for array in arrays if not _COARSER.fullmatch(array.name)]
        large = [array for array in arrays if sorted(array.shape)[-2] > NARROW]
        images, skipped = [], []
        for array in large or arrays:
            try:
                images.append(_image(path, array))
            except ValueError as error:
                skipped.append(f"{array.name}: {error}")
        return with_skipped(images, skipped)


def _is_image(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and is_image(node.shape or (), node.dtype)


def _image(path: Path, array: Any) -> Image:
    check_readable(path, array)
    sizes = np.ravel(array.attrs.get("element_size_um", ()))  # As Fiji and ilastik write it.
    blank = np.broadcast_to(0, array.shape)
    if named := named_axes(_labels(array)):
        image = Image(blank, named[0], axes_guessed=named[1])
    else:
        image = unnamed(blank)
    steps: dict[str, Any] = {
        a: (size, "um") for a, size in zip("XYZ", sizes[::-1], strict=False) if a in image.axes
    }
    names = [text(name) for name in np.ravel(array.attrs.get("channel_names", ()))]
    dtype = "u2" if array.dtype == "i2" and _CELLS.fullmatch(array.name) else array.dtype
    chunks = whole_chunks(plane_chunks(image.axes, array.shape), array)
    return replace(
        image,
        data=lazy_array(
            path, array.shape, dtype, chunks, partial(read_window, path, array.name)
        ),
        name=array.name.lstrip("/"),
        channel_names=channel_values(image, (*names,)),
        **spacing_fields(steps),
    )


def _labels(array: Any) -> list[str]:
    """The names of its axes: HDF5's own, ilastik's, or letters as in "zyx"."""
    labels = [text(label) for label in array.attrs.get("DIMENSION_LABELS", ())]
    with suppress(KeyError, TypeError, ValueError):
        labels = labels or [axis["key"] for axis in json.loads(array.attrs["axistags"])["axes"]]
    letters = array.attrs.get("axes", "")
    labels = labels or [*text(letters)] if np.ndim(letters) == 0 else [*map(text, letters)]
    return labels if len(labels) == array.ndim else []


def text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def check_readable(path: Path, array: Any) -> None:
    if not (array.is_virtual or array.external):
        check_claim(path, array.shape, array.dtype, compressed=bool(array.chunks))
    settings = array.id.get_create_plist()
    filters = [settings.get_filter(index)[0] for index in range(settings.get_nfilters())]
    if not all(map(h5py.h5z.filter_avail, filters)):
        import hdf5plugin  # noqa: F401 - importing it adds LZ4, Zstandard, Blosc and others.


def whole_chunks(wanted: Shape, array: Any) -> Shape:
    """Grown to hold the file's own chunks, which are unpacked whole for any part of them."""
    own = array.chunks or wanted
    grown = tuple(math.ceil(n / step) * step for n, step in zip(wanted, own, strict=True))
    return grown if math.prod(grown) * array.dtype.itemsize <= LARGEST_READ else wanted


def read_window(path: Path, name: str, window: Window) -> Array:
    with opened(open_hdf5, path) as file:
        check_readable(path, array := file[name])  # A cluster's worker needs the filters too.
        return np.asarray(array[window])
