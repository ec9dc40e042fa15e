"""OME-Zarr, with zarr alone.

ngff-zarr reads only axes that have the usual names, and cannot be imported without a writable
home folder. The tests use it to check what is written here.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
import zarr

from ..._errors import ReadError
from ..._system import available_memory, usable_cores
from ..._system.stopping import stoppable_pool
from ..._types import Array, ArrayLike, Shape
from ..axes import split_series
from ..channels import ChannelInfo, Look, channel_fields
from ..damage import MOST_COMPRESSION, check_planes, false_claim, parses_metadata
from ..folders import is_zarr, list_folder
from ..image import Image, arrange_axes, channels_of
from ..lazy import lazy_array, plane_chunks
from ..stamp import STAMP, apply_stamp, make_stamp

#: The longest side of a chunk that we write. A pyramid halves planes until they fit in one.
CHUNK_SIDE = 1024
#: More chunks than this are read several at a time, until those make so many bytes.
MANY_CHUNKS, JOINED_BYTES = 10**5, 2**26
#: Missing chunks are allowed, so they show damage only in a store that claims more than this.
VAST_BYTES = 1e13
#: The type of each axis that has one of the usual names.
_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
Json: TypeAlias = dict[str, Any]


@parses_metadata
def read_zarr(path: Path) -> list[Image]:
    """Read the finest level of each image in a store."""
    root = zarr.open(path, mode="r")
    wells = [well["path"] for well in _ome_attributes(root).get("plate", {}).get("wells", ())]
    images = []
    for group in _find_image_groups(path, root):
        well = next((well for well in wells if group.path.startswith(f"{well}/")), None)
        images += [replace(x, well=well or x.well) for x in _read_group(path, group)]
    if not images:
        raise ReadError("it is Zarr, but has no OME metadata to say what its axes are.")
    return images


def _ome_attributes(node: zarr.Group | zarr.Array) -> Any:
    """Give a node's OME metadata, which lay among its other attributes before version 0.5."""
    return node.attrs.get("ome", node.attrs)


@parses_metadata
def _find_image_groups(path: Path, node: zarr.Group | zarr.Array) -> Iterator[zarr.Group]:
    """Find the image itself, or those of a plate or of a converted multi-series file."""
    if not isinstance(node, zarr.Group):
        return
    if "multiscales" in _ome_attributes(node):
        yield node
        return
    names = [x.name for x in list_folder(path / node.path) if is_zarr(x) and x.name != "labels"]
    for name in sorted(names, key=lambda name: (len(name), name)):
        yield from _find_image_groups(path, node[name])


@parses_metadata
def _read_group(path: Path, group: zarr.Group) -> Iterator[Image]:
    """Read one multiscale image. An axis of an unknown type splits it into series."""
    multiscale = _ome_attributes(group)["multiscales"][0]
    finest = multiscale["datasets"][0]
    array: ArrayLike = group[finest["path"]]
    # The axes moved in version 0.6, and were bare names or implied before 0.4.
    axes = multiscale.get("coordinateSystems", [multiscale])[0].get("axes") or "tczyx"
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    if len(axes) != array.ndim:
        raise ReadError(f"it names {len(axes)} axes, but its array has {array.ndim}.")
    _check_size(path, array)
    data = lazy_array(path, array.shape, array.dtype, _read_chunks(array), array.__getitem__)

    # From version 0.6, a transform with an output leads to some other system.
    shared = [t for t in multiscale.get("coordinateTransformations") or [] if "output" not in t]
    transforms = [*finest.get("coordinateTransformations", []), *shared]
    scale, shift = _compose_transforms(transforms, len(axes))
    letters = _name_axes(axes)
    steps = {a: (scale[i], axes[i].get("unit")) for i, a in enumerate(letters)}
    origin = {a: shift[i] / (abs(scale[i]) or 1) for i, a in enumerate(letters)}
    omero = (_ome_attributes(group).get("omero") or {}).get("channels", [])
    channels = channel_fields(map(_read_channel, omero))
    if STAMP in group.attrs:  # Then they may be only what the format demands.
        channels["looks"] = ()
    for part in split_series(data, letters):
        image = part.to_image(steps, name=group.path, **channels)
        yield _add_origin(apply_stamp(image, group.attrs.get(STAMP)), origin)


