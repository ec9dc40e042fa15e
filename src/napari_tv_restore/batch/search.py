"""Find the images in a folder and its subfolders."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ..io.damage import NoImage
from ..io.dicom.read import is_dicom
from ..io.folders import is_result, is_zarr, list_folder
from ..io.formats import format_to_read, header_of
from ..io.reading import SUFFIX, files_of, read_all
from ..io.through_bioio import has_plugin_for
from ..io.tiff.folder import is_stack, plate_in, tiffs_in
from ..io.tiff.ndtiff import index_of
from ..io.tiff.plates import THUMBNAIL, subfolders

#: Files that lie beside images, and need no mention.
NO_IMAGES = re.compile(
    r"\.(txt|md|log|json|xml|ome|ya?ml|csv|xlsx|pdf|docx|py|ini|db)$|^DICOMDIR$"
    r"|\.(htd|mlf|mrf|mes|wpi|wpp)$"  # A plate reader's records.
    r"|\.(bvals?|bvecs?)$",  # A diffusion scan's gradients.
    re.IGNORECASE,
)


def images_under(
    path: Path, output: Path, passed_over: list[Path], stacks: bool, place: Path = Path()
) -> Iterator[tuple[Path, Path]]:
    """Each image under a path, and its folder relative to that path."""
    if not path.is_dir() or is_zarr(path):
        yield path, place  # One that does not exist fails in its turn, and is named then.
        return
    entries = list_folder(path)
    slices = {entry for entry in entries if entry.is_file() and _is_slice(entry)}
    if not slices and (index := index_of(path)):
        slices = {*files_of(path), index.parent}
    if not slices and (plate := plate_in(path)):
        slices = {*plate, *subfolders(path), *(x for x in entries if THUMBNAIL.search(x.name))}
    if stacks and not slices and is_stack(planes := tiffs_in(path)):
        slices = {*planes}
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
                yield from images_under(entry, output, passed_over, stacks, place / entry.name)
            elif entry.is_symlink():
                passed_over.append(entry)
        elif entry.is_dir() or _is_image(entry):
            yield entry, place
        elif not NO_IMAGES.search(entry.name):
            passed_over.append(entry)


def _is_image(path: Path) -> bool:
    """A damaged image counts, so that it fails in its turn and is named then."""
    if not SUFFIX.search(path.name):
        return not NO_IMAGES.search(path.name) and has_plugin_for(path)
    try:
        if format_to_read(header_of(path)).may_be_no_image:
            read_all(path, lazy=True)
    except Exception as error:
        return not isinstance(error.__cause__ or error, NoImage)
    return True


def _may_list(folder: Path) -> bool:
    """On a shared drive, some folders belong to others."""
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
