"""Run every job of a batch, whatever happens to the others."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from .. import io
from .._errors import describe_error
from .guard import Guard
from .ledger import Ledger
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
    #: How the results fared in their checks, and the table that says so for each.
    tally: str = ""
    table: Path | None = None

    def __str__(self) -> str:
        counts = (
            f"{self.restored} restored, {self.done_already} done already, "
            f"{len(self.failures)} failed."
        )
        if not self.restored + self.done_already:
            return counts
        return f"{counts} Results: {self.tally}" + f"; see {self.table}" * bool(self.table)


def run_batch(
    jobs: list[Job],
    settings: Settings,
    guard: Guard,
    listener: Listener,
    summary: Summary,
    folder: Path | None = None,
) -> None:
    """If the results go to a `folder`, so does their table, even if the batch is stopped."""
    ledger = Ledger(folder or jobs[0].target.parent)
    try:
        _run_each(jobs, settings, guard, listener, summary, ledger)
    finally:
        summary.tally = ledger.tally()
        try:
            summary.table = ledger.write() if folder and ledger.rows else None
        except OSError as error:  # A spreadsheet may have it open. The results are safe.
            listener.warn(ledger.folder, f"The table was not written: {describe_error(error)}")


def _run_each(
    jobs: list[Job],
    settings: Settings,
    guard: Guard,
    listener: Listener,
    summary: Summary,
    ledger: Ledger,
) -> None:
    def record(source: Path, output: Path, images: list[io.Image]) -> None:
        for series, image in enumerate(images, 1):
            ledger.add_result(source, output, series, image)

    def warn(source: Path, text: str) -> None:
        summary.warnings.append((source, text))
        listener.warn(source, text)

    def advance(index: int, fraction: float) -> None:
        listener.advance(index + fraction)

    for index, job in enumerate(jobs):
        listener.begin(index, job)
        listener.advance(index)
        log = Log(listener.say, partial(warn, job.source), partial(record, job.source))
        try:
            if process(job, settings, guard, partial(advance, index), log):
                summary.restored += 1
            else:
                summary.done_already += 1
                listener.say("Done already.")
        except Exception as error:
            summary.failures.append((job.source, reason := describe_error(error)))
            ledger.add_failure(job.source, reason)
            if len(jobs) > 1:
                listener.say(f"Failed: {reason}")
