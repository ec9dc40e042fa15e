import dask.array as da
import numpy as np
import pytest

from napari_tv_restore import io

DATA = np.random.default_rng(0).integers(1, 999, (5, 16, 17), np.uint16)


@pytest.mark.parametrize("step", [0, -1, np.nan])
def test_impossible_spacing(step):
    with pytest.raises(ValueError, match="spacing"):
        io.Image(DATA, "ZYX", {"X": step})


def test_a_dask_array_of_unknown_size_is_refused_with_the_remedy():
    lazy = da.from_array(DATA)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        io.Image(lazy[lazy[:, 0, 0] > 0], "ZYX")
