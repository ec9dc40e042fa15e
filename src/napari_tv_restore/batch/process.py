"""Carry one input through to its finished outputs."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import io
from .._errors import InputError, describe_error
from .._stack import is_lazy
from .._system.atomic import claim_output, hidden_folder
from .._types import Progress
from ..api import RESTORED, Monitor, Recipe, Result, describe, result_image, run_request
from ..io.reading import load_pixels
from ..io.writing import Contents, adapt_report, side_files_to_write, write_files, writer_for
from ..plan import DEFAULT_MEMORY
from ..request.checked import Request
from .guard import Guard, fingerprint, read_mark
from .jobs import Job, add_tag
from .ledger import Ledger
from .search import is_label_image
from .settings import Settings

FLOATS = np.dtype(np.float32)


class LabelImage(Exception):
    """An input of a folder is no measurement, and is passed over."""


class Listener:
    """Hears a batch's news. What it raises from `advance` must not be an `Exception`."""

    #: What its user can do about an output that is in the way.
    remedy = "choose another folder"

    def __init__(self) -> None:
        self.warnings: list[tuple[Path, str]] = []

    def begin(self, job: Job, index: int, count: int) -> None:
        """Hear that one of so many jobs begins."""

    def prepare(self, stage: str) -> None:
        """Hear what is being done before the first job."""

    def advance(self, fraction: float) -> None:
        """Hear how much of the present job is done."""

    def say(self, text: str) -> None:
        """Hear a remark on the present job."""

    def warn(self, source: Path, text: str) -> None:
        """Hear a warning, and keep it for the summary."""
        self.warnings.append((source, text))

    def explain(self, error: Exception) -> str:
        """Give the reason for a job's failure, in the words of the interface."""
        return describe_error(error)


