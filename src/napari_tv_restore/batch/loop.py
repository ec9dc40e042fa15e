"""Run every job of a batch, whatever happens to the others."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from .._errors import describe_error, join_words
from ..io.folders import remembering
from .alike import find_recipes
from .guard import Guard, read_mark
from .jobs import names_a_file, plan_jobs
from .ledger import NAME, Ledger, sort_results, tally
from .oddities import Row
from .page import write_page
from .process import LabelImage, Listener, Processor
from .settings import Settings


@dataclass
class Summary:
    """How a batch went. It is filled in on the way, so it is true of a stopped one too."""

    restored: int = 0
    done_already: int = 0
    failures: list[tuple[Path, str]] = field(default_factory=list)
    #: Files that may be images, in formats that cannot be read.
    passed_over: list[Path] = field(default_factory=list)
    labels: list[Path] = field(default_factory=list)
    #: How the results fared in their checks, and the table and the page that say so for each.
    tally: str = ""
    table: Path | None = None
    page: Path | None = None
    #: The status and the rows of each result, the worst first; and what is said of them all.
    results: list[tuple[str, list[Row]]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    #: Why each input that is unlike the rest is so.
    odd: dict[str, list[str]] = field(default_factory=dict)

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


@remembering()
def run_batch(
    inputs: list[Path], output: Path, settings: Settings, listener: Listener, summary: Summary
) -> None:
    """Restore all images among the inputs, into one file or into a folder.

    A folder gets the table and the page of its results too, even if the batch is stopped, and
    a second run into it resumes the first.
    """
    jobs = plan_jobs(
        inputs, output, settings.ending, summary.passed_over, settings.stacks, settings.exclude
    )
    to_folder = not names_a_file(output)
    files = [*settings.files, *(file for job in jobs for file in job.files)]
    ledger = Ledger(output if to_folder else output.parent)
    listed = ledger.list_earlier_results() if to_folder else set()
    guard = Guard(files, settings.overwrite, to_folder, listener.remedy, listed)
    processors = [Processor(job, settings, guard, listener, ledger) for job in jobs]
    if to_folder and not (settings.insists or settings.overwrite):
        processors = _go_on_as_begun(processors)
    is_stopped = True
    try:
        if processors[0].settings.calibrates:
            recipes = find_recipes(processors, listener)
            processors = [replace(processor, recipes=recipes) for processor in processors]
        for index, processor in enumerate(processors):
            listener.begin(processor.job, index, len(jobs))
            _run_job(processor, summary, len(jobs) > 1)
        is_stopped = False
    finally:
        _sum_up(ledger, summary)
        try:
            if to_folder and ledger.rows:
                summary.table, rows = ledger.write()
                summary.page = write_page(output / f"{NAME}.html", output, rows, is_stopped)
        except OSError as error:  # A spreadsheet may have it open. The results are safe.
            what = "page" if summary.table else "table"
            listener.warn(output, f"The {what} was not written: {describe_error(error)}")


def _go_on_as_begun(processors: list[Processor]) -> list[Processor]:
    """Restore alike, or each file apart, if that is how an earlier run of the batch began."""
    settings = processors[0].settings
    other = replace(settings, alike=not settings.alike)
    for done in (each for each in processors if each.job.target.exists()):
        with suppress(OSError):  # It fails again in its turn.
            if (mark := read_mark(done.job.target)) in done.marks:
                break
            if mark in replace(done, settings=other).marks:
                return [replace(each, settings=other) for each in processors]
    return processors


def _sum_up(ledger: Ledger, summary: Summary) -> None:
    ledger.flag_oddities()
    summary.tally, summary.results = tally(ledger.rows), sort_results(ledger.rows)
    summary.remarks, summary.odd = ledger.remarks(), ledger.odd
    if summary.labels:
        summary.remarks.insert(0, f"Passed over, as label images: {join_words(summary.labels)}")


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
    except LabelImage:
        summary.labels.append(job.source)
        listener.say("Passed over, as it is a label image.")
    except Exception as error:  # noqa: BLE001 - not even a bug may cost the other files.
        reason = listener.explain(error)
        summary.failures.append((job.source, reason))
        processor.ledger.add_failure(job.source, reason, isinstance(error, FileExistsError))
        if is_one_of_many:
            listener.say(f"Failed: {reason}")
