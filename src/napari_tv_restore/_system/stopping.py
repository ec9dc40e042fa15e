"""Stop work on other threads soon after its caller has lost interest.

Python cannot interrupt a thread, so long work calls `check_stop` between its steps.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

#: Seconds that any wait may last. On Windows, Ctrl-C cannot break into a wait without an end.
POLL = 0.1
#: Set by the command on a signal. Compiled code can swallow the signal's own exception.
interrupted = threading.Event()


class Stopped(Exception):
    """Ends the other tasks once one has failed or the run is cancelled."""


class _Reasons(threading.local):
    #: Each raises if this thread's work is no longer wanted.
    checks: tuple[Callable[[], None], ...] = ()


_reasons = _Reasons()


def check_stop() -> None:
    """Raise if this thread's work is no longer wanted."""
    if interrupted.is_set():
        raise KeyboardInterrupt
    for each in _reasons.checks:
        each()


@contextmanager
def stoppable_pool(workers: int) -> Iterator[ThreadPoolExecutor]:
    """Start a pool of threads whose tasks end soon after the block does.

    Leaving the block drops the tasks that wait, stops those that run, and waits for them.
    """
    left = threading.Event()

    def check_not_left() -> None:
        if left.is_set():
            raise Stopped

    checks = (*_reasons.checks, check_not_left)
    pool = ThreadPoolExecutor(workers, "tv-restore", setattr, (_reasons, "checks", checks))
    try:
        yield pool
    finally:
        left.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def as_cluster_task() -> Iterator[None]:
    """On a worker of dask.distributed, let `check_stop` raise once the task is cancelled."""
    before = _reasons.checks
    _reasons.checks = before + _cluster_checks()
    try:
        yield
    finally:
        _reasons.checks = before


def _cluster_checks() -> tuple[Callable[[], None], ...]:
    """Give a check on this thread's task of dask.distributed, if it runs one."""
    if "distributed" not in sys.modules:
        return ()
    from distributed import Reschedule, get_worker

    try:
        worker = get_worker()
        task = worker.state.tasks[worker.get_current_task()]
    except (ValueError, KeyError):
        return ()

    def check_not_cancelled() -> None:
        if task.state == "cancelled":
            raise Reschedule  # No error, in case another run has just asked for this task.

    return (check_not_cancelled,)
