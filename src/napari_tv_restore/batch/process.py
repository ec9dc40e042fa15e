"""Carry one input through to its finished outputs."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from .._stack import Stack, is_lazy
from .._system.atomic import claim_output, hidden_folder
from .._types import Progress
from ..api import Monitor, Recipe, describe
from ..io.folders import DIFFERENCE, NOISE
from ..io.image import replace_spacing
from ..io.reading import load_pixels
from ..io.writing import Contents, adapt_report, side_files_to_write, write_files, writer_for
from ..models import Model
from ..psf import Optics
from ..request import Request, Source
from .guard import Guard, fingerprint
from .plan import Job, beside, tagged


@dataclass(frozen=True)
class Log:
    """Where one job's news goes."""

    say: Callable[[str], None]
    warn: Callable[[str], None]
    #: Takes a finished output, and the restored images in it.
    record: Callable[[Path, list[io.Image]], None]


@dataclass(frozen=True)
class Settings:
    """What the user asked for."""

    #: Either a recipe, or a model with the keywords of `restore`.
    recipe: Recipe | None = None
    model: Model | None = None
    options: dict[str, Any] = field(default_factory=dict)
    psfs: tuple[Source | Optics | None, ...] = ()
    axes: str | None = None
    #: Axes as a file gives them and as they should be, leaving out channels: ("ZYX", "TYX").
    corrected_axes: tuple[str, str] | None = None
    #: Sizes along any of Z, Y and X in micrometres, which replace each file's own.
    voxel: dict[str, float] = field(default_factory=dict)
    difference: bool = False
    noise_map: bool = False
    keep_type: bool = False
    workers: int | None = None
    on_cluster: bool = False
    #: Whether to pass over an input that is itself a result.
    skip_results: bool = False
    #: Stands for all of the above that shapes the result.
    digest: str = ""

    @property
    def extras(self) -> list[str]:
        """The tags of the files that are written beside each result."""
        return [DIFFERENCE] * self.difference + [NOISE] * self.noise_map


def process(job: Job, settings: Settings, guard: Guard, progress: Progress, log: Log) -> bool:
    """Restore one input. False if an earlier run has done so already."""
    mark = fingerprint(settings.digest, files=list(job.files))
    images = [replace(image, job=mark) for image in io.read_all(job.source, lazy=True)]
    if settings.skip_results and all(image.recipe for image in images):
        return False
    groups = {job.target: images}
    if len(images) > 1 and not writer_for(job.target).holds_several:
        groups = {tagged(job.target, f"_series{n}"): [i] for n, i in enumerate(images, 1)}
    todo = []
    for target, members in groups.items():
        outputs = [target, *(beside(target, tag) for tag in settings.extras)]
        # A run that was killed just as it ended has left its hidden folder to be cleared.
        if not guard.finished(outputs, mark) or any(hidden_folder(x).exists() for x in outputs):
            todo.append((members, outputs))
        else:
            log.record(target, io.read_all(target, lazy=True))
    for reason in images[0].skipped:
        log.warn(reason)
    if todo and len(images) > 1:
        log.say(f"It holds {len(images)} series; each is restored on its own.")
    restored = False
    for index, (members, outputs) in enumerate(todo):
        if guard.resume:
            outputs[0].parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as claims:
            for path in outputs:
                claims.enter_context(claim_output(path))
            if guard.finished(outputs, mark):  # Another run may have done it since.
                log.record(outputs[0], io.read_all(outputs[0], lazy=True))
            else:
                part = _part(progress, index, len(todo))
                _produce(members, outputs, settings, part, log, len(images) > 1)
                restored = True
    return restored


def _part(progress: Progress, index: int, count: int, share: float = 1) -> Progress:
    """The progress of one of `count` equal stages, which together take this share."""
    return lambda fraction: progress(share * (index + fraction) / count)


