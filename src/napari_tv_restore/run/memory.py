"""How much of the memory a run may use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .._errors import InputError
from .._stack import Stack, is_lazy
from .._system import available_memory, machine_memory
from .._system.forks import after_fork
from .._system.stopping import POLL, check_stop
from ..plan import DEFAULT_MEMORY

#: The share of a machine that blocks may fill, and that one of them does by default.
FILLED, USUAL = 0.7, 1 / 3
#: The share of the free memory that they may fill. The rest is for the chunks around them.
OF_FREE = 0.8
#: Larger blocks than this save next to no overlap.
MOST_USEFUL = 8e9


def default_memory(deep_blur: bool) -> float:
    """Choose the bytes for one block, if the user has not.

    Only a 3D PSF gains from large blocks. Other jobs are cut alike on most machines.
    """
    usual = float(f"{USUAL * machine_memory():.2g}")
    return min(usual, MOST_USEFUL if deep_blur else DEFAULT_MEMORY)


class _Room:
    """Holds blocks back while those that run fill the memory, whoever started them."""

    def __init__(self) -> None:
        self._empty()
        after_fork(self._empty)

    def _empty(self) -> None:
        self._changed = threading.Condition()
        self._used, self._capacity = 0, 0.0

    def size(self, reserved: int = 0) -> float:
        """Give the bytes that blocks may fill, if `reserved` are about to go to a result."""
        free = available_memory() + self._used - reserved
        return min(OF_FREE * free, FILLED * machine_memory())

    def _admits(self, size: int) -> bool:
        """Tell whether a block of so many bytes may begin.

        A block that has just begun has not yet taken its memory, so what is free now says too
        much; what was free before any began misses what other programs took since.
        """
        free = min(OF_FREE * available_memory(), FILLED * machine_memory())
        self._capacity = max(self._capacity, free) if self._used else free
        return not self._used or size <= min(free, self._capacity - self._used)

    @contextmanager
    def reserve(self, size: float) -> Iterator[None]:
        """Wait until so many bytes fit, and hold them for the length of the block."""
        size = int(size)
        with self._changed:
            while not self._admits(size):
                self._changed.wait(POLL)
                check_stop()
            self._used += size
        try:
            check_stop()
            yield
        finally:
            with self._changed:
                self._used -= size
                self._changed.notify_all()


room = _Room()


def check_memory(stack: Stack, loaded: bool = False) -> None:
    """Refuse, before any work, a result that could not be held; a lazy one only if `loaded`."""
    needed, free = 8 * stack.data.size, available_memory()
    if (loaded or not is_lazy(stack.data)) and needed > free:
        raise InputError(
            f"The result and the difference need {needed / 1e9:,.2f} GB of memory, but "
            f"{free / 1e9:,.2f} GB is free; pass a dask array, or use `tv-restore run`."
        )