@parses_metadata
def _name_axes(axes: list[Json]) -> list[str]:
    """Give each axis a letter by its type. Space goes by its names if it can, else by order."""
    kinds = [axis.get("type") or _TYPES.get(axis["name"].lower()) for axis in axes]
    space = [axes[i]["name"].upper() for i, kind in enumerate(kinds) if kind == "space"]
    if len(space) not in (2, 3):
        raise ReadError(f"it has {len(space)} axes of space, and an image has 2 or 3.")
    if "X" not in space or len(set(space) & set("ZYX")) < len(space):
        space = list("ZYX"[-len(space) :])
    others = {"time": "T", "channel": "C"}
    return [
        space.pop(0) if kind == "space" else others.get(kind or "", f"axis {i}")
        for i, kind in enumerate(kinds)
    ]


@parses_metadata
def _compose_transforms(transforms: list[Json], count: int) -> tuple[Array, Array]:
    """Give the scale and the shift of some transforms, each applied after the last."""
    scale, shift = np.ones(count), np.zeros(count)
    for transform in transforms:
        for step in transform.get("transformations", [transform]):
            if step["type"] == "scale":
                scale, shift = scale * step["scale"], shift * step["scale"]
            elif step["type"] == "translation":
                shift = shift + step["translation"]
    return scale, shift


def _read_chunks(array: zarr.Array) -> Shape:
    """Give an array's chunks, joined if they are so many that listing them fills the memory."""
    chunks = np.array(array.chunks)
    while True:
        counts = np.ceil(np.divide(array.shape, chunks))
        if counts.prod() <= MANY_CHUNKS or chunks.prod() * array.dtype.itemsize > JOINED_BYTES:
            return tuple(chunks.tolist())
        chunks[counts.argmax()] *= 2


def _check_size(path: Path, array: zarr.Array) -> None:
    """Refuse an array that is vast and has next to no chunks, or whose chunks are vast."""
    check_planes(math.prod(array.shape[:-2]))
    piece = math.prod(array.shards or array.chunks) * array.dtype.itemsize
    least = int(array.nbytes / piece / MOST_COMPRESSION) if array.nbytes > VAST_BYTES else 0
    present = sum(1 for _ in islice((path / array.path).rglob("*"), least))
    is_too_large = math.prod(array.chunks) * array.dtype.itemsize > available_memory()
    if present < least or is_too_large or piece == 0:
        raise false_claim(f"{array.shape} pixels in chunks of {array.chunks}")


@parses_metadata
def _read_channel(channel: Json) -> ChannelInfo:
    """Read a channel's label, colour and display range from OMERO's settings."""
    look = Look()
    with suppress(KeyError, ValueError):
        look = Look("#" + str(channel["color"]).lower().lstrip("#")[:6])
    with suppress(KeyError, ValueError):
        window = channel.get("window") or {}
        look = replace(look, limits=(window["start"], window["end"]))
    return ChannelInfo(channel.get("label") or None, look)


def _add_origin(image: Image, pixels: dict[str, float]) -> Image:
    """Move an image to an origin that is given in pixels along each axis."""
    sizes = [image.spacing.get(axis, 1.0) for axis in "XYZ"]
    origin = np.array([pixels.get(axis, 0.0) for axis in "XYZ"]) * sizes
    # Our own affine can hold a rotation too, so it stays unless the image has been moved.
    if not origin.any() or (image.affine is not None and np.allclose(origin, _origin(image))):
        return image
    affine = np.diag([*sizes, 1.0])
    affine[:3, 3] = origin
    return replace(image, affine=affine)


def _origin(image: Image) -> Array:
    """Give the translation along x, y and z that the format can hold."""
    if image.affine is None or np.any(np.diag(image.affine) <= 0):
        return np.zeros(3)  # A shift alone would misplace a mirrored image.
    return np.where([axis in image.axes for axis in "XYZ"], image.affine[:3, 3], 0.0)


def create_zarr(path: Path, image: Image, dtype: np.dtype) -> tuple[Image, zarr.Array]:
    """Lay out the first level of OME-Zarr 0.5.

    The image is rechunked like the store, so that no chunk has two writers.
    """
    image = arrange_axes(image, "TCZYX")
    axes, shape = image.axes, image.data.shape
    origin = dict(zip("XYZ", _origin(image).tolist(), strict=True))
    scale = [image.spacing.get(axis, 1.0) for axis in axes]
    level = _level_entry(0, scale, [origin.get(axis, 0.0) for axis in axes])
    well = image.well if image.well and image.well not in image.name else ""
    multiscale = {
        "name": f"{image.name} {well}".strip() or "image",
        "type": "mean",
        "axes": [_axis_entry(letter, image) for letter in axes],
        "datasets": [level],
    }
    ome: Json = {"version": "0.5", "multiscales": [multiscale]}
    channels = _channel_entries(image)
    if channels:
        ome["omero"] = {"channels": channels}
    attributes: Json = {"ome": ome, STAMP: make_stamp(image)}
    chunks = plane_chunks(axes, shape, CHUNK_SIDE)
    array = zarr.create_group(path, attributes=attributes, zarr_format=3).create_array(
        level["path"],
        shape=shape,
        dtype=dtype,
        chunks=chunks,
        dimension_names=list(axes.lower()),
    )
    return replace(image, data=da.asarray(image.data).rechunk(chunks)), array


