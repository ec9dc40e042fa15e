"""Tell whether a wait is for the compiler, so that it need not pass for a hang."""

import logging
import sys

from numba.core import event

COMPILING = "Compiling, which is needed only once after installing"


class _Watch(event.Listener):
    """Counts the compilations in progress, and announces the first of ours.

    Loading a kernel from the cache does not count.
    """

    depth = 0
    told = False

    def on_start(self, started: event.Event) -> None:
        self.depth += 1
        is_ours = started.data["dispatcher"].__module__.startswith(__name__.partition(".")[0])
        if is_ours and not self.told and _is_watched():
            self.told = True
            logging.getLogger(__name__).warning("tv-restore: %s.", COMPILING)

    def on_end(self, _: object) -> None:
        self.depth = max(self.depth - 1, 0)


def _is_watched() -> bool:
    """Tell whether someone waits at a terminal or in a notebook, rather than keeps a log."""
    return "ipykernel" in sys.modules or bool(sys.__stderr__ and sys.__stderr__.isatty())


_watch = _Watch()
event.register("numba:compile", _watch)


def is_compiling() -> bool:
    """Tell whether numba is compiling, on any thread."""
    return _watch.depth > 0
