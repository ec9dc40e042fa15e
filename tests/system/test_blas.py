"""A run keeps BLAS to one thread, and leaves it as it was."""

from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import pytest
from scenes import noisy

from napari_tv_restore import restore
from napari_tv_restore._system.blas import _blas, one_blas_thread
from napari_tv_restore.block import Observer


def blas_threads():
    """Other tests load libraries with a BLAS of their own, which is none of our business."""
    return {own["num_threads"] for own in _blas().info()}


@pytest.fixture
def usual():
    if (threads := blas_threads()) <= {1}:
        pytest.skip("BLAS has only one thread here")
    return threads


@pytest.mark.parametrize("lazy", [False, True])
def test_every_block_is_restored_with_one_thread(lazy, usual, monkeypatch):
    seen, observe = set(), Observer.observe

    def spy(*arguments):
        seen.update(blas_threads())
        return observe(*arguments)

    monkeypatch.setattr(Observer, "observe", spy)
    image = noisy((3, 32, 32), size=2)
    result = restore(da.from_array(image, (1, 32, 32)) if lazy else image)
    assert float(result.image.sum()) > 0 and result.report.channels
    assert (seen, blas_threads()) == ({1}, usual)


def test_a_cancelled_run_puts_them_back(usual):
    with pytest.raises(ZeroDivisionError):
        restore(noisy(), progress=lambda done: 1 / (done < 0.1))
    assert blas_threads() == usual


def test_of_runs_that_overlap_the_last_puts_them_back(usual):
    first, second = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert other.submit(blas_threads).result() == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == usual
