"""Find the inputs of a batch, and give each its output."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..io.dicom import is_dicom
from ..io.ome_zarr import is_zarr
from ..io.reading import SUFFIX, stem
from ..io.writing import extension, format_of

RESTORED, DIFFERENCE = "_restored", "_difference"


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path


def tagged(path: Path, tag: str) -> Path:
    """`path` with a tag before its extension."""
    ending = extension(path) or ""
    return path.with_name(path.name.removesuffix(ending) + tag + ending)


def difference_of(path: Path) -> Path:
    ending = extension(path) or ""
    name = path.name.removesuffix(ending).removesuffix(RESTORED)
    return path.with_name(name + DIFFERENCE + ending)


def names_a_file(output: Path) -> bool:
    if extension(output) and (not output.is_dir() or format_of(output) == "ome-zarr"):
        return True
    if output.is_file() or (not output.exists() and output.suffix[1:].isalpha()):
        raise ValueError(
            f"Cannot write {output}: end it in .ome.tif, .tif, .nii, .nii.gz or .zarr, "
            "or name a folder (create it first if its name has a dot)."
        )
    return False


def plan(inputs: list[Path], output: Path, ending: str | None) -> list[Job]:
    """One job for each image. Subfolders are mirrored in an output folder."""
    found = {
        source.resolve(): (source, place)
        for i in inputs
        for source, place in _images(i, output)
    }
    # A shell's wildcard also matches what an earlier run wrote beside its inputs.
    results = {stem(s) + tag for s in found for tag in (RESTORED, DIFFERENCE)}
    for source in [s for s in found if s.parent == output.resolve() and stem(s) in results]:
        del found[source]
    if not found:
        raise ValueError(f"No images were found in {', '.join(map(str, inputs))}.")
    if names_a_file(output):
        if len(found) > 1:
            raise ValueError(f"There are {len(found)} inputs, so the output must be a folder.")
        return [Job(source, output) for source, _ in found.values()]

    def name(source: Path, place: Path, detail: int) -> Path:
        names = stem(source), source.name.replace(".", "_")
        label = (*names, f"{source.resolve().parent.name}_{names[1]}")[detail]
        return output / place / (label + RESTORED + (ending or _usual_ending(source)))

    # Inputs that would share an output are told apart by extension, then by folder.
    details = dict.fromkeys(found.values(), 0)
    for _ in range(3):
        jobs = {entry: Job(entry[0], name(*entry, detail)) for entry, detail in details.items()}
        uses = Counter(str(job.target).casefold() for job in jobs.values())
        clashes = [entry for entry, job in jobs.items() if uses[str(job.target).casefold()] > 1]
        if not clashes:
            return list(jobs.values())
        details |= {entry: details[entry] + 1 for entry in clashes}
    raise ValueError(
        f"{clashes[0][0]} and another input have one name; pass their parent folder."
    )


def _images(path: Path, output: Path, place: Path = Path()) -> Iterator[tuple[Path, Path]]:
    """Each image under a path, and its folder relative to that path."""
    if not path.is_dir() or is_zarr(path):
        yield path, place  # One that does not exist fails in its turn, and is named then.
        return
    entries = [entry for entry in sorted(path.iterdir()) if not entry.name.startswith(".")]
    slices = {entry for entry in entries if entry.is_file() and _is_slice(entry)}
    if slices:
        yield path, place.parent
    for entry in entries:
        inside = entry.resolve().is_relative_to(output.resolve())
        if entry in slices or (inside and stem(entry).endswith((RESTORED, DIFFERENCE))):
            continue  # Results of an earlier run are no inputs.
        if entry.is_dir() and not is_zarr(entry):
            if entry.resolve() != output.resolve() and not entry.is_symlink():
                yield from _images(entry, output, place / entry.name)
        elif entry.is_dir() or SUFFIX.search(entry.name):
            yield entry, place


def _is_slice(path: Path) -> bool:
    try:
        return is_dicom(path)
    except OSError:
        return False


def _usual_ending(source: Path) -> str:
    if source.is_dir():
        return ".ome.zarr" if is_zarr(source) else ".nii.gz"
    medical = source.name.lower().endswith((".nii", ".nii.gz")) or _is_slice(source)
    return ".nii.gz" if medical else ".ome.tif"
