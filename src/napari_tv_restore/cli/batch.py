"""Carry one input through to its finished outputs."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from .._types import Progress
from ..io._read import loaded
from ..io._write import Contents, format_of, write_files
from ..models import Model
from ..pipeline import Recipe, Result, restore
from ..pipeline.stack import Stack, is_lazy
from .plan import Job, difference_of, tagged

#: The share of a lazy job's progress that choosing its values takes.
LAZY_SETTLING = 0.03


@dataclass(frozen=True)
class Settings:
    """What the command line asked for."""

    #: Either a recipe, or a model with the keywords of `restore`.
    recipe: Recipe | None = None
    model: Model | None = None
    options: dict[str, Any] = field(default_factory=dict)
    psfs: tuple[io.Image, ...] = ()
    axes: str | None = None
    difference: bool = False
    keep_type: bool = False
    overwrite: bool = False
    workers: int | None = None
    on_cluster: bool = False
    #: Stands for all of the above that shapes the result.
    digest: str = ""


def fingerprint(*parts: object, files: list[Path]) -> str:
    """A digest of some values, and of the names, sizes and dates of some files."""
    members = [m for f in files for m in (sorted(f.iterdir()) if f.is_dir() else [f])]
    facts = [(m.name, m.stat().st_size, m.stat().st_mtime_ns) for m in members if m.is_file()]
    return hashlib.sha256(ascii((parts, facts)).encode()).hexdigest()[:32]


def process(
    job: Job,
    settings: Settings,
    protected: set[Path],
    resume: bool,
    progress: Progress,
    say: Callable[[str], None],
) -> bool:
    """Restore one input. False if an earlier run has done so already."""
    images = io.read_all(job.source, lazy=True)
    mark = fingerprint(settings.digest, files=[job.source])
    groups = {job.target: images}
    if len(images) > 1 and format_of(job.target) != "ome-tiff":
        groups = {tagged(job.target, f"_series{n}"): [i] for n, i in enumerate(images, 1)}
    todo = {}
    for target, members in groups.items():
        outputs = [target, *[difference_of(target)] * settings.difference]
        if not _finished(outputs, mark, settings.overwrite, protected, resume):
            todo[target] = members
    if todo and len(images) > 1:
        say(f"It holds {len(images)} series; each is restored on its own.")

    stages = _stages(progress, sum(map(len, todo.values())) + len(todo))
    for target, members in todo.items():
        restored: Contents = []
        differences: Contents = []
        for image in members:
            image = replace(_loaded(image, settings), _job=mark)
            for note in image.notes:
                say(note)
            lazy = is_lazy(image.data)
            result = _restore(
                image, settings, next(stages)(LAZY_SETTLING if lazy else 0.95), say
            )
            say(str(result.report) if not lazy else str(result.report).rpartition("\n")[0])
            image, floats = replace(image, recipe=result.recipe), np.dtype(np.float32)
            stored = image.data.dtype if settings.keep_type else floats
            restored.append((replace(image, data=result.image), stored))
            differences.append((replace(image, data=result.difference), floats))
        files = {target: restored}
        if settings.difference:
            files[difference_of(target)] = differences
        if resume:
            target.parent.mkdir(parents=True, exist_ok=True)
        for path, clipped in write_files(files, settings.workers, next(stages)(1)).items():
            note = f" ({clipped:,} values did not fit the type, and were clipped)"
            say(f"Wrote {path}{note * bool(clipped)}")
    return bool(todo)


def _stages(progress: Progress, count: int) -> Iterator[Callable[[float], Progress]]:
    """For each stage: given its share of the work that is left, its own progress call."""
    done = 0.0

    def begin(left: int, share: float) -> Progress:
        nonlocal done
        start, done = done, done + (1 - done) * share / max(left - 1, 1)
        stop = done
        return lambda fraction: progress(start + fraction * (stop - start))

    for left in range(count, 0, -1):
        yield lambda share, left=left: begin(left, share)  # type: ignore[misc]


def _finished(
    outputs: list[Path], mark: str, overwrite: bool, protected: set[Path], resume: bool
) -> bool:
    for path in outputs:
        real = path.resolve()
        if real in protected or any(p.is_relative_to(real) for p in protected if real.is_dir()):
            raise ValueError(f"{path} is an input, and is never overwritten.")
        if any(parent in protected and parent.suffix == ".zarr" for parent in real.parents):
            raise ValueError(f"{path} lies inside an input.")
        if path.exists() and any(
            p.exists() and path.samefile(p) for p in protected if p.parent == real.parent
        ):
            raise ValueError(f"{path} is an input, and is never overwritten.")
    if overwrite:
        return False
    for path in filter(Path.exists, outputs):
        if not resume or _mark_of(path) != mark:
            source = " and comes from another input or other options" * resume
            raise FileExistsError(f"{path} exists{source}; pass --overwrite to replace it.")
    return all(path.exists() for path in outputs)


def _mark_of(path: Path) -> str | None:
    try:
        return io.read_all(path, lazy=True)[0]._job
    except ValueError:
        return None


def _loaded(image: io.Image, settings: Settings) -> io.Image:
    """The image with the axes that were asked for, and in memory if it is small."""
    axes, recipe = settings.axes, settings.recipe
    if not axes and recipe and image._axes_guessed and len(recipe.axes) == len(image.axes):
        axes = recipe.axes
    if axes:
        axes = Stack.of(image.data, axes).axes
        moved = {a: b for a, b in zip(image.axes, axes, strict=True) if {a, b} <= {*"ZYX"}}
        spacing = {moved.get(a, a): step for a, step in image.spacing.items()}
        image = replace(image, axes=axes, spacing=spacing)
    return loaded([image], settings.on_cluster)[0]


def _restore(
    image: io.Image, settings: Settings, progress: Progress, say: Callable[[str], None]
) -> Result:
    common: dict[str, Any] = {
        "axes": image.axes,
        "workers": settings.workers,
        "progress": progress,
    }
    options = dict(settings.options)
    volume = options.get("volume") or any(k.data.ndim > 2 for k in settings.psfs)
    if settings.recipe.volume if settings.recipe else volume and not options.get("spacing"):
        if image.slice_positions:
            raise ValueError("Its slices are unevenly spaced, so it cannot be restored in 3D.")
        if not settings.recipe and "Z" not in image.spacing:
            say("It gives no Z step, so that is taken to equal the pixel size; see --spacing.")
    if settings.recipe:
        return settings.recipe.apply(image.data, **common)

    if not options.get("spacing"):
        options["spacing"] = image.voxel_size
        options["psf_spacing"] = _psf_spacing(image, settings.psfs)
    if settings.psfs:
        kernels = [k.data for k in settings.psfs]
        options["psf"] = kernels if len(kernels) > 1 else kernels[0]
    return restore(image.data, settings.model, **options, **common)


def _psf_spacing(image: io.Image, psfs: tuple[io.Image, ...]) -> tuple[float, ...] | None:
    """The PSFs' voxel size in the image's unit, if both files give one."""
    sizes = set()
    for psf in psfs:
        if psf.unit and image.unit:
            ratio = 1000.0 ** ((psf.unit == "mm") - (image.unit == "mm"))
            steps = {**image.spacing, **{a: s * ratio for a, s in psf.spacing.items()}}
            if "Z" not in image.spacing:
                steps["Z"] = image.spacing["X"]
            sizes.add(tuple(steps[a] for a in psf.axes))
        else:
            sizes.add(())
    if len(sizes) > 1:
        raise ValueError("The channels' PSF files must all have one pixel size.")
    return sizes.pop() or None if sizes else None
