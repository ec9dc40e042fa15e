"""Write images chunk by chunk, so that a file appears only when it is complete."""

import errno
import gzip
import os
import shutil
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike

from .._errors import InputError
from .._stack import Stack, is_lazy
from .._system.atomic import Workspace, claim_output, publish_outputs
from .._system.stopping import check_stop
from .._types import Array, Progress
from ..evidence import as_stored
from .folders import is_zarr
from .format import Writer
from .formats import NIFTI, OME_ZARR, WRITERS
from .image import Image
from .in_use import retire
from .ome.pyramid import add_pyramid
from .raw import RawArray, plane_chunks
from .scheduling import Store, compute
from .side_files import pending_side_files

#: By the end of a file's name; the longer ends come first.
_WRITERS = dict(
    sorted(((e, w) for w in WRITERS for e in w.endings), key=lambda pair: -len(pair[0]))
)
#: The images of one file, and the type that each is to be stored as.
Contents = list[tuple[Image, np.dtype[Any]]]


def extension(path: Path) -> str | None:
    """The end of the name that picks a format, as it is spelled there."""
    return next((path.name[-len(e) :] for e in _WRITERS if path.name.lower().endswith(e)), None)


def writer_for(path: Path) -> Writer:
    if (found := extension(path)) is None:
        endings = ", ".join(ending for writer in WRITERS for ending in writer.endings)
        raise InputError(f"Cannot write {path.name}: end it in one of {endings}.")
    return _WRITERS[found.lower()]


