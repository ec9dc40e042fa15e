"""Run every job of a batch, whatever happens to the others."""

from dataclasses import dataclass, field
from pathlib import Path

from .._errors import describe_error
from .guard import Guard
from .jobs import names_a_file, plan_jobs
from .ledger import Ledger
from .process import Listener, Processor
from .settings import Settings


@dataclass
class Summary:
    """How a batch went. It is filled in on the way, so it is true of a stopped one too."""

    restored: int = 0
    done_already: int = 0
    failures: list[tuple[Path, str]] = field(default_factory=list)
    #: Files that may be images, in formats that cannot be read.
    passed_over: list[Path] = field(default_factory=list)
    #: How the results fared in their checks, and the table that says so for each.
    tally: str = ""
    table: Path | None = None

    def __str__(self) -> str:
        text = (
            f"{self.restored} restored, {self.done_already} done already, "
            f"{len(self.failures)} failed."
        )
        if self.restored or self.done_already:
            text += f" Results: {self.tally}"
            if self.table:
                text += f"; see {self.table}"
        return text


def run_batch(
    inputs: list[Path], output: Path, settings: Settings, listener: Listener, summary: Summary
) -> None:
    """Restore all images among the inputs, into one file or into a folder.

    A folder gets the table of its results too, even if the batch is stopped, and a second run
    into it resumes the first.
    """
    jobs = plan_jobs(inputs, output, settings.ending, summary.passed_over, settings.stacks)
    to_folder = not names_a_file(output)
    files = [*settings.files, *(file for job in jobs for file in job.files)]
    guard = Guard(files, settings.overwrite, to_folder, listener.remedy)
    ledger = Ledger(output if to_folder else output.parent)
    try:
        for index, job in enumerate(jobs):
            listener.begin(job, index, len(jobs))
            _run_job(Processor(job, settings, guard, listener, ledger), summary, len(jobs) > 1)
    finally:
        summary.tally = ledger.tally()
        try:
            summary.table = ledger.write() if to_folder and ledger.rows else None
        except OSError as error:  # A spreadsheet may have it open. The results are safe.
            listener.warn(output, f"The table was not written: {describe_error(error)}")


def _run_job(processor: Processor, summary: Summary, is_one_of_many: bool) -> None:
    job = processor.job
    listener = processor.listener
    listener.advance(0)
    try:
        if processor.run():
            summary.restored += 1
        else:
            summary.done_already += 1
            listener.say("Done already.")
    except Exception as error:  # noqa: BLE001 - not even a bug may cost the other files.
        reason = listener.explain(error)
        summary.failures.append((job.source, reason))
        processor.ledger.add_failure(job.source, reason)
        if is_one_of_many:
            listener.say(f"Failed: {reason}")
