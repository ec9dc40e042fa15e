"""Write images chunk by chunk, so that a file appears only when it is complete."""

import errno
import gzip
import os
import shutil
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike

from .._errors import InputError
from .._stack import Stack, is_lazy
from .._system.atomic import Workspace, claim_output, publish_outputs
from .._system.stopping import check_stop
from .._types import Array, ArrayLike, Progress, Shape
from ..evidence import as_stored
from .folders import is_zarr
from .formats import NIFTI, OME_ZARR, WRITERS, Writer, load_function
from .image import Image
from .in_use import retire_readers
from .lazy import plane_chunks
from .raw import RawArray
from .scheduling import WriteTasks, run_writes

#: By the end of a file's name. An ending comes before any shorter one that it ends in.
_WRITERS = {ending: writer for writer in WRITERS for ending in writer.endings}
#: The images of one file, and the type that each is to be stored as.
Contents = list[tuple[Image, np.dtype]]
#: Where an image's pixels are stored: a `RawArray`, or an array of Zarr.
Destination: TypeAlias = ArrayLike


def extension(path: Path) -> str | None:
    """Give the end of a name that picks the format to write, as it is spelled there."""
    return next((path.name[-len(e) :] for e in _WRITERS if path.name.lower().endswith(e)), None)


def writer_for(path: Path) -> Writer:
    """Find the format that a file of this name is written in, or raise."""
    ending = extension(path)
    if ending is None:
        raise InputError(f"Cannot write {path.name}: end it in one of {', '.join(_WRITERS)}.")
    return _WRITERS[ending.lower()]


