"""Run a batch's jobs, with a progress bar and a summary."""

from pathlib import Path

import typer
from rich import progress as bars

from .._errors import join_words
from ..batch import Guard, Job, Listener, Settings, Summary, run_batch
from .console import console

#: Seconds between lines of progress in a log file.
LOG_INTERVAL = 30


class _Printer(Listener):
    def __init__(self, bar: bars.Progress, count: int) -> None:
        self._bar, self._count, self._shown = bar, count, 0.0
        self._task = bar.add_task("", total=count)

    def begin(self, index: int, job: Job) -> None:
        console.print(f"[{index + 1}/{self._count}] {job.source}")
        self._bar.update(self._task, description=job.source.name[-40:])

    def advance(self, jobs_done: float) -> None:
        self._bar.update(self._task, completed=jobs_done)
        state = self._bar.tasks[0]
        if not console.is_terminal and (state.elapsed or 0) > self._shown + LOG_INTERVAL:
            self._shown, left = state.elapsed or 0, (state.time_remaining or 0) / 60
            self.say(f"{state.percentage:.0f}% done, about {left:.1f} min left")

    def say(self, text: str) -> None:
        console.print("  " + text.replace("\n", "\n  "))

    def warn(self, source: Path, text: str) -> None:
        console.print(f"Warning: {source}: {text}")


def run_jobs(
    jobs: list[Job], settings: Settings, guard: Guard, summary: Summary, folder: Path | None
) -> int:
    """Give the number that failed. `folder` is the output, unless that is a file."""
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(
        *columns, console=console, transient=True, speed_estimate_period=300
    ) as bar:
        run_batch(jobs, settings, guard, _Printer(bar, len(jobs)), summary, folder)
    if summary.passed_over:
        console.print(f"Passed over, as they cannot be read: {join_words(summary.passed_over)}")
    if count := len(summary.warnings):
        sources = ", ".join(dict.fromkeys(str(source) for source, _ in summary.warnings))
        console.print(f"{count} warning{'s' * (count > 1)}, for: {sources}")
    # A batch ends with its count, and a single file with its error.
    if not folder:
        console.print(str(summary))
    for source, reason in summary.failures:
        typer.echo(f"Error: {source}: {reason}", err=True)
    if folder:
        console.print(str(summary))
    return len(summary.failures)