def write(
    image: Image | Sequence[Image],
    path: str | os.PathLike[str],
    *,
    dtype: DTypeLike = np.float32,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> int:
    """Write an image with its geometry and recipe; the extension picks the format.

    `.ome.tif` is OME-TIFF, `.tif` ImageJ, `.nii` or `.nii.gz` NIfTI, and `.zarr`
    OME-Zarr. Only OME-TIFF takes several images. A NIfTI gets the .bval, .bvec and .json of
    its source. Lazy data is computed as it is written, on a dask.distributed client if one
    is active.

    Returns
    -------
    int
        How many values did not fit `dtype`. They are clipped, and NaN becomes 0.
    """
    images: list[Any] = list(image) if isinstance(image, Sequence) else [image]
    if others := [each for each in images if not isinstance(each, Image)]:
        got = type(others[0]).__name__
        raise InputError(f"write needs an io.Image, such as io.Image(array, 'ZYX'); got {got}.")
    path, dtype = Path(path), np.dtype(dtype)
    contents = [(adapt_report(each, dtype), dtype) for each in images]
    for before, (after, _) in zip(images, contents, strict=True):
        for text in after.report.warnings if after.report else ():
            if text not in before.report.warnings:
                warnings.warn(f"{path}: {text}", stacklevel=2)
    with claim_output(path):  # Or another run could finish between the look and the writing.
        if path.exists() and not overwrite:
            raise FileExistsError(f"{path} exists already; pass overwrite=True to replace it.")
        return write_files({path: contents}, progress=progress)[path]


def adapt_report(image: Image, dtype: np.dtype[Any]) -> Image:
    """The image with a report that tells of the values as they will be stored."""
    if image.report is None or dtype.kind not in "ui":
        return image
    stack = Stack(image.data, image.axes)
    report = as_stored(image.report, stack, lambda values: convert(values, dtype)[0])
    return replace(image, report=report)


def write_files(
    files: dict[Path, Contents], workers: int | None = None, progress: Progress | None = None
) -> dict[Path, int]:
    """Write files whose data may share work. The first of them appears last."""
    report = progress or (lambda _: None)
    for path in files:
        if path.is_dir() and not is_zarr(path):
            raise InputError(f"Cannot write {path}: a folder of that name is in the way.")
    sides: dict[Path, bytes] = {}
    for path, contents in files.items():
        sides |= side_files_to_write([image for image, _ in contents], path)
    with publish_outputs([*files, *sides]) as claims:
        workspaces = claims[: len(files)]
        for own, content in zip(claims[len(files) :], sides.values(), strict=True):
            own.new.write_bytes(content)
        stores = {
            path: [_store(own, *pair) for pair in _create(path, own.new, contents)]
            for own, (path, contents) in zip(workspaces, files.items(), strict=True)
        }
        totals = iter(compute([s for each in stores.values() for s in each], workers, report))
        for own in workspaces:
            _finish(own, workers, partial(report, 1.0))
        check_stop()
        for path in files:
            retire(path)  # It is replaced as this block ends.
    return {path: sum(next(totals) for _ in each) for path, each in stores.items()}


def side_files_to_write(images: list[Image], path: Path) -> dict[Path, bytes]:
    """What is to be written beside this file of images. Raises if something is in the way."""
    return pending_side_files(images[0], path) if images and writer_for(path) is NIFTI else {}


def _create(path: Path, temporary: Path, contents: Contents) -> list[tuple[Image, Any]]:
    writer = writer_for(path)
    images = [image for image, _ in contents]
    dtypes = [np.dtype(np.uint8) if d.kind == "b" else d.newbyteorder("=") for _, d in contents]
    if any(dtype.kind not in "uif" for dtype in dtypes):
        raise InputError(f"dtype must be a type of real numbers; got {dtypes[0]}.")
    if not images:
        raise InputError(f"There is no image to write to {path.name}.")
    needed = sum(i.data.size * d.itemsize for i, d in zip(images, dtypes, strict=True))
    if writer is not OME_ZARR and needed > (free := shutil.disk_usage(temporary.parent).free):
        message = (
            f"{needed / 1e6:,.1f} MB are needed, but the disk has {free / 1e6:,.1f} MB free"
        )
        raise OSError(errno.ENOSPC, message, str(path))
    if writer.holds_several:
        targets = writer.create(temporary, images, dtypes)
    elif len(images) == 1:
        targets = [writer.create(temporary, images[0], dtypes[0])]
    else:
        raise InputError(f"{path.name} cannot hold {len(images)} images; use .ome.tif.")
    for _, target in targets:
        if isinstance(target, RawArray):
            target.allocate()
    return targets


def _store(workspace: Workspace, image: Image, target: Any) -> Store:
    data = image.data
    if not is_lazy(data):
        data = da.from_array(data, plane_chunks(image.axes, data.shape), name=False)
    starts = [np.cumsum((0, *sizes)).tolist() for sizes in data.chunks]
    tasks = data.map_blocks(
        partial(_store_chunk, workspace, target, starts),
        chunks=(1,) * data.ndim,
        meta=np.empty((0,) * data.ndim, np.int64),
    )
    return Store(tasks, data.chunksize)


def _store_chunk(
    workspace: Workspace,
    target: Any,
    starts: list[list[int]],
    chunk: Array,
    block_id: Any = None,
) -> Array:
    values, clipped = convert(chunk, target.dtype)
    window = tuple(slice(s[i], s[i + 1]) for s, i in zip(starts, block_id, strict=True))
    try:
        target[window] = values
    finally:
        workspace.check()  # On a cluster, the run may have been cancelled meanwhile.
    return np.full((1,) * chunk.ndim, clipped)


def convert(values: Array, dtype: np.dtype[Any]) -> tuple[Array, int]:
    """Round and clip to a type, and count the values that did not fit."""
    if np.can_cast(values.dtype, dtype):
        return values.astype(dtype, copy=False), 0
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            narrow = values.astype(dtype)
        over = np.isinf(narrow) & np.isfinite(values)
        narrow[over] = np.copysign(np.finfo(dtype).max, narrow[over])
        return narrow, int(np.count_nonzero(over))
    if values.dtype.kind != "f":  # Not by way of floats, which hold only 53 bits.
        own, other = np.iinfo(values.dtype), np.iinfo(dtype)
        fitted = np.clip(values, max(own.min, other.min), min(own.max, other.max))
        return fitted.astype(dtype), int(np.count_nonzero(fitted != values))
    limits, rounded = np.iinfo(dtype), np.rint(values.astype(np.float64))
    # The largest 64-bit integer rounds up, out of range, as a float.
    top = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    fitted = np.clip(np.nan_to_num(rounded), limits.min, top)
    return fitted.astype(dtype), int(np.count_nonzero(fitted != rounded))


def _finish(workspace: Workspace, workers: int | None, tick: Callable[[], object]) -> None:
    """What can be done only once every chunk is there."""
    workspace.check()
    if writer_for(workspace.output) is OME_ZARR:
        for left in workspace.new.rglob("*.partial"):  # By a worker that died as it wrote.
            left.unlink(missing_ok=True)
        add_pyramid(workspace.new, workers, tick)
    elif workspace.output.suffix.lower() == ".gz":
        _compress(workspace.new, tick)


def _compress(path: Path, tick: Callable[[], object]) -> None:
    plain = path.rename(path.with_name("plain"))
    with (
        plain.open("rb") as source,
        path.open("wb") as target,
        # Unnamed, or archivers would unpack it under its temporary name.
        gzip.GzipFile("", "wb", 1, target) as packed,
    ):
        while piece := source.read(2**22):
            packed.write(piece)
            tick()
