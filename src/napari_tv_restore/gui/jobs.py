"""Run one piece of work at a time off the GUI thread.

napari's own workers swallow a RuntimeError and cannot be stopped between yields, so
this uses a plain thread. The thread never touches Qt: a timer collects its news.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

from ..api import COMPILING, RESTORING, Monitor, is_compiling
from .garbage import collect_here_during

_DONE = object()


class Cancelled(BaseException):
    """Raised inside a job's work, from its progress call. No `except Exception` stops it."""


class BackgroundJob:
    """What a thread and the GUI share."""

    def __init__(self) -> None:
        self.cancelled = False
        self.fraction, self._began = 0.0, time.monotonic()
        self.stage = "Working"
        #: The time and the fraction from which the progress has been steady.
        self._steady: tuple[float, float] | None = None
        #: The latest relative changes of the solver.
        self.changes: list[float] = []
        #: (value, error), once the work has ended.
        self.outcome: tuple[Any, Exception | None] | None = None

    @property
    def elapsed(self) -> float:
        """The seconds since it began."""
        return time.monotonic() - self._began

    def progress(self, fraction: float) -> None:
        """Note how much is done. This is where a cancelled job ends."""
        if self.cancelled:
            raise Cancelled
        self.fraction = fraction

    def enter(self, stage: str) -> None:
        """Begin a stage. Only that of restoring can tell the time left."""
        self.stage = stage
        self._steady = (self.elapsed, self.fraction) if stage == RESTORING else None

    def enter_last(self, stage: str) -> Callable[[float], None]:
        """Enter a last stage, whose progress tells the time left."""
        self.stage, self._steady = stage, (self.elapsed, self.fraction)
        return self.progress

    def status(self) -> str:
        """Say what it is doing, and if possible for how long."""
        if is_compiling():
            return COMPILING
        if self._steady:
            seconds, done = self.elapsed - self._steady[0], self.fraction - self._steady[1]
            if seconds > 1.5 and done > 0:
                left = _round_duration(seconds * (1 - self.fraction) / done)
                return f"{self.stage}; {left} left"
        return self.stage

    def make_monitor(self) -> Monitor:
        """Make the monitor of a run that tells this job its progress, stages and changes."""
        return Monitor(None, self.progress, self._record_changes, self.enter)

    def _record_changes(self, changes: list[float]) -> None:
        self.changes = changes

    def run(self, work: Callable[["BackgroundJob"], Any]) -> None:
        """Do the work, and keep its value or its error."""
        try:
            with np.errstate(all="ignore"):  # napari's warning pop-ups are not thread-safe.
                self.outcome = work(self), None
        except Cancelled:
            pass
        except Exception as error:  # noqa: BLE001 - the GUI thread shows it.
            self.outcome = None, error


def _round_duration(seconds: float) -> str:
    if seconds < 55:
        return f"about {5 * math.ceil(seconds / 5) or 5} s"
    if seconds < 5400:
        return f"about {round(seconds / 60)} min"
    return f"about {seconds / 3600:.1f} h"


class Runner(QObject):
    """Starting a job cancels the one before, whose result is then never delivered."""

    progressed = Signal(object)
    failed = Signal(object)
    busy_changed = Signal(bool)

    def __init__(self, parent: Any, interval_ms: int = 50) -> None:
        super().__init__(parent)
        self._current: tuple[BackgroundJob, Callable[[Any], object]] | None = None
        self._steps: Iterator[object] | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(interval_ms)
        self._timer.timeout.connect(self._collect)
        jobs = self._jobs = list[BackgroundJob]()

        def stop(*_: object) -> None:  # Holds no Qt object, so it outlives them safely.
            for job in jobs:
                job.cancelled = True

        self.destroyed.connect(stop)
        application: Any = QCoreApplication.instance()
        application.aboutToQuit.connect(stop)

    @property
    def busy(self) -> bool:
        """Whether a job is running, or still delivering its result."""
        return self._current is not None

    def start(
        self, work: Callable[[BackgroundJob], Any], then: Callable[[Any], object]
    ) -> None:
        """Call work(job) on a thread, and then(its value) on the GUI thread.

        If `then` is a generator, the window gets to breathe wherever it yields.
        """
        self.cancel()
        job = BackgroundJob()
        self._current, self._jobs[:] = (job, then), [job]
        thread = threading.Thread(target=job.run, args=(work,), name="tv-restore job")
        collect_here_during(thread)
        thread.start()
        self._timer.start()
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        """Stop the present job, whose result is then never delivered."""
        if self._current:
            self._current[0].cancelled = True
            self._current, self._steps, self._jobs[:] = None, None, []
            self._timer.stop()
            self.busy_changed.emit(False)

    def wait(self) -> None:
        """Block until no job is left, while the window goes on working. Ctrl-C cancels."""
        try:
            while self.busy:
                QCoreApplication.processEvents()
                time.sleep(0.005)
        finally:
            self.cancel()

    def _collect(self) -> None:
        """Pass on the job's progress, or take one step in delivering its result."""
        if not self._current:
            return
        job, then = self._current
        try:
            if self._steps is None:
                self.progressed.emit(job)
                if job.outcome is None:
                    return
                value, error = job.outcome
                if error is not None:
                    raise error
                steps = then(value)
                if self._current is None or self._current[0] is not job:
                    return  # It has started another job, or cancelled this one.
                self._steps = steps if isinstance(steps, Iterator) else iter(())
            if next(self._steps, _DONE) is _DONE:
                self.cancel()
        except Exception as error:  # noqa: BLE001 - Qt would end the process.
            self.cancel()
            self.failed.emit(error)
