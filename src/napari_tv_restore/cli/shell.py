"""Behave alike under every shell: expand wildcards, and stop cleanly on any signal."""

import glob
import math
import os
import re
import signal
import time
from itertools import pairwise

from .._system.stopping import interrupted

#: Ctrl-C, a job scheduler, a terminal that closes, and Ctrl-Break on Windows.
SIGNALS = "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"
#: Seconds in which a repeated request leaves the clean-up of the first in peace.
GRACE = 5.0


def stop_on_signals() -> None:
    """Give every request to stop the clean-up of Ctrl-C."""
    first = -math.inf

    def stop(*_: object) -> None:
        nonlocal first
        if time.monotonic() - first > GRACE:
            first = time.monotonic()
            interrupted.set()
            raise KeyboardInterrupt

    for number in (getattr(signal, name) for name in SIGNALS if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, stop)


def expand_arguments(arguments: list[str]) -> list[str]:
    """Expand the home folder and the wildcards, which Windows' shells leave to the program."""
    words = []
    for before, word in pairwise(["", *map(_expand_home, arguments)]):
        is_literal = before in ("-o", "--output", "--exclude")
        words += [word] if is_literal or word.startswith("-") else _find_matches(word)
    return words


def _expand_home(word: str) -> str:
    return os.path.expanduser(word) if re.match(r"~($|[/\\])", word) else word  # noqa: PTH111


def _find_matches(word: str) -> list[str]:
    """Take only * and ? for wildcards, since names such as cell[1].tif are common."""
    if os.path.lexists(word) or not re.search(r"[*?]", word):
        return [word]
    return sorted(glob.glob(word.replace("[", "[[]"), recursive=True)) or [word]  # noqa: PTH207