def _produce(
    images: list[io.Image],
    outputs: list[Path],
    settings: Settings,
    progress: Progress,
    log: Log,
    several: bool,
) -> None:
    """Write the images' results to the first output, and their `extras` to the others."""
    # What is in their way is better known before the work.
    side_files_to_write(images, outputs[0])
    images = [_with_axes(image, settings) for image in load_pixels(images, settings.on_cluster)]
    images = [_with_voxel(image, settings.voxel) for image in images]
    lazy, floats = is_lazy(images[0].data), np.dtype(np.float32)
    before_writing = 0.03 if lazy else 0.95  # A lazy result is solved as it is written.
    restored: Contents = []
    extras: dict[str, Contents] = {tag: [] for tag in settings.extras}
    for index, image in enumerate(images):
        request = _request(image, settings)
        for note in (*image.notes, *request.notes):
            log.say(note)
        part = _part(progress, index, len(images), before_writing)
        result = request.run(Monitor(settings.workers, part))
        stored = image.data.dtype if settings.keep_type else floats
        image = _with_spacing(image, settings, request)
        image = replace(
            image,
            data=result.image,
            recipe=result.recipe,
            report=result.report,
            optics=request.optics,
        )
        kept = adapt_report(image, stored)
        report = kept.report or result.report
        log.say("\n".join([report.verdict, *report.unchecked, describe(report)]))
        for warning in report.warnings:
            log.warn(f"{image.name}: " * several + warning)
        unranged = tuple(replace(look, limits=None) for look in image.looks)
        sharpened = any(channel.psf is not None for channel in result.recipe.channels)
        looks = unranged if sharpened else image.looks
        restored.append((replace(kept, looks=looks), stored))
        for tag, contents in extras.items():
            data = result.difference if tag == DIFFERENCE else result.noise_map
            contents.append((replace(image, data=data, looks=unranged, side_files={}), floats))

    files = dict(zip(outputs, (restored, *extras.values()), strict=True))
    counts = write_files(
        files, settings.workers, lambda f: progress(before_writing + f * (1 - before_writing))
    )
    log.record(outputs[0], [image for image, _ in restored])
    for path, clipped in counts.items():
        note = f" ({clipped:,} values did not fit the type, and were clipped)"
        well = f", of well {images[0].well}" * (len(images) == 1 and bool(images[0].well))
        log.say(f"Wrote {path}{well}{note * bool(clipped)}")


def _with_axes(image: io.Image, settings: Settings) -> io.Image:
    """The image with the axes that were asked for."""
    axes, recipe = settings.axes, settings.recipe
    if not axes and recipe and image.axes_guessed and len(recipe.axes) == len(image.axes):
        axes = recipe.axes
    if settings.corrected_axes:
        wrong, right = settings.corrected_axes
        if image.axes == wrong:
            axes = right
        elif image.axes.replace("C", "") == wrong and "C" not in right:
            axes = image.axes.translate(str.maketrans(wrong, right))
    if axes:
        axes = Stack.of(image.data, axes).axes
        moved = {a: b for a, b in zip(image.axes, axes, strict=True) if {a, b} <= {*"ZYX"}}
        spacing = {moved.get(a, a): step for a, step in image.spacing.items()}
        image = replace(image, axes=axes, spacing=spacing, axes_guessed=False)
    return image


def _with_voxel(image: io.Image, micrometres: dict[str, float]) -> io.Image:
    factor = 1e-3 if image.unit == "mm" else 1.0
    steps = {a: factor * size for a, size in micrometres.items() if a in image.axes}
    if not steps:
        return image
    if image.unit is None:  # Its own steps are no lengths, so they cannot stand beside these.
        image = replace(image, spacing={a: s for a, s in image.spacing.items() if a == "T"})
    return replace_spacing(image, steps, image.unit or "um")


def _with_spacing(image: io.Image, settings: Settings, request: Request) -> io.Image:
    """The image with the voxel size that was asked for, in the file's unit if it has one."""
    if not (sizes := settings.options.get("spacing")):
        return image
    axes = [axis for axis in image.axes if axis in ("ZYX" if len(sizes) == 3 else "YX")]
    factor = 1e-3 if request.computes_psf and image.unit == "mm" else 1.0
    steps = {a: factor * size for a, size in zip(axes, sizes[-len(axes) :], strict=True)}
    return replace_spacing(image, steps, image.unit or ("um" if request.computes_psf else None))


def _request(image: io.Image, settings: Settings) -> Request:
    source, options = Source.of(image), dict(settings.options)
    if options.get("spacing"):
        source = replace(source, unit=None)  # --spacing names none.
    if kernels := list(settings.psfs):
        options["psf"] = kernels if len(kernels) > 1 else kernels[0]
    return Request(source, settings.recipe or settings.model, **options)
