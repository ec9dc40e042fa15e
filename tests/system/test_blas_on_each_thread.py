"""MKL and the OpenMP builds of BLAS keep their limit for each thread."""

import threading
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
from threadpoolctl import LibController

from napari_tv_restore import restore
from napari_tv_restore._system import blas, one_blas_thread
from napari_tv_restore.block import Observer
from napari_tv_restore.solve.threads import share_batches, use_threads

USUAL = 6
IMAGE = np.random.default_rng(0).poisson(30, (3, 32, 32))


class ThreadLocalBlas(LibController):
    user_api = "blas"
    internal_api = "thread_local"

    def __init__(self):
        self.prefix = self.filepath = "libthreadlocal"
        self.local = threading.local()

    def get_num_threads(self):
        return getattr(self.local, "count", USUAL)

    def set_num_threads(self, num_threads):
        self.local.count = num_threads

    def get_version(self):
        return None


@pytest.fixture
def library(monkeypatch):
    """Load such a library beside the real ones."""
    library, controller = ThreadLocalBlas(), blas._blas()
    monkeypatch.setattr(controller, "lib_controllers", [*controller.lib_controllers, library])
    return library


def all_limits():
    return [each.num_threads for each in blas._blas().lib_controllers]


@pytest.mark.parametrize(("lazy", "workers"), [(False, 1), (False, 3), (True, 3)])
def test_every_thread_of_a_run_is_limited(lazy, workers, library, monkeypatch):
    limits, threads, observe = set(), set(), Observer.observe

    def spy(*arguments):
        limits.update(all_limits())
        threads.add(threading.get_ident())
        return observe(*arguments)

    monkeypatch.setattr(Observer, "observe", spy)
    library.set_num_threads(4)
    before = all_limits()
    result = restore(da.from_array(IMAGE, (1, 32, 32)) if lazy else IMAGE, workers=workers)
    np.asarray(result.image)
    assert limits == {1}
    assert (len(threads) > 1) == (workers > 1)
    assert all_limits() == before


def test_threads_within_a_block_follow_their_caller(library):
    def limits_in_batches():
        limits = {}
        rows = np.zeros((8, 2**17), bool)
        share_batches(
            lambda _: limits.update({threading.get_ident(): library.num_threads}), rows
        )
        return list(limits.values())

    with use_threads(2):
        assert limits_in_batches() == [USUAL, USUAL]
        with one_blas_thread():
            assert limits_in_batches() == [1, 1]
        assert limits_in_batches() == [USUAL, USUAL]


def test_runs_that_overlap_each_give_back_their_threads_setting(library):
    first, second = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        library.set_num_threads(4)
        other.submit(library.set_num_threads, 3).result()
        before = all_limits(), other.submit(all_limits).result()
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        between = library.num_threads, set(other.submit(all_limits).result())
        other.submit(second.__exit__, None, None, None).result()
        assert between == (4, {1})
        assert (all_limits(), other.submit(all_limits).result()) == before


def test_a_failed_run_gives_it_back(library):
    with pytest.raises(ZeroDivisionError), one_blas_thread(), one_blas_thread():
        raise ZeroDivisionError
    assert library.num_threads == USUAL