def _axis_entry(letter: str, image: Image) -> Json:
    """Give the metadata of one axis."""
    axis = {"name": letter.lower(), "type": _TYPES[letter.lower()]}
    length_unit = {"um": "micrometer", "mm": "millimeter", None: None}[image.unit]
    unit = "second" if letter == "T" else length_unit
    if unit and letter in image.spacing:
        axis["unit"] = unit
    return axis


def _level_entry(number: int, scale: Iterable[float], shift: Iterable[float]) -> Json:
    """Give the metadata of one level of the pyramid."""
    steps = [
        {"type": "scale", "scale": list(map(float, scale))},
        {"type": "translation", "translation": list(map(float, shift))},
    ]
    return {"path": f"scale{number}/image", "coordinateTransformations": steps}


def _channel_entries(image: Image) -> list[Json]:
    """Give OMERO's display settings, the format's only place for names and colours.

    They need a range. If the image has none, that of its recipe serves.
    """
    settled = image.recipe.channels if image.recipe else ()
    entries = []
    for index, (name, look, _) in enumerate(channels_of(image)):
        if name is None and look is None:
            continue
        look = look or Look()
        low, high = look.limits or (0.0, 1.0)
        if not look.limits and index < len(settled):
            low, high = min(settled[index].noise.offset, 0), settled[index].peak
        window = {"min": min(low, 0), "max": high, "start": low, "end": high}
        entries.append({"color": (look.color or "#ffffff")[1:].upper(), "window": window})
        if name is not None:
            entries[-1]["label"] = name
    return entries


def add_pyramid(path: Path, workers: int | None, tick: Callable[[], object]) -> None:
    """Add smaller copies of a large image, without which a viewer must load it whole.

    Each level holds the means of 2 x 2 pixels of the one before. `tick` may cancel the work.
    """
    group = zarr.open_group(path, mode="r+")
    ome = _ome_attributes(group)
    levels = ome["multiscales"][0]["datasets"]
    finer: ArrayLike = group[levels[0]["path"]]
    scale, shift = _compose_transforms(levels[0]["coordinateTransformations"], finer.ndim)
    while max(finer.shape[-2:]) > CHUNK_SIDE:
        shift[-2:] += scale[-2:] / 2  # Positions are those of the pixels' centres.
        scale[-2:] *= 2
        levels.append(_level_entry(len(levels), scale, shift))
        name = levels[-1]["path"]
        shape = (*finer.shape[:-2], *((n + 1) // 2 for n in finer.shape[-2:]))
        axes = finer.metadata.dimension_names
        coarser = group.create_array(
            name, shape=shape, dtype=finer.dtype, chunks=finer.chunks, dimension_names=axes
        )
        with stoppable_pool(workers or usable_cores()) as pool:
            for _ in pool.map(partial(_halve, finer, coarser), np.ndindex(coarser.cdata_shape)):
                tick()
        finer = coarser
    group.attrs["ome"] = ome


def _halve(finer: ArrayLike, coarser: ArrayLike, chunk: Shape) -> None:
    """Fill one chunk of a level with the means of 2 x 2 pixels of the level before."""
    window = [slice(i * n, (i + 1) * n) for i, n in zip(chunk, coarser.chunks, strict=True)]
    doubled = [slice(2 * part.start, 2 * part.stop) for part in window[-2:]]
    values = finer[(*window[:-2], *doubled)]
    odd = [(0, 0)] * (values.ndim - 2) + [(0, n % 2) for n in values.shape[-2:]]
    values = np.pad(values, odd, "edge").astype(np.float64)
    means = sum(values[..., y::2, x::2] for y in (0, 1) for x in (0, 1)) / 4
    coarser[tuple(window)] = means if coarser.dtype.kind == "f" else np.rint(means)
