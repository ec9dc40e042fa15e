"""OME-Zarr, through ngff-zarr."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._types import Array, Window
from .image import STAMP, Image, arranged, calibration, per_channel, stamp, unstamp
from .looks import Look
from .raw import lazy_array

CHUNK_SIDE = 1024


def is_zarr(path: Path) -> bool:
    return any(
        (path / name).is_file() for name in ("zarr.json", ".zattrs", ".zgroup", ".zarray")
    )


def read_zarr(path: Path) -> list[Image]:
    import zarr

    root = zarr.open(path, mode="r")
    images = [_image(path / group.path, group) for group in _image_groups(root)]
    if not images:
        raise ValueError("it is Zarr, but has no OME metadata to say what its axes are.")
    return images


def _image_groups(node: Any) -> Iterator[Any]:
    """The image itself, or those of a plate or of a converted multi-series file."""
    if "multiscales" in node.attrs.get("ome", node.attrs):
        yield node
    elif hasattr(node, "groups"):
        for name in sorted(node.group_keys(), key=lambda name: (len(name), name)):
            if name != "labels":
                yield from _image_groups(node[name])


def _image(path: Path, group: Any) -> Image:
    import ngff_zarr

    attributes = group.attrs.get("ome", group.attrs)
    multiscale = attributes["multiscales"][0]
    array = group[multiscale["datasets"][0]["path"]]
    # First, because it refuses an absurd shape that ngff-zarr would try to chunk.
    data = lazy_array(path, array.shape, array.dtype, array.chunks, partial(_read, array))
    pyramid: Any = ngff_zarr.from_ngff_zarr(path)
    finest = pyramid.images[0]
    axes = "".join(finest.dims).upper()
    if len(axes) != len(finest.dims) or not set(axes) <= set("TCZYX"):
        raise ValueError(f"its axes {tuple(finest.dims)} are not among t, c, z, y and x.")

    # Before version 0.6, a scale for the whole pyramid multiplies that of each level.
    shared = np.ones(len(axes))
    for transform in multiscale.get("coordinateTransformations") or []:
        if transform["type"] == "scale" and "output" not in transform:
            shared *= transform["scale"]
    units = finest.axes_units or {}
    steps = {
        dim.upper(): (finest.scale.get(dim, 1) * factor, units.get(dim))
        for dim, factor in zip(finest.dims, shared, strict=True)
        if dim != "c"
    }
    channels = (attributes.get("omero") or {}).get("channels", [])
    labels = [c.get("label") for c in channels]
    names = tuple(map(str, labels)) if all(labels) else ()
    image = Image(data, axes, **calibration(steps), channel_names=names, name=group.path)
    if STAMP not in group.attrs:  # Otherwise they may be only what the format demands.
        image = replace(image, looks=tuple(map(_omero_look, channels)))
    ratio = image.spacing.get("X", 1) / abs(steps["X"][0] or 1)
    origin = np.array([finest.translation.get(dim, 0.0) for dim in "xyz"]) * ratio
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
    """One level of OME-Zarr 0.5. The image is rechunked so that no chunk has two writers."""
    import dask.array as da
    import ngff_zarr
    import zarr

    image = arranged(image, "TCZYX")
    dims, shape = list(image.axes.lower()), image.data.shape
    chunks = tuple(
        min(n, CHUNK_SIDE) if d in "yx" else 1 for d, n in zip(dims, shape, strict=True)
    )
    length = {"um": "micrometer", "mm": "millimeter", None: None}[image.unit]
    known = [d for d in dims if d.upper() in image.spacing]
    units: Any = {d: u for d in known if (u := "second" if d == "t" else length)}
    origin = _origin(image)
    described = ngff_zarr.NgffImage(
        da.empty(shape, dtype=dtype, chunks=chunks),
        dims,
        scale={d: image.spacing.get(d.upper(), 1.0) for d in dims if d != "c"},
        translation={d: float(o) for d, o in zip("xyz", origin, strict=True) if d in dims},
        axes_units=units,
    )
    pyramid = ngff_zarr.to_multiscales(described, scale_factors=[], chunks=chunks, cache=False)
    ngff_zarr.to_ngff_zarr(path, pyramid, "0.5", metadata_only=True, consolidate_metadata=False)

    group = zarr.open_group(path, mode="r+")
    ome: Any = group.attrs["ome"]
    if channels := _omero_channels(image):
        ome = {**ome, "omero": {"channels": channels}}
    group.attrs.update({"ome": ome, STAMP: stamp(image)})
    array: Any = group[ome["multiscales"][0]["datasets"][0]["path"]]
    return replace(image, data=da.asarray(image.data).rechunk(array.chunks)), array


def _omero_channels(image: Image) -> list[dict[str, Any]]:
    """The format has names and colours only among its display settings, which need a range."""
    settled = image.recipe.channels if image.recipe else ()
    names, channels = per_channel(image, image.channel_names), []
    for index, look in enumerate(per_channel(image, image.looks) or [Look()] * len(names)):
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
