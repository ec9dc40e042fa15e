"""Find the inputs of a batch, and give each its output."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..io import strays
from ..io.dicom.read import is_dicom
from ..io.footprint import is_zarr
from ..io.formats import OME_TIFF, OME_ZARR, format_to_read
from ..io.reading import SUFFIX, read_all, stem
from ..io.results import DIFFERENCE, RESTORED, is_result
from ..io.tiff.folder import is_stack, tiffs_in
from ..io.tiff.read import members
from ..io.writing import extension, writer_for

#: Files that lie beside images, and need no mention.
NO_IMAGES = re.compile(
    r"\.(txt|md|log|json|xml|ome|ya?ml|csv|xlsx|pdf|docx|py|ini|db)$|^DICOMDIR$", re.IGNORECASE
)


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path
    #: Every file or folder that it reads.
    files: tuple[Path, ...]


def tagged(path: Path, tag: str) -> Path:
    """`path` with a tag before its extension."""
    ending = extension(path) or ""
    return path.with_name(path.name.removesuffix(ending) + tag + ending)


def difference_of(path: Path) -> Path:
    ending = extension(path) or ""
    name = path.name.removesuffix(ending).removesuffix(RESTORED)
    return path.with_name(name + DIFFERENCE + ending)


def names_a_file(output: Path) -> bool:
    if extension(output) and (not output.is_dir() or writer_for(output) is OME_ZARR):
        return True
    if output.is_file() or (not output.exists() and output.suffix[1:].isalpha()):
        raise ValueError(
            f"Cannot write {output}: end it in .ome.tif, .tif, .nii, .nii.gz or .zarr, "
            "or name a folder (create it first if its name has a dot)."
        )
    return False


def plan(
    inputs: list[Path],
    output: Path,
    ending: str | None,
    passed_over: list[Path],
    stacks: bool = False,
) -> list[Job]:
    """One job for each image. Subfolders are mirrored in an output folder.

    With `stacks`, a folder of single-plane TIFFs is one image. Files that may be images, but
    in no format of ours, are added to `passed_over`.
    """
    found, files, taken = {}, {}, set[Path]()
    for source, place in (x for i in inputs for x in _images(i, output, passed_over, stacks)):
        if source.resolve() not in taken:
            found[source.resolve()], files[source] = (source, place), files_of(source)
            taken |= {source.resolve(), *(file.resolve() for file in files[source])}
    # A shell's wildcard also matches what an earlier run wrote beside its inputs.
    results = {stem(s) + tag for s in found for tag in (RESTORED, DIFFERENCE)}
    for source in [s for s in found if s.parent == output.resolve() and stem(s) in results]:
        del found[source]
    if not found:
        unread = f" These are in no format that can be read: {listed(passed_over)}" * bool(
            passed_over
        )
        raise ValueError(f"No images were found in {', '.join(map(str, inputs))}.{unread}")
    if names_a_file(output):
        if len(found) > 1:
            raise ValueError(f"There are {len(found)} inputs, so the output must be a folder.")
        return [Job(source, output, files[source]) for source, _ in found.values()]

    def name(source: Path, place: Path, detail: int) -> Path:
        names = stem(source), source.name.replace(".", "_")
        label = (*names, f"{source.resolve().parent.name}_{names[1]}")[detail]
        return output / place / (label + RESTORED + (ending or _usual_ending(source)))

    # Inputs that would share an output are told apart by extension, then by folder.
    details = dict.fromkeys(found.values(), 0)
    for _ in range(3):
        jobs = {
            entry: Job(entry[0], name(*entry, detail), files[entry[0]])
            for entry, detail in details.items()
        }
        uses = Counter(str(job.target).casefold() for job in jobs.values())
        clashes = [entry for entry, job in jobs.items() if uses[str(job.target).casefold()] > 1]
        if not clashes:
            return list(jobs.values())
        details |= {entry: details[entry] + 1 for entry in clashes}
    raise ValueError(
        f"{clashes[0][0]} and another input have one name; pass their parent folder."
    )


def listed(paths: list[Path]) -> str:
    return ", ".join(map(str, paths))


def files_of(source: Path) -> tuple[Path, ...]:
    """All that reading it reads."""
    if source.is_dir() or not source.name.lower().endswith((".tif", ".tiff", ".tf8", ".btf")):
        return (source,)
    return tuple(members(source))


def _images(
    path: Path, output: Path, passed_over: list[Path], stacks: bool, place: Path = Path()
) -> Iterator[tuple[Path, Path]]:
    """Each image under a path, and its folder relative to that path."""
    if not path.is_dir() or is_zarr(path):
        yield path, place  # One that does not exist fails in its turn, and is named then.
        return
    entries = strays.entries(path)
    slices = {entry for entry in entries if entry.is_file() and _is_slice(entry)}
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
                yield from _images(entry, output, passed_over, stacks, place / entry.name)
            elif entry.is_symlink():
                passed_over.append(entry)
        elif entry.is_dir() or SUFFIX.search(entry.name):
            yield entry, place
        elif not NO_IMAGES.search(entry.name):
            passed_over.append(entry)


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


def _usual_ending(source: Path) -> str:
    try:
        return format_to_read(source).result_ending
    except (
        ValueError,
        OSError,
        EOFError,
        zlib.error,
    ):  # It fails in its turn, and is named then.
        return OME_TIFF.endings[0]
