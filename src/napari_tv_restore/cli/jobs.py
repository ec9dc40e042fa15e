"""Run a batch's jobs, with a progress bar and a summary."""

from collections import Counter
from functools import partial
from pathlib import Path

import typer
from rich import progress as bars

from .batch import Log, Settings, process
from .console import console, one_line
from .guard import Guard
from .plan import Job


def run_jobs(jobs: list[Job], settings: Settings, guard: Guard) -> int:
    """Run every job whatever happens to the others; give the number that failed."""
    failures, skipped, warned = [], 0, Counter[Path]()

    def say(text: str) -> None:
        console.print("  " + text.replace("\n", "\n  "))

    def warn(source: Path, text: str) -> None:
        warned[source] += 1
        console.print(f"Warning: {source}: {text}")

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(
        *columns, console=console, transient=True, speed_estimate_period=300
    ) as bar:
        task, shown = bar.add_task("", total=len(jobs)), 0.0

        def advance(done: float) -> None:
            nonlocal shown
            bar.update(task, completed=done)
            state = bar.tasks[0]
            if not console.is_terminal and (state.elapsed or 0) > shown + 30:  # For log files.
                shown, left = state.elapsed or 0, (state.time_remaining or 0) / 60
                console.print(f"  {state.percentage:.0f}% done, about {left:.1f} min left")

        for index, job in enumerate(jobs):
            console.print(f"[{index + 1}/{len(jobs)}] {job.source}")
            bar.update(task, completed=index, description=job.source.name[-40:])
            try:
                if not process(
                    job,
                    settings,
                    guard,
                    lambda fraction, index=index: advance(index + fraction),  # type: ignore[misc]
                    Log(say, partial(warn, job.source)),
                ):
                    skipped += 1
                    console.print("  Done already.")
            except Exception as error:
                failures.append(f"{job.source}: {one_line(error)}")
                if len(jobs) > 1:
                    console.print("  Failed.")
    done = len(jobs) - len(failures) - skipped
    console.print(f"{done} restored, {skipped} done already, {len(failures)} failed.")
    if warned:
        count = warned.total()
        console.print(f"{count} warning{'s' * (count > 1)}, for: {', '.join(map(str, warned))}")
    for failure in failures:
        typer.echo(f"Error: {failure}", err=True)
    return len(failures)
