"""Run one piece of work at a time off the GUI thread.

napari's own workers swallow a RuntimeError and cannot be stopped between yields, so
this uses a plain thread. The thread never touches Qt: a timer collects its news.
"""

import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal

_DONE = object()


class Cancelled(Exception):
    """Raised inside a job's work, from its progress call."""


class Job:
    """What a thread and the GUI share."""

    def __init__(self) -> None:
        self.cancelled = False
        self.fraction, self._began = 0.0, time.monotonic()
        #: The latest relative changes of the solver.
        self.changes: list[float] = []
        #: (value, error), once the work has ended.
        self.outcome: tuple[Any, Exception | None] | None = None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def progress(self, fraction: float) -> None:
        if self.cancelled:
            raise Cancelled
        self.fraction = fraction

    def record(self, changes: list[float]) -> None:
        self.changes = changes

    def cancel(self) -> None:
        self.cancelled = True

    def run(self, work: Callable[["Job"], Any]) -> None:
        try:
            with np.errstate(all="ignore"):  # napari's warning pop-ups are not thread-safe.
                self.outcome = work(self), None
        except Exception as error:
            self.outcome = None, error


def error_text(error: Exception) -> str:
    if isinstance(error, ValueError | OSError):
        return str(error)
    return f"{type(error).__name__}: {error}"


class Runner(QObject):
    """Starting a job cancels the one before, whose result is then never delivered."""

    progressed = Signal(object)
    failed = Signal(str)
    busy_changed = Signal(bool)

    def __init__(self, parent: Any, interval_ms: int = 50) -> None:
        super().__init__(parent)
        self._current: tuple[Job, Callable[[Any], object]] | None = None
        self._steps: Iterator[object] | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(interval_ms)
        self._timer.timeout.connect(self._collect)
        jobs = self._jobs = list[Job]()

        def stop(*_: object) -> None:  # Holds no Qt object, so it outlives them safely.
            for job in jobs:
                job.cancel()

        self.destroyed.connect(stop)
        application: Any = QCoreApplication.instance()
        application.aboutToQuit.connect(stop)

    @property
    def busy(self) -> bool:
        return self._current is not None

    def start(self, work: Callable[[Job], Any], then: Callable[[Any], object]) -> None:
        """Call work(job) on a thread, and then(its value) on the GUI thread.

        If `then` is a generator, the window gets to breathe wherever it yields.
        """
        self.cancel()
        job = Job()
        self._current, self._jobs[:] = (job, then), [job]
        threading.Thread(target=job.run, args=(work,), name="tv-restore job").start()
        self._timer.start()
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        if self._current:
            self._current[0].cancel()
            self._current, self._steps, self._jobs[:] = None, None, []
            self._timer.stop()
            self.busy_changed.emit(False)

    def _collect(self) -> None:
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
        except Exception as error:
            self.cancel()
            self.failed.emit(error_text(error))
