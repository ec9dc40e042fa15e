"""Find the images in a folder and its subfolders."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._stack import Stack, cut_middle
from ..io.damage import NoImage
from ..io.dicom.read import is_dicom
from ..io.folders import is_result, is_zarr, list_folder
from ..io.formats import format_to_read, header_of
from ..io.image import Image
from ..io.reading import SUFFIX, files_of, read_all
from ..io.through_bioio import has_plugin_for
from ..io.tiff.folder import is_stack, plate_in, tiffs_in
from ..io.tiff.ndtiff import index_of
from ..io.tiff.plates import THUMBNAIL, subfolders

#: Files that lie beside images, and need no mention.
NO_IMAGES = re.compile(
    r"\.(txt|md|log|json|xml|ome|ya?ml|csv|xlsx|pdf|docx|html|py|ini|db)$|^DICOMDIR$"
    r"|\.(htd|mlf|mrf|mes|wpi|wpp)$"  # A plate reader's records.
    r"|\.(bvals?|bvecs?)$",  # A diffusion scan's gradients.
    re.IGNORECASE,
)
#: In a label image, more than this share of the objects' pixels equals the one beside it.
#: That is judged in a square of this side.
LABELS_REPEAT, LABELS_SIDE = 0.7, 1024
#: It has a few classes of objects, or else a value for each, which a plane may cut into parts.
MOST_CLASSES, MOST_PARTS = 8, 4


def find_images(
    path: Path, output: Path, passed_over: list[Path], stacks: bool, place: Path = Path()
) -> Iterator[tuple[Path, Path]]:
    """Yield each image under a path, and its folder relative to that path."""
    if not path.is_dir() or is_zarr(path):
        yield path, place  # One that does not exist fails in its turn, and is named then.
        return
    entries = list_folder(path)
    slices = _find_slices(path, entries, stacks)
    if slices:
        yield path, place.parent
    for entry in entries:
        inside = entry.resolve().is_relative_to(output.resolve())
        if entry in slices or (inside and is_result(entry, partial(read_all, lazy=True))):
            continue  # Results of an earlier run are no inputs.
        if entry.is_dir() and not _may_list(entry):
            passed_over.append(entry)
        elif entry.is_dir() and not is_zarr(entry):
            if entry.resolve() != output.resolve() and not entry.is_symlink():
                yield from find_images(entry, output, passed_over, stacks, place / entry.name)
            elif entry.is_symlink():
                passed_over.append(entry)
        elif entry.is_dir() or _is_image(entry):
            yield entry, place
        elif not NO_IMAGES.search(entry.name):
            passed_over.append(entry)


def _find_slices(folder: Path, entries: list[Path], stacks: bool) -> set[Path]:
    """Find those entries of a folder that together make it one image, or one plate."""
    slices = {entry for entry in entries if entry.is_file() and _is_slice(entry)}
    if slices:
        return slices
    if index := index_of(folder):
        return {*files_of(folder), index.parent}
    if plate := plate_in(folder):
        thumbnails = (entry for entry in entries if THUMBNAIL.search(entry.name))
        return {*plate, *subfolders(folder), *thumbnails}
    planes = tiffs_in(folder) if stacks else []
    return set(planes) if is_stack(planes) else set()


def _is_image(path: Path) -> bool:
    """Tell whether a file is an image. A damaged one is, so that it fails in its turn."""
    if not SUFFIX.search(path.name):
        return not NO_IMAGES.search(path.name) and has_plugin_for(path)
    try:
        if format_to_read(header_of(path)).may_be_no_image:
            read_all(path, lazy=True)
    except (InputError, OSError) as error:
        return not isinstance(error, NoImage)
    return True


def _may_list(folder: Path) -> bool:
    """Tell whether a folder can be read. On a shared drive, some belong to others."""
    try:
        is_zarr(folder)
        next(folder.iterdir(), None)
    except PermissionError:
        return False
    return True


def _is_slice(path: Path) -> bool:
    try:
        return is_dicom(path)
    except OSError:
        return False


def is_label_image(image: Image) -> bool:
    """Tell whether an image outlines objects: in its middle plane, each has one value all over.

    A measurement has noise instead, but for where it is dark or saturated.
    """
    channel = Stack(image.data, image.axes).channel(0)
    plane = np.asarray(cut_middle(channel, (1, 1, LABELS_SIDE, LABELS_SIDE)))[0, 0]
    is_inside = (plane > plane.min()) & (plane < plane.max())
    if not is_inside.any():  # A mask.
        is_inside = plane > plane.min()
    is_inside, repeats = is_inside[:, 1:], plane[:, 1:] == plane[:, :-1]
    if not (is_inside.any() and repeats[is_inside].mean() > LABELS_REPEAT):
        return False
    from skimage.measure import label  # It is slow to load, and seldom needed.

    # An enlarged measurement repeats its pixels too, but each of its values recurs all over.
    values, numbered = np.unique(plane, return_inverse=True)
    regions = label(numbered, background=-1).max()
    return bool(len(values) <= MOST_CLASSES or regions <= MOST_PARTS * len(values))
