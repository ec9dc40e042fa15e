"""Hold BLAS to one thread while a run lasts.

OpenBLAS on pthreads, as in PyPI's wheels, has one limit for the whole process. MKL and the
OpenMP builds keep one for each thread. So both are set: the first by whichever run begins
first, and the second by every thread that works for a run.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from .forks import after_fork

Outcome = TypeVar("Outcome")
_is_limited = ContextVar("is_limited", default=False)


@cache
def _blas() -> ThreadpoolController:
    """Find the BLAS libraries, SciPy's included. That takes milliseconds, so it is kept."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")


def _call_on_new_thread(call: Callable[[], Outcome]) -> Outcome:
    """Call a function on a thread that ends with it.

    threadpoolctl lets only one living thread set the process's limit. The run that ends last
    may be on another thread than the first, so neither sets it.
    """
    outcome = []
    thread = threading.Thread(target=lambda: outcome.append(call()))
    thread.start()
    thread.join()
    return outcome[0]


class _ProcessLimit:
    """The limit that all threads share. Of runs that overlap, the last to end puts it back."""

    def __init__(self) -> None:
        self._holders = 0
        self._renew_lock()
        after_fork(self._renew_lock)

    def _renew_lock(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _call_on_new_thread(partial(_blas().limit, limits=1))
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                _call_on_new_thread(self._limit.restore_original_limits)


_process_limit = _ProcessLimit()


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
    with _process_limit:
        # A library that the process's limit has not reached keeps one for each thread.
        paths = [blas.filepath for blas in _blas().lib_controllers if blas.num_threads != 1]
        token = _is_limited.set(True)
        try:
            with _blas().select(filepath=paths).limit(limits=1):
                yield
        finally:
            _is_limited.reset(token)


def pass_on_blas_limit(function: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Wrap a function for another thread, so that it runs under this thread's limit, if any."""
    return one_blas_thread(_is_limited.get())(function)
