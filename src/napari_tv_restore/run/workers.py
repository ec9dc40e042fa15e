"""Run tasks on threads, with progress and cancellation in the caller's own thread."""

import queue
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from .._checks import check_number
from .._system import usable_cores
from .._system.blas import pass_on_blas_limit
from .._system.stopping import POLL, check_stop, stoppable_pool
from .._types import Progress, Task, Tick, Value
from ..solve import use_threads

# Once glibc has freed a block this large, it keeps smaller ones for reuse. Until then it
# hands every slice's arrays back to the system, and faulting them in again can cost more
# than the solve.
np.empty(30 * 2**20, np.uint8)


def spare_threads(workers: int, at_once: int) -> int:
    """Give how many threads each of so many blocks gets. Each needs a core to wait on."""
    return max(min(workers, usable_cores()) // at_once, 1)


class Monitor:
    """The threads of one run, and the one rising fraction that it reports."""

    def __init__(
        self,
        workers: int | None = None,
        progress: Progress | None = None,
        on_changes: Callable[[list[float]], None] | None = None,
        on_stage: Callable[[str], None] | None = None,
    ) -> None:
        if workers is not None:
            check_number("workers", workers, 1, whole=True)
        self.workers = workers or usable_cores()
        #: Given a block's relative changes so far, from any thread.
        self.on_changes = on_changes
        self._progress, self._on_stage = progress, on_stage
        self._fraction = self._start = self._stop = 0.0

    def begin(self, stop: float, name: str = "") -> None:
        """Start a stage that ends at this fraction of the run."""
        if name and self._on_stage:
            self._on_stage(name)
        self._start, self._stop = self._stop, stop
        self.report(0)

    def report(self, share: float) -> None:
        """Say that this share of the stage is done; the fraction never falls."""
        check_stop()
        reached = self._start + share * (self._stop - self._start)
        self._fraction = self._stop if share == 1 else max(self._fraction, reached)
        if self._progress:
            self._progress(self._fraction)

    def share(self, number: int, count: int) -> "Monitor":
        """Make a monitor for one of so many equal parts of the stage, counted from 0."""
        part = Monitor(self.workers, lambda done: self.report((number + done) / count))
        part.begin(1.0)
        return part

    def advance(self) -> None:
        """Creep toward the end of a stage whose length is not known."""
        self._fraction += (self._stop - self._fraction) / 4
        self.report(0)

    def all_threads(self) -> AbstractContextManager[None]:
        """Lend every thread to whatever the caller's own shares out, between its `map`s."""
        return use_threads(spare_threads(self.workers, 1))

    def map(
        self, function: Callable[[Task, Tick], Value], tasks: Sequence[Task], most: int = 0
    ) -> list[Value]:
        """Call function(task, tick) for each task, for at most `most` at once if given.

        A task calls tick(its fraction) often, which is also where it is stopped.
        """
        done = [0.0] * len(tasks)
        total = 0.0

        def record(index: int, fraction: float) -> None:
            nonlocal total
            total += max(fraction - done[index], 0)
            done[index] = max(fraction, done[index])
            self.report(min(total / len(tasks), 0.999))

        at_once = min(self.workers, len(tasks), most or self.workers)
        spare = spare_threads(self.workers, max(at_once, 1))

        @pass_on_blas_limit
        def call(task: Task, tick: Tick) -> Value:
            with use_threads(spare):
                return function(task, tick)

        if at_once == 1:
            return [call(task, partial(record, i)) for i, task in enumerate(tasks)]

        # The threads send each task's index with its fraction done, and at last its future.
        events: queue.SimpleQueue[tuple[int, float] | Future[Value]] = queue.SimpleQueue()

        def tick(index: int, fraction: float) -> None:
            check_stop()
            if self._progress:
                events.put((index, fraction))

        with stoppable_pool(at_once) as pool:
            futures = [pool.submit(call, t, partial(tick, i)) for i, t in enumerate(tasks)]
            for future in futures:
                future.add_done_callback(events.put)
            waiting = len(futures)
            while waiting:
                try:
                    event = events.get(timeout=POLL)
                except queue.Empty:
                    self.report(0)  # The caller may cancel while a long step lasts.
                    continue
                if isinstance(event, Future):
                    event.result()  # Raises as soon as any task fails.
                    waiting -= 1
                else:
                    record(*event)
            return [future.result() for future in futures]
