"""OME-Zarr, with zarr alone.

ngff-zarr reads only axes that have the usual names, and cannot be imported without a writable
home folder. The tests use it to check what is written here.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._system import available_memory
from ..._types import Array, Shape, Window
from ..axes import split
from ..channels import Look
from ..folders import is_zarr, list_folder
from ..image import Image, arrange_axes, channel_values
from ..raw import MOST_COMPRESSION, check_planes, lazy_array
from ..stamp import STAMP, stamp, unstamp
from .pyramid import level, level_path

CHUNK_SIDE = 1024
MANY_CHUNKS, JOINED_BYTES = 10**5, 2**26
#: Missing chunks are allowed, so they show damage only in a store that claims more than this.
VAST_BYTES = 1e13


def read_zarr(path: Path) -> list[Image]:
    import zarr

    root = zarr.open(path, mode="r")
    wells = {well["path"] for well in _attributes(root).get("plate", {}).get("wells", ())}
    images = [
        replace(
            image, well=next((w for w in wells if group.path.startswith(f"{w}/")), image.well)
        )
        for group in _image_groups(path, root)
        for image in _images(path, group)
    ]
    if not images:
        raise InputError("it is Zarr, but has no OME metadata to say what its axes are.")
    return images


def _image_groups(path: Path, node: Any) -> Iterator[Any]:
    """The image itself, or those of a plate or of a converted multi-series file."""
    if "multiscales" in _attributes(node):
        yield node
    elif hasattr(node, "groups"):
        names = [entry.name for entry in list_folder(path / node.path) if is_zarr(entry)]
        for name in sorted(names, key=lambda name: (len(name), name)):
            if name != "labels":
                yield from _image_groups(path, node[name])


def _attributes(node: Any) -> Any:
    return node.attrs.get("ome", node.attrs)


def _letters(axes: list[dict[str, Any]]) -> list[str]:
    """By their types. Space goes by its names if they are the usual ones, and else by order."""
    usual = {"t": "time", "c": "channel", **dict.fromkeys("zyx", "space")}
    kinds = [axis.get("type") or usual.get(axis["name"].lower()) for axis in axes]
    space = [
        axis["name"].upper() for axis, kind in zip(axes, kinds, strict=True) if kind == "space"
    ]
    if len(space) not in (2, 3):
        raise InputError(f"it has {len(space)} axes of space, and an image has 2 or 3.")
    if "X" not in space or len({*space} & {*"ZYX"}) < len(space):
        space = list("ZYX"[-len(space) :])
    others = {"time": "T", "channel": "C"}
    return [
        space.pop(0) if kind == "space" else others.get(kind or "", f"axis {i}")
        for i, kind in enumerate(kinds)
    ]


def _placement(transforms: list[dict[str, Any]], count: int) -> tuple[Array, Array]:
    """The scale and the shift of some transforms, each applied after the last."""
    scale, shift = np.ones(count), np.zeros(count)
    for step in (
        inner for outer in transforms for inner in outer.get("transformations", [outer])
    ):
        if step["type"] == "scale":
            scale, shift = scale * step["scale"], shift * step["scale"]
        elif step["type"] == "translation":
            shift = shift + step["translation"]
    return scale, shift


def _chunks(array: Any) -> Shape:
    """Its own, joined if they are so many that listing them would fill the memory."""
    chunks = np.array(array.chunks)
    while np.prod(counts := np.ceil(np.divide(array.shape, chunks))) > MANY_CHUNKS:
        if chunks.prod() * array.dtype.itemsize > JOINED_BYTES:
            break
        chunks[counts.argmax()] *= 2
    return tuple(chunks.tolist())


def _check_size(path: Path, array: Any) -> None:
    check_planes(math.prod(array.shape[:-2]))
    piece = math.prod(array.shards or array.chunks) * array.dtype.itemsize
    least = int(array.nbytes / piece / MOST_COMPRESSION) if array.nbytes > VAST_BYTES else 0
    present = sum(1 for _ in islice((path / array.path).rglob("*"), least))
    if present < least or math.prod(array.chunks) * array.dtype.itemsize > available_memory():
        raise InputError(
            f"its header claims {array.shape} pixels in chunks of {array.chunks}, "
            "which it does not hold."
        )


def _images(path: Path, group: Any) -> Iterator[Image]:
    multiscale = _attributes(group)["multiscales"][0]
    finest = multiscale["datasets"][0]
    array = group[finest["path"]]
    # The axes moved in version 0.6, and were bare names or implied before 0.4.
    axes = multiscale.get("coordinateSystems", [multiscale])[0].get("axes") or "tczyx"
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    if len(axes) != array.ndim:
        raise InputError(f"it names {len(axes)} axes, but its array has {array.ndim}.")
    _check_size(path, array)
    data = lazy_array(path, array.shape, array.dtype, _chunks(array), partial(_read, array))

    # From version 0.6, a transform with an output leads to some other system.
    shared = [t for t in multiscale.get("coordinateTransformations") or [] if "output" not in t]
    scale, shift = _placement(
        [*finest.get("coordinateTransformations", []), *shared], len(axes)
    )
    letters = _letters(axes)
    units = {letter: axis.get("unit") for letter, axis in zip(letters, axes, strict=True)}
    steps = {
        a: (size, units[a]) for a, size in zip(letters, scale, strict=True) if a in {*"TZYX"}
    }
    for part in split(data, letters):
        yield _described(
            part.image(steps, name=group.path),
            group,
            {
                a: at / (size or 1)
                for a, at, size in zip(letters, shift, np.abs(scale), strict=True)
            },
        )


def _described(image: Image, group: Any, pixels: dict[str, float]) -> Image:
    """With its channels, and its origin, which is given in `pixels`."""
    channels = (_attributes(group).get("omero") or {}).get("channels", [])
    if all(labels := [channel.get("label") for channel in channels]):
        image = replace(image, channel_names=tuple(labels))
    if STAMP not in group.attrs:  # Otherwise they may be only what the format demands.
        image = replace(image, looks=tuple(map(_omero_look, channels)))
    origin = np.array([pixels.get(a, 0.0) * image.spacing.get(a, 1.0) for a in "XYZ"])
    image = unstamp(image, group.attrs.get(STAMP))
    # Our own affine can hold a rotation too, so it stays unless the image has been moved.
    if origin.any() and (image.affine is None or not np.allclose(origin, _origin(image))):
        affine = np.diag([*(image.spacing.get(a, 1.0) for a in "XYZ"), 1.0])
        affine[:3, 3] = origin
        image = replace(image, affine=affine)
    return image


def _origin(image: Image) -> Array:
    """The translation along x, y and z that the format can hold."""
    if image.affine is None or np.any(np.diag(image.affine) <= 0):
        return np.zeros(3)  # A shift alone would misplace a mirrored image.
    return np.asarray(image.affine[:3, 3] * [a in image.axes for a in "XYZ"])


def _read(array: Any, window: Window) -> Array:
    return np.asarray(array[window])


def create_zarr(path: Path, image: Image, dtype: np.dtype[Any]) -> tuple[Image, Any]:
    """The first level of OME-Zarr 0.5. It is rechunked, so that no chunk has two writers."""
    import dask.array as da
    import zarr

    image = arrange_axes(image, "TCZYX")
    axes, shape = image.axes, image.data.shape
    origin = dict(zip("XYZ", _origin(image).tolist(), strict=True))
    scale, shift = [image.spacing.get(a, 1.0) for a in axes], [origin.get(a, 0.0) for a in axes]
    well = "" if (image.well or "") in image.name else image.well
    multiscale = {
        "name": f"{image.name} {well}".strip() or "image",
        "type": "mean",
        "axes": [_axis(letter, image) for letter in axes],
        "datasets": [level(0, scale, shift)],
    }
    ome: dict[str, Any] = {"version": "0.5", "multiscales": [multiscale]}
    if channels := _omero_channels(image):
        ome["omero"] = {"channels": channels}
    group = zarr.create_group(path, attributes={"ome": ome, STAMP: stamp(image)}, zarr_format=3)
    chunks = tuple(
        min(n, CHUNK_SIDE) if a in "YX" else 1 for a, n in zip(axes, shape, strict=True)
    )
    array = group.create_array(
        level_path(0),
        shape=shape,
        dtype=dtype,
        chunks=chunks,
        dimension_names=list(axes.lower()),
    )
    return replace(image, data=da.asarray(image.data).rechunk(array.chunks)), array


def _axis(letter: str, image: Image) -> dict[str, str]:
    axis = {"name": letter.lower(), "type": {"T": "time", "C": "channel"}.get(letter, "space")}
    length = {"um": "micrometer", "mm": "millimeter", None: None}[image.unit]
    if letter in image.spacing and (unit := "second" if letter == "T" else length):
        axis["unit"] = unit
    return axis


def _omero_channels(image: Image) -> list[dict[str, Any]]:
    """The format has names and colours only among its display settings, which need a range."""
    settled = image.recipe.channels if image.recipe else ()
    names, channels = channel_values(image, image.channel_names), []
    for index, look in enumerate(channel_values(image, image.looks) or [Look()] * len(names)):
        low, high = 0.0, 1.0
        if look.limits:
            low, high = look.limits
        elif index < len(settled):
            low, high = min(settled[index].noise.offset, 0), settled[index].peak
        window = {"min": min(low, 0), "max": high, "start": low, "end": high}
        channels.append({"color": (look.color or "#ffffff")[1:].upper(), "window": window})
        if names:
            channels[-1]["label"] = names[index]
    return channels


def _omero_look(channel: dict[str, Any]) -> Look:
    look, window = Look(), channel.get("window") or {}
    with suppress(KeyError, ValueError):
        look = Look("#" + str(channel["color"]).lower().lstrip("#")[:6])
    with suppress(KeyError, ValueError):
        look = replace(look, limits=(window["start"], window["end"]))
    return look
