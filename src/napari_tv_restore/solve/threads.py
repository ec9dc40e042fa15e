"""Threads within one block. How the work is shared never changes a result.

An iteration hands work over some fifteen times, and a core that has gone to sleep can take
longer to wake than its share takes to do, above all in a virtual machine. So a thread that
waits first watches for a while, as those of OpenMP do.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from queue import SimpleQueue
from typing import Any

import numpy as np
from numba import types

from .._system.blas import pass_on_blas_limit
from .._system.stopping import check_stop
from .._types import Array
from .jit import intrinsic, kernel

#: Fewer voxels than this are done before another thread would begin.
WORTH_A_THREAD = 2**16
#: How often a waiting thread looks before it sleeps: for a few milliseconds.
LOOKS = 2**24


@intrinsic
def _peek(_: Any, counter: Any) -> Any:
    """Read a counter that another thread writes, afresh each time."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        array = context.make_array(counter)(context, builder, args[0])
        return builder.load_atomic(array.data, "acquire", 8)

    return types.int64(counter), build


@kernel
def _watch(counter: Array, seen: int) -> None:
    """Spin until a counter is no longer what was `seen`, or for `LOOKS` looks."""
    for _ in range(LOOKS):
        if _peek(counter) != seen:
            return


class _Mailbox:
    """A queue from one thread to one other."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[Any] = SimpleQueue()
        self._sent = np.zeros(1, np.int64)
        self._taken = 0

    def put(self, item: Any) -> None:
        self._queue.put(item)
        self._sent[0] += 1

    def get(self) -> Any:
        """Wait for the next item: by watching at first, and then asleep."""
        if self._queue.empty():
            _watch(self._sent, self._taken)
        self._taken += 1
        return self._queue.get()


class _Helper:
    """A thread that answers each call with its error, or with None."""

    def __init__(self) -> None:
        self.calls, self.errors = _Mailbox(), _Mailbox()
        threading.Thread(target=self._serve, name="tv-restore", daemon=True).start()

    def _serve(self) -> None:
        """Make each call that arrives, until None does."""
        while call := self.calls.get():
            try:
                call()
                self.errors.put(None)
            except Exception as error:  # noqa: BLE001 - `share` raises it in the caller
                self.errors.put(error)
            del call  # It holds the block's arrays.


#: How many threads may be used, and the helpers that have been started.
_team: ContextVar[tuple[int, list[_Helper]]] = ContextVar("team")


@contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Let what this thread runs use so many threads, itself included."""
    helpers: list[_Helper] = []
    token = _team.set((count, helpers))
    try:
        yield
    finally:
        _team.reset(token)
        for helper in helpers:
            helper.calls.put(None)


def count_shares(voxels: int) -> int:
    """Give how many threads are worth using on so many voxels."""
    allowed, _ = _team.get((1, []))
    return max(min(allowed, voxels // WORTH_A_THREAD), 1)


def share(work: Callable[[slice], object], items: int, voxels: int) -> None:
    """Call `work` with consecutive parts of range(items), which hold `voxels` in all."""
    check_stop()
    count = max(min(count_shares(voxels), items), 1)
    first, *others = (slice(items * i // count, items * (i + 1) // count) for i in range(count))
    _, helpers = _team.get((1, []))
    helpers += [_Helper() for _ in range(len(others) - len(helpers))]
    for helper, part in zip(helpers, others, strict=False):
        helper.calls.put(partial(work, part))
    try:
        work(first)
    finally:
        errors = [helper.errors.get() for helper in helpers[: len(others)]]
    for error in errors:
        if error is not None:
            raise error


def share_batches(work: Callable[[slice], object], rows: Array) -> None:
    """Share out `work` on parts of an array's first axis, each small enough for the cache."""
    step = max(2 * WORTH_A_THREAD // rows[0].size, 1)
    batches = [slice(start, start + step) for start in range(0, len(rows), step)]

    @pass_on_blas_limit  # Unlike a kernel, NumPy's work may call BLAS.
    def work_through(part: slice) -> None:
        for batch in batches[part]:
            work(batch)

    share(work_through, len(batches), rows.size // 4)


def by_ends(work: Callable[[int, int], object]) -> Callable[[slice], object]:
    """Adapt a kernel, which takes its part as a start and a stop, to take a slice."""
    return lambda part: work(part.start, part.stop)
