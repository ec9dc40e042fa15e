"""Give each input of a batch its output."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError, join_words
from ..io.folders import RESTORED, TAGS
from ..io.formats import OME_TIFF, OME_ZARR, format_to_read, header_of
from ..io.reading import files_of, stem
from ..io.tiff.folder import sites_in
from ..io.writing import extension, writer_for
from .search import find_images


@dataclass(frozen=True)
class Job:
    """One input, and the file that its result goes to."""

    source: Path
    target: Path
    #: Every file or folder that it reads.
    files: tuple[Path, ...]
    #: Whether it was found in a folder, and not named by itself.
    was_found: bool = False


def add_tag(path: Path, tag: str, instead_of: str = "") -> Path:
    """Put a tag before a path's extension, in place of another if it ends in that."""
    ending = extension(path) or ""
    name = path.name.removesuffix(ending).removesuffix(instead_of)
    return path.with_name(name + tag + ending)


def names_a_file(output: Path) -> bool:
    """Tell whether an output is one image, and not a folder for several."""
    if extension(output) and (not output.is_dir() or writer_for(output) is OME_ZARR):
        return True
    if output.is_file() or (not output.exists() and output.suffix[1:].isalpha()):
        raise InputError(
            f"Cannot write {output}: end it in .ome.tif, .tif, .nii, .nii.gz or .zarr, "
            "or name a folder (create it first if its name has a dot)."
        )
    return False


def plan_jobs(
    inputs: list[Path],
    output: Path,
    ending: str | None,
    passed_over: list[Path],
    stacks: bool = False,
    exclude: Sequence[str] = (),
) -> list[Job]:
    """Make one job for each image. Subfolders are mirrored in an output folder.

    Each site of a plate is a job of its own, unless the output is one file.

    With `stacks`, a folder of single-plane TIFFs is one image. Files that may be images, but
    in no format of ours, are added to `passed_over`.
    """
    to_one_file = names_a_file(output)
    #: Each source's folder within the output, and the files that it reads.
    found: dict[Path, tuple[Path, tuple[Path, ...]]] = {}
    taken: set[Path] = set()
    for path in inputs:
        for image, place in find_images(path, output, passed_over, stacks):
            for source, files in _split_sites(image, whole=to_one_file).items():
                if not (source.resolve() in taken or _is_excluded(source, path, exclude)):
                    found[source] = place, files
                    taken.update(file.resolve() for file in (source, *files))
    passed_over[:] = [
        path
        for path in passed_over
        if path.resolve() not in taken and not _is_excluded(path, path.parent, exclude)
    ]
    # A shell's wildcard also matches what an earlier run wrote beside its inputs.
    results = {stem(source.resolve()) + tag for source in found for tag in TAGS}
    for source in list(found):
        if source.resolve().parent == output.resolve() and stem(source.resolve()) in results:
            del found[source]
    if not found:
        text = f"No images were found in {join_words(inputs)}."
        if passed_over:
            text += f" These are in no format that can be read: {join_words(passed_over)}"
        raise InputError(text)
    if not to_one_file:
        folders = {source: output / place for source, (place, _) in found.items()}
        targets = _name_targets(folders, ending)
    elif len(found) == 1:
        targets = dict.fromkeys(found, output)
    else:
        raise InputError(f"There are {len(found)} inputs, so the output must be a folder.")
    named = set(inputs)
    return [Job(x, targets[x], files, x not in named) for x, (_, files) in found.items()]


def _is_excluded(source: Path, root: Path, patterns: Sequence[str]) -> bool:
    """Tell whether a pattern fits the end of an image's path, or of a folder's below `root`."""
    folders = [x for x in source.parents if root in x.parents] if patterns else []
    return any(path.match(pattern) for path in (source, *folders) for pattern in patterns)


def _name_targets(folders: dict[Path, Path], ending: str | None) -> dict[Path, Path]:
    """Name each source's result in its folder.

    Inputs that would share a name are told apart by their extension, and then by their folder.
    """

    def name_target(source: Path, detail: int) -> Path:
        full = source.name.replace(".", "_")
        labels = stem(source), full, f"{source.resolve().parent.name}_{full}"
        return folders[source] / (labels[detail] + RESTORED + (ending or _usual_ending(source)))

    details = dict.fromkeys(folders, 0)
    for _ in range(3):
        targets = {source: name_target(source, detail) for source, detail in details.items()}
        uses = Counter(str(target).casefold() for target in targets.values())
        clashes = [source for source in targets if uses[str(targets[source]).casefold()] > 1]
        if not clashes:
            return targets
        for source in clashes:
            details[source] += 1
    raise InputError(f"{clashes[0]} and another input have one name; pass their parent folder.")


def _split_sites(source: Path, whole: bool) -> dict[Path, tuple[Path, ...]]:
    """Give the source itself, or each site of a plate; with the files that each reads."""
    sites = sites_in(source) if source.is_dir() and not whole else {}
    parts = {source / name: tuple(files) for name, files in sites.items()}
    return parts or {source: files_of(source)}


def _usual_ending(source: Path) -> str:
    """Choose the format of a result by that of its input."""
    try:
        return format_to_read(header_of(source)).result_ending
    except (InputError, OSError):  # It fails in its turn, and is named then.
        return OME_TIFF.endings[0]
