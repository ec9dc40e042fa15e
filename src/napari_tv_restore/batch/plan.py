"""Give each input of a batch its output."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError, join_words
from ..io.folders import RESTORED, TAGS
from ..io.formats import OME_TIFF, OME_ZARR, format_to_read, header_of
from ..io.reading import files_of, stem
from ..io.tiff.folder import sites_in
from ..io.writing import extension, writer_for
from .search import images_under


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


def beside(path: Path, tag: str) -> Path:
    """The output that goes with a result, and has this tag in place of its own."""
    ending = extension(path) or ""
    name = path.name.removesuffix(ending).removesuffix(RESTORED)
    return path.with_name(name + tag + ending)


def names_a_file(output: Path) -> bool:
    if extension(output) and (not output.is_dir() or writer_for(output) is OME_ZARR):
        return True
    if output.is_file() or (not output.exists() and output.suffix[1:].isalpha()):
        raise InputError(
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

    Each site of a plate is a job of its own, unless the output is one file.

    With `stacks`, a folder of single-plane TIFFs is one image. Files that may be images, but
    in no format of ours, are added to `passed_over`.
    """
    found, files, taken = {}, {}, set[Path]()
    for source, place in (
        x for i in inputs for x in images_under(i, output, passed_over, stacks)
    ):
        for own, read in _parts(source, whole=names_a_file(output)).items():
            if own.resolve() not in taken:
                found[own.resolve()], files[own] = (own, place), read
                taken |= {own.resolve(), *(file.resolve() for file in read)}
    passed_over[:] = [path for path in passed_over if path.resolve() not in taken]
    # A shell's wildcard also matches what an earlier run wrote beside its inputs.
    results = {stem(s) + tag for s in found for tag in TAGS}
    for source in [s for s in found if s.parent == output.resolve() and stem(s) in results]:
        del found[source]
    if not found:
        text = f"No images were found in {join_words(inputs)}."
        if passed_over:
            text += f" These are in no format that can be read: {join_words(passed_over)}"
        raise InputError(text)
    if names_a_file(output):
        if len(found) > 1:
            raise InputError(f"There are {len(found)} inputs, so the output must be a folder.")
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
    raise InputError(
        f"{clashes[0][0]} and another input have one name; pass their parent folder."
    )


def _parts(source: Path, whole: bool) -> dict[Path, tuple[Path, ...]]:
    """The source itself, or each site of a plate; with the files that each reads."""
    sites = sites_in(source) if source.is_dir() and not whole else {}
    parts = {source / name: (*files,) for name, files in sites.items()}
    return parts or {source: files_of(source)}


def _usual_ending(source: Path) -> str:
    try:
        return format_to_read(header_of(source)).result_ending
    except Exception:  # It fails in its turn, and is named then.
        return OME_TIFF.endings[0]
