"""Every request to stop gets the clean-up of Ctrl-C."""

import math
import signal
import time

from .._system.stopping import interrupted

#: Ctrl-C, a job scheduler, a terminal that closes, and Ctrl-Break on Windows.
NAMES = "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"
#: Seconds in which a repeated request leaves the clean-up of the first in peace.
GRACE = 5.0


def stop_on_signals() -> None:
    first = -math.inf

    def stop(*_: object) -> None:
        nonlocal first
        if time.monotonic() - first > GRACE:
            first = time.monotonic()
            interrupted.set()
            raise KeyboardInterrupt

    for number in (getattr(signal, name) for name in NAMES if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, stop)
