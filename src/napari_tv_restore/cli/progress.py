"""Run a batch with a progress bar, and print its summary."""

from pathlib import Path

import typer
from rich import progress as bars

from .._errors import join_words
from ..batch import APART, Job, Listener, Settings, Summary, names_a_file, run_batch
from .console import console, explain

#: Seconds between lines of progress in a log file.
LOG_INTERVAL = 30


class _Printer(Listener):
    remedy = "pass --overwrite to replace it"

    def __init__(self, bar: bars.Progress) -> None:
        super().__init__()
        self._bar, self._task = bar, bar.add_task("")
        self._index, self._last_line = 0, 0.0

    def begin(self, job: Job, index: int, count: int) -> None:
        console.print(f"[{index + 1}/{count}] {job.source}")
        self._bar.update(self._task, description=job.source.name[-40:], total=count)
        self._index = index

    def prepare(self, stage: str) -> None:
        self._bar.update(self._task, description=stage)

    def advance(self, fraction: float) -> None:
        self._bar.update(self._task, completed=self._index + fraction)
        state = self._bar.tasks[0]
        elapsed, minutes = state.elapsed or 0, (state.time_remaining or 0) / 60
        if not console.is_terminal and elapsed > self._last_line + LOG_INTERVAL:
            self._last_line = elapsed
            self.say(f"{state.percentage:.0f}% done, about {minutes:.1f} min left")

    def say(self, text: str) -> None:
        console.print("  " + text.replace("\n", "\n  "))

    def warn(self, source: Path, text: str) -> None:
        super().warn(source, text)
        console.print(f"Warning: {source}: {text}")

    def explain(self, error: Exception) -> str:
        return explain(error)


def run_with_bar(inputs: list[Path], output: Path, settings: Settings) -> Summary:
    """Run a batch, and print how it went."""
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    )
    bar = bars.Progress(*columns, console=console, transient=True, speed_estimate_period=300)
    printer, summary, to_one_file = _Printer(bar), Summary(), names_a_file(output)
    with bar:
        run_batch(inputs, output, settings, printer, summary)
    if summary.passed_over:
        console.print(f"Passed over, as they cannot be read: {join_words(summary.passed_over)}")
    for name, reasons in summary.odd.items():
        console.print(f"Unlike the rest: {name}: {' '.join(reasons)}")
    for remark in summary.remarks:
        console.print(f"{remark} Pass --alike for that." if remark == APART else remark)
    if summary.page:
        console.print(f"Review them in {summary.page}")
    if printer.warnings:
        count = len(printer.warnings)
        sources = ", ".join(dict.fromkeys(str(source) for source, _ in printer.warnings))
        console.print(f"{count} {'warning' if count == 1 else 'warnings'}, for: {sources}")
    # A batch ends with its count, and a single file with its error.
    if to_one_file:
        console.print(str(summary))
    for source, reason in summary.failures:
        typer.echo(f"Error: {source}: {reason}", err=True)
    if not to_one_file:
        console.print(str(summary))
    return summary