def write(
    image: Image | Sequence[Image],
    path: str | os.PathLike[str],
    *,
    dtype: DTypeLike = np.float32,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> int:
    """Write an image with its geometry and recipe. The file appears only when it is complete.

    Lazy data is computed as it is written, on a dask.distributed client if one is active.

    Parameters
    ----------
    image : Image or sequence of Image
        What to write. Only OME-TIFF takes several.
    path : str or path-like
        Its ending picks the format: `.ome.tif` is OME-TIFF, `.tif` ImageJ, `.nii` or `.nii.gz`
        NIfTI, and `.zarr` OME-Zarr. A NIfTI gets the .bval, .bvec and .json of its source.
    dtype : data-type, optional
        The type to store the values as. Integers are rounded and clipped, never stretched.
    overwrite : bool, optional
        Replace a file that exists. A lazy array from the old one then raises an error.
    progress : callable, optional
        It is called often with the fraction that is done, and cancels the writing by raising.

    Returns
    -------
    int
        How many values did not fit `dtype`. They are clipped, and NaN becomes 0.

    Raises
    ------
    FileExistsError
        If the file exists and may not be replaced, or another run is writing it.
    ValueError
        If the ending is unknown, or its format cannot hold these images or this type.

    Examples
    --------
    >>> import tempfile
    >>> from napari_tv_restore import io
    >>> image = io.Image(np.array([[1.4, 2.6], [3.0, 300.0]]), "YX")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     clipped = io.write(image, f"{folder}/cells.ome.tif", dtype="uint8")
    ...     stored = io.read(f"{folder}/cells.ome.tif").data
    >>> clipped, stored.tolist()
    (1, [[1, 3], [3, 255]])
    """
    path, contents = Path(path), []
    try:
        dtype = np.dtype(dtype)
    except TypeError:
        raise InputError(f"dtype must be a type of real numbers; got {dtype!r}.") from None
    for each in image if isinstance(image, Sequence) else [image]:
        if not isinstance(each, Image):
            needed = "an io.Image, such as io.Image(array, 'ZYX')"
            raise InputError(f"write needs {needed}; got {type(each).__name__}.")
        stored = adapt_report(each, dtype)
        contents.append((stored, dtype))
        if each.report and stored.report:
            for text in stored.report.warnings:
                if text not in each.report.warnings:
                    warnings.warn(f"{path}: {text}", stacklevel=2)
    with claim_output(path):  # Or another run could finish between the look and the writing.
        if path.exists() and not overwrite:
            raise FileExistsError(f"{path} exists already; pass overwrite=True to replace it.")
        return write_files({path: contents}, progress=progress)[path]


def adapt_report(image: Image, dtype: np.dtype) -> Image:
    """Make an image's report tell of its values as they will be stored in this type."""
    if image.report is None or dtype.kind not in "ui":
        return image
    stack = Stack(image.data, image.axes)
    report = as_stored(image.report, stack, lambda values: convert_values(values, dtype)[0])
    return replace(image, report=report)


def write_files(
    files: dict[Path, Contents], workers: int | None = None, progress: Progress | None = None
) -> dict[Path, int]:
    """Write files whose data may share work. The first of them appears last.

    Gives for each file how many values did not fit their type.
    """
    report = progress or (lambda _: None)
    side_files: dict[Path, bytes] = {}
    for path, contents in files.items():
        if path.is_dir() and not is_zarr(path):
            raise InputError(f"Cannot write {path}: a folder of that name is in the way.")
        side_files |= side_files_to_write([image for image, _ in contents], path)
    with publish_outputs([*files, *side_files]) as claims:
        workspaces = dict(zip([*files, *side_files], claims, strict=True))
        for path, content in side_files.items():
            workspaces[path].new.write_bytes(content)
        writes = {path: _create_file(path, workspaces[path], files[path]) for path in files}
        counts = iter(run_writes(list(chain(*writes.values())), workers, report))
        for path in files:
            _finish_file(workspaces[path], workers, partial(report, 1.0))
        check_stop()
        for path in files:
            retire_readers(path)  # It is replaced as this block ends.
    return {path: sum(islice(counts, len(writes[path]))) for path in files}


def side_files_to_write(images: list[Image], path: Path) -> dict[Path, bytes]:
    """Give what is to be written beside this file. Raises if something is in the way."""
    if not images or writer_for(path) is not NIFTI:
        return {}
    from .medical.nifti import missing_side_files  # Only now, since it loads nibabel.

    return missing_side_files(images[0], path)


def _create_file(path: Path, workspace: Workspace, contents: Contents) -> list[WriteTasks]:
    """Lay out an empty file in its workspace, and give the work of filling each image."""
    writer = writer_for(path)
    images = [image for image, _ in contents]
    dtypes = [np.dtype(np.uint8) if d.kind == "b" else d.newbyteorder("=") for _, d in contents]
    if any(dtype.kind not in "uif" for dtype in dtypes):
        raise InputError(f"dtype must be a type of real numbers; got {dtypes[0]}.")
    if not images:
        raise InputError(f"There is no image to write to {path.name}.")
    needed = sum(i.data.size * d.itemsize for i, d in zip(images, dtypes, strict=True))
    free = shutil.disk_usage(workspace.new.parent).free
    if writer is not OME_ZARR and needed > free:
        text = f"{needed / 1e6:,.1f} MB are needed, but the disk has {free / 1e6:,.1f} MB free"
        raise OSError(errno.ENOSPC, text, str(path))
    create = load_function(writer.creator)
    if writer.holds_several:
        targets = create(workspace.new, images, dtypes)
    elif len(images) == 1:
        targets = [create(workspace.new, images[0], dtypes[0])]
    else:
        raise InputError(f"{path.name} cannot hold {len(images)} images; use .ome.tif.")
    return [_plan_writes(workspace, image, target) for image, target in targets]


def _plan_writes(workspace: Workspace, image: Image, target: Destination) -> WriteTasks:
    """Reserve the room for an image's pixels, and make a task for each of its chunks."""
    if isinstance(target, RawArray):
        target.allocate()
    data = image.data
    if not is_lazy(data):
        data = da.from_array(data, plane_chunks(image.axes, data.shape), name=False)
    starts = [np.cumsum((0, *sizes)).tolist() for sizes in data.chunks]
    store_chunk = partial(_store_chunk, workspace, target, starts)
    meta = np.empty((0,) * data.ndim, np.int64)
    tasks = data.map_blocks(store_chunk, chunks=(1,) * data.ndim, meta=meta)
    return WriteTasks(tasks, data.chunksize)


def _store_chunk(
    workspace: Workspace,
    target: Destination,
    starts: list[list[int]],
    chunk: Array,
    block_id: Shape = (),
) -> Array:
    """Write the chunk that dask numbers `block_id`, and count the values that were clipped."""
    values, clipped = convert_values(chunk, target.dtype)
    window = tuple(slice(s[i], s[i + 1]) for s, i in zip(starts, block_id, strict=True))
    try:
        target[window] = values
    finally:
        workspace.check()  # On a cluster, the run may have been cancelled meanwhile.
    return np.full((1,) * chunk.ndim, clipped)


def convert_values(values: Array, dtype: np.dtype) -> tuple[Array, int]:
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
        old, new = np.iinfo(values.dtype), np.iinfo(dtype)
        fitted = np.clip(values, max(old.min, new.min), min(old.max, new.max))
        return fitted.astype(dtype), int(np.count_nonzero(fitted != values))
    limits = np.iinfo(dtype)
    rounded = np.rint(values.astype(np.float64))
    # The largest 64-bit integer rounds up, out of range, as a float.
    top = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    fitted = np.clip(np.nan_to_num(rounded), limits.min, top)
    return fitted.astype(dtype), int(np.count_nonzero(fitted != rounded))


def _finish_file(workspace: Workspace, workers: int | None, tick: Callable[[], object]) -> None:
    """Do what can be done only once every chunk is there."""
    workspace.check()
    if writer_for(workspace.output) is OME_ZARR:
        from .ome.zarr import add_pyramid  # Only now, since it loads zarr.

        for left in workspace.new.rglob("*.partial"):  # By a worker that died as it wrote.
            left.unlink(missing_ok=True)
        add_pyramid(workspace.new, workers, tick)
    elif workspace.output.suffix.lower() == ".gz":
        _compress(workspace.new, tick)


def _compress(path: Path, tick: Callable[[], object]) -> None:
    """Pack a file with gzip, in its place. `tick` may cancel that."""
    plain = path.rename(path.with_name("plain"))
    with (
        plain.open("rb") as source,
        path.open("wb") as target,
        # Unnamed, or archivers would unpack it under its temporary name.
        gzip.GzipFile("", "wb", 1, target) as packed,
    ):
        for piece in iter(partial(source.read, 2**22), b""):
            packed.write(piece)
            tick()
