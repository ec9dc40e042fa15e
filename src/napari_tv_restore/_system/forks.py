"""A forked process inherits its parent's locks and open files, but none of its threads."""

import os
from collections.abc import Callable


def after_fork(reset: Callable[[], None]) -> Callable[[], None]:
    """Have each forked child call `reset` first. It serves as a decorator too."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=reset)
    return reset
