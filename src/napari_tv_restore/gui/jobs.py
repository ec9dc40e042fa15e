"""Run one piece of work at a time off the GUI thread.

napari's own workers swallow a RuntimeError and cannot be stopped between yields, so
this uses a plain thread. The thread never touches Qt: a timer collects its news.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal


class Cancelled(Exception):
    """Raised inside a job's work, from its progress call."""


class Job:
    """What a thread and the GUI share."""

    def __init__(self) -> None:
        self.cancelled = False
        self.fraction = 0.0
        #: The latest relative changes of the solver.
        self.changes: list[float] = []
        #: (value, error), once the work has ended.
        self.outcome: tuple[Any, BaseException | None] | None = None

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
        except BaseException as error:
            self.outcome = None, error


def error_text(error: BaseException) -> str:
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
        """Call work(job) on a thread, and then(its value) on the GUI thread."""
        self.cancel()
        job = Job()
        self._current, self._jobs[:] = (job, then), [job]
        threading.Thread(target=job.run, args=(work,), name="tv-restore job").start()
        self._timer.start()
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        if self._current:
            self._current[0].cancel()
            self._current, self._jobs[:] = None, []
            self._timer.stop()
            self.busy_changed.emit(False)

    def _collect(self) -> None:
        if not self._current:
            return
        job, then = self._current
        self.progressed.emit(job)
        if job.outcome is None:
            return
        self.cancel()
        value, error = job.outcome
        try:
            if error is None:
                then(value)
        except Exception as raised:
            error = raised
        if error is not None:
            self.failed.emit(error_text(error))
