"""Compute lazy images in an order that keeps little in memory, and stop when asked to."""

import sys
import time
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import dask
import numpy as np
from dask.callbacks import Callback

from .._system import usable_cores
from .._system.stopping import POLL, check_stop, stoppable_pool
from .._types import ArrayLike, Progress, Shape

if TYPE_CHECKING:
    from distributed import Client

#: What dask's scheduler knows of its tasks: which are ready, running, finished and so on.
State: TypeAlias = dict[str, Any]


class WriteTasks(NamedTuple):
    """The work of writing one image."""

    #: A dask array with a count for each chunk: computing it writes that chunk.
    tasks: ArrayLike
    chunk_shape: Shape


def run_writes(stores: list[WriteTasks], workers: int | None, progress: Progress) -> list[int]:
    """Run the writes, on a cluster if a client is active, and add up each one's counts.

    `progress` is called often, on this thread, and cancels the run by raising.
    """
    client = _active_client()
    if client:
        return _run_on_cluster(client, stores, progress)
    return _run_on_threads(stores, workers or usable_cores(), progress)


def _run_on_threads(stores: list[WriteTasks], workers: int, progress: Progress) -> list[int]:
    """Run the writes on threads of this process."""
    news: SimpleQueue[float | None] = SimpleQueue()

    def step(_key: object, _result: object, _graph: object, state: State, _id: int) -> None:
        left = sum(len(state[name]) for name in ("ready", "waiting", "running"))
        news.put(len(state["finished"]) / (len(state["finished"]) + left))

    callbacks = [Callback(start_state=partial(_order_reads, stores), posttask=step)._callback]  # noqa: SLF001
    # Our own pool, so that no thread is still writing when an error removes the file. dask
    # hands out the tasks from yet another, which leaves this one free to hear a cancellation.
    with stoppable_pool(1) as foreman, stoppable_pool(workers) as pool:
        options = {"scheduler": "threads", "pool": pool, "callbacks": callbacks}
        run = foreman.submit(dask.compute, *(store.tasks for store in stores), **options)
        run.add_done_callback(lambda _: news.put(None))
        fraction: float | None = 0.0
        while fraction is not None:
            check_stop()
            progress(fraction)
            with suppress(Empty):
                fraction = news.get(timeout=POLL)
        return [int(counts.sum()) for counts in run.result()]


def _run_on_cluster(
    client: "Client", stores: list[WriteTasks], progress: Progress
) -> list[int]:
    """Run the writes on a cluster.

    A chunk is forgotten once it is written, so a lost worker costs only those in hand.
    """
    from distributed import as_completed, futures_of
    from distributed.client import ClosedClientError

    # A future keeps its task alive, so the persisted arrays themselves are not kept.
    started = client.persist([store.tasks for store in stores])
    pending = {future: n for n, tasks in enumerate(started) for future in futures_of(tasks)}
    totals = [0] * len(stores)
    count = len(pending)
    try:
        # It waits for a result that was lost with its worker to be computed again.
        arriving = as_completed(pending, with_results=True)
        while pending:
            for future, counts in arriving.next_batch(block=False):
                if isinstance(counts, BaseException):
                    raise OSError(f"The cluster has cancelled the run: {counts}")
                totals[pending.pop(future)] += int(counts.sum())
                future.release()
                progress(1 - len(pending) / count)
            check_stop()
            progress(1 - len(pending) / count)
            time.sleep(POLL)
    finally:
        # The scheduler itself may be what was lost, and the client's event loop with it.
        with suppress(ClosedClientError, OSError, RuntimeError):
            client.cancel(list(pending))
    return totals


def _active_client() -> "Client | None":
    """Give the dask.distributed client that the user has started, if any."""
    if "distributed" not in sys.modules:
        return None
    from distributed import default_client

    try:
        return default_client()
    except ValueError:
        return None


def _order_reads(stores: list[WriteTasks], _graph: object, state: State) -> None:
    """Read the input in the order in which the output needs it, from start to end.

    Where neighbouring chunks overlap, dask would begin in many places, and hold the edges of
    them all: its memory would grow with a movie's length.
    """
    rank: dict[object, int] = {}
    for tasks, chunk_shape in stores:
        # Planes that stand alone are outermost, since they share nothing.
        axes = np.argsort(np.greater(chunk_shape, 1), kind="stable")
        for index in sorted(np.ndindex(tasks.numblocks), key=lambda i: [i[a] for a in axes]):
            pending = [(tasks.name, *index)]
            while pending:
                key = pending.pop()
                if key not in rank:
                    rank[key] = len(rank)
                    pending += state["dependencies"].get(key, ())
    state["ready"].sort(key=lambda key: -rank.get(key, 0))
