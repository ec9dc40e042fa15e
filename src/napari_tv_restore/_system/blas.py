"""Hold BLAS to one thread while a run lasts."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from threadpoolctl import ThreadpoolController

from .forks import after_fork


@cache
def _blas() -> Any:
    """Finding the libraries takes milliseconds, so it is done once, with SciPy's own loaded."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")


def _on_a_new_thread(call: Callable[[], Any]) -> Any:
    """threadpoolctl lets only one living thread set OpenBLAS's limit.

    The run that ends last may be on another thread than the first, so neither sets it.
    """
    outcome = []
    thread = threading.Thread(target=lambda: outcome.append(call()))
    thread.start()
    thread.join()
    return outcome[0]


class _BlasLimit:
    """BLAS's setting is the whole process's, so the last run to end puts it back."""

    def __init__(self) -> None:
        self._lock, self._runs = threading.Lock(), 0
        self._limit: Any = None
        after_fork(self._unlock)

    def _unlock(self) -> None:
        self._lock = threading.Lock()

    def enter(self) -> None:
        with self._lock:
            if not self._runs:
                self._limit = _on_a_new_thread(partial(_blas().limit, limits=1))
            self._runs += 1

    def leave(self) -> None:
        with self._lock:
            self._runs -= 1
            if not self._runs:
                _on_a_new_thread(self._limit.restore_original_limits)


_blas_limit = _BlasLimit()


@contextmanager
def one_blas_thread(needed: bool = True) -> Iterator[None]:
    """Keep BLAS on its caller's thread for a while. It serves as a decorator too.

    Our workers already share the cores out. BLAS would start a thread for every core from
    each of them, and those threads spin between the small products that we ask of it.
    Setting the limit takes as long as a plain solve, so one that asks nothing of BLAS skips it.
    """
    if not needed:
        yield
        return
    _blas_limit.enter()
    try:
        yield
    finally:
        _blas_limit.leave()
