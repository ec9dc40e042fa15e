"""Keep Python's garbage collector from freeing Qt's widgets on one of our threads.

The collector runs on whichever thread happens to allocate. PySide6 passes a widget that was
freed there on to the GUI thread, and can then delete it twice, which ends the process. PyQt has
no such fault, so under it nothing is done here.
"""

import gc
import sys
from threading import Thread

#: How often the GUI thread collects while ours are at work.
INTERVAL_MS = 100
_at_work: list[Thread] = []


def _is_at_risk() -> bool:
    return "shiboken6" in sys.modules


def collect_now() -> None:
    """Collect before work on threads that `collect_here_during` cannot watch."""
    if _is_at_risk():
        gc.collect()


def collect_here_during(thread: Thread) -> None:
    """Until a thread has ended, collect only on the GUI thread. Call that before it starts."""
    if _at_work:
        _at_work.append(thread)
    elif _is_at_risk() and gc.isenabled() and gc.get_threshold()[0]:
        thresholds = gc.get_threshold()
        gc.set_threshold(0)  # Not gc.disable(), which dask undoes whenever it slices an array.
        _at_work.append(thread)
        _collect_what_is_due(thresholds)


def _collect_what_is_due(thresholds: tuple[int, int, int]) -> None:
    from qtpy.QtCore import QTimer

    counts = zip(gc.get_count(), thresholds, strict=True)
    due = [generation for generation, (count, most) in enumerate(counts) if count > most]
    if due:
        gc.collect(max(due))
    _at_work[:] = [thread for thread in _at_work if thread.ident is None or thread.is_alive()]
    if _at_work:
        QTimer.singleShot(INTERVAL_MS, lambda: _collect_what_is_due(thresholds))
    else:
        gc.set_threshold(*thresholds)