@dataclass(frozen=True)
class Processor:
    """One job, with all that the jobs of a batch share."""

    job: Job
    settings: Settings
    guard: Guard
    listener: Listener
    ledger: Ledger
    #: If files are restored alike: by input and series, the recipe or why there is none.
    recipes: Mapping[tuple[Path, int], Recipe | Exception] | None = None

    @property
    def marks(self) -> list[str]:
        """The digests of its input's files and the settings, which mark its outputs."""
        return [fingerprint(digest, files=self.job.files) for digest in self.settings.digests]

    def read_images(self) -> list[io.Image]:
        """Read the input's series lazily; none if it is a result that is to be skipped."""
        images = io.read_all(self.job.source, lazy=True)
        if self.settings.skip_results and all(image.recipe for image in images):
            return []
        if self.job.was_found and all(map(is_label_image, images)):
            raise LabelImage
        return images

    def make_requests(self) -> list[Request]:
        """Check the settings against each of the input's series."""
        return [self._make_request(image) for image in self.read_images()]

    def read_recipe(self, series: int) -> Recipe | None:
        """Give the recipe with which this batch has restored one of the series, if it has."""
        target = self.job.target
        for path, index in ((target, series), (add_tag(target, f"_series{series + 1}"), 0)):
            if path.exists() and not self.settings.overwrite and read_mark(path) in self.marks:
                return io.read_all(path, lazy=True)[index].recipe
        return None

    def run(self) -> bool:
        """Restore the input. Gives False if an earlier run has done so already."""
        job, guard, marks, images = self.job, self.guard, self.marks, self.read_images()
        if not images:
            return False
        todo = []
        for members, outputs in self._assign_outputs(images):
            # A run that was killed just as it ended has left its hidden folder to be cleared.
            is_untidy = any(hidden_folder(path).exists() for path in outputs)
            if guard.is_finished(outputs, marks) and not is_untidy:
                self._record(outputs[0], io.read_all(outputs[0], lazy=True))
            else:
                todo.append((members, outputs))
        for reason in images[0].skipped:
            self.listener.warn(job.source, reason)
        if todo and len(images) > 1:
            self.listener.say(f"It holds {len(images)} series; each is restored on its own.")
        has_restored = False
        for index, (members, outputs) in enumerate(todo):
            if guard.resume:
                outputs[0].parent.mkdir(parents=True, exist_ok=True)
            with ExitStack() as claims:
                for path in outputs:
                    claims.enter_context(claim_output(path))
                if guard.is_finished(outputs, marks):  # Another run may have done it since.
                    self._record(outputs[0], io.read_all(outputs[0], lazy=True))
                    continue
                progress = _share_progress(self.listener.advance, index, len(todo))
                first = images.index(members[0])
                self._produce(members, outputs, marks[0], progress, first, len(images) > 1)
                has_restored = True
        return has_restored

    def _assign_outputs(
        self, images: list[io.Image]
    ) -> list[tuple[list[io.Image], list[Path]]]:
        """Group a file's series by the result that holds them, and name the files beside it."""
        target = self.job.target
        groups = {target: images}
        if len(images) > 1 and not writer_for(target).holds_several:
            groups = {add_tag(target, f"_series{n}"): [x] for n, x in enumerate(images, 1)}
        tags = [f"_{role}" for role in self.settings.extras]
        return [
            (members, [path, *(add_tag(path, tag, instead_of=f"_{RESTORED}") for tag in tags)])
            for path, members in groups.items()
        ]

    def _produce(
        self,
        images: list[io.Image],
        outputs: list[Path],
        mark: str,
        progress: Progress,
        first_series: int,
        name_series: bool,
    ) -> None:
        """Write the images' results to the first output, and their extras to the others."""
        settings = self.settings
        # What is in the way of its side files is better known before the work.
        side_files_to_write(images, outputs[0])
        images = load_pixels(images, settings.on_cluster)
        # A lazy result is solved as it is written.
        solving = 0.03 if is_lazy(images[0].data) else 0.95
        files: dict[Path, Contents] = {path: [] for path in outputs}
        for index, image in enumerate(images):
            share = _share_progress(progress, index, len(images), solving)
            result = self._restore(image, first_series + index, share)
            dtype = image.data.dtype if settings.keep_type else FLOATS
            restored = adapt_report(replace(result_image(result), job=mark), dtype)
            files[outputs[0]].append((restored, dtype))
            for role, path in zip(settings.extras, outputs[1:], strict=True):
                files[path].append((replace(result_image(result, role), job=mark), FLOATS))
            report = restored.report or result.report
            lines = [report.verdict, report.measuring, *report.unchecked, describe(report)]
            self.listener.say("\n".join(lines))
            for warning in report.warnings:
                text = f"{image.name}: {warning}" if name_series else warning
                self.listener.warn(self.job.source, text)

        counts = write_files(
            files, settings.workers, lambda done: progress(solving + done * (1 - solving))
        )
        self._record(outputs[0], [image for image, _ in files[outputs[0]]])
        for path, clipped in counts.items():
            text = f"Wrote {path}"
            if len(images) == 1 and images[0].well:
                text += f", of well {images[0].well}"
            if clipped:
                text += f" ({clipped:,} values did not fit the type, and were clipped)"
            self.listener.say(text)

    def _make_request(self, image: io.Image) -> Request:
        choices = self.settings.choices
        if self.settings.on_cluster and not choices.recipe:
            # This machine says nothing about the cluster's.
            choices = replace(choices, options={"memory": DEFAULT_MEMORY, **choices.options})
        return Request.of(image, choices)

    def _restore(self, image: io.Image, series: int, progress: Progress) -> Result:
        request = self._make_request(image)
        if self.recipes is not None:
            recipe = self.recipes.get((self.job.source, series))
            if not isinstance(recipe, Recipe):
                raise recipe or InputError("It could not be read when the batch began.")
            request.adopt(recipe)
        for note in (*image.notes, *request.notes):
            self.listener.say(note)
        return run_request(request, Monitor(self.settings.workers, progress))

    def _record(self, output: Path, images: list[io.Image]) -> None:
        for series, image in enumerate(images, 1):
            self.ledger.add_result(self.job.source, output, series, image)


def _share_progress(progress: Progress, index: int, count: int, share: float = 1) -> Progress:
    """Give the progress of one of `count` equal stages, which together take this share."""
    return lambda fraction: progress(share * (index + fraction) / count)
