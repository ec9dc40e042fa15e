"""Run every job of a batch, whatever happens to the others."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from .._errors import error_text
from .guard import Guard
from .plan import Job
from .process import Log, Settings, process


class Listener:
    """Hears a batch's news. What it raises from `advance` must not be an `Exception`."""

    def begin(self, index: int, job: Job) -> None: ...

    def advance(self, jobs_done: float) -> None: ...

    def say(self, text: str) -> None: ...

    def warn(self, source: Path, text: str) -> None: ...


@dataclass
class Summary:
    """It is filled in as the batch goes, so it is true of one that was stopped too."""

    restored: int = 0
    done_already: int = 0
    failures: list[tuple[Path, str]] = field(default_factory=list)
    warnings: list[tuple[Path, str]] = field(default_factory=list)

    #: Files that may be images, in formats that cannot be read.
    passed_over: list[Path] = field(default_factory=list)

    def __str__(self) -> str:
        return (
            f"{self.restored} restored, {self.done_already} done already, "
            f"{len(self.failures)} failed."
        )


def run_batch(
    jobs: list[Job], settings: Settings, guard: Guard, listener: Listener, summary: Summary
) -> None:
    def warn(source: Path, text: str) -> None:
        summary.warnings.append((source, text))
        listener.warn(source, text)

    def advance(index: int, fraction: float) -> None:
        listener.advance(index + fraction)

    for index, job in enumerate(jobs):
        listener.begin(index, job)
        listener.advance(index)
        log = Log(listener.say, partial(warn, job.source))
        try:
            if process(job, settings, guard, partial(advance, index), log):
                summary.restored += 1
            else:
                summary.done_already += 1
                listener.say("Done already.")
        except Exception as error:
            summary.failures.append((job.source, reason := error_text(error)))
            if len(jobs) > 1:
                listener.say(f"Failed: {reason}")
