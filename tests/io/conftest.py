import pickle

import nibabel
import numpy as np
import pytest

from napari_tv_restore import io
from napari_tv_restore.io import handles


@pytest.fixture
def values(rng):
    return lambda *shape, dtype=np.uint16: rng.integers(0, 250, shape).astype(dtype)


@pytest.fixture
def check():
    """Read a file at once and lazily, and compare it with what it should hold."""

    def check(path, expected, axes, **options):
        image = io.read(path, **options)
        assert image.axes == axes
        assert isinstance(image.data, np.ndarray)
        assert image.data.dtype.isnative
        np.testing.assert_array_equal(image.data, expected, strict=False)
        assert image.data.shape == expected.shape
        lazy = pickle.loads(pickle.dumps(io.read(path, lazy=True, **options).data))
        assert lazy.dtype == image.data.dtype
        for index in (np.s_[-1], np.s_[::-2, 1:], np.s_[..., [1, 0]], np.s_[None, 1:1]):
            np.testing.assert_array_equal(lazy[index].compute(), expected[index])
        side = max(7, max(expected.shape) // 5 + 1)  # It cuts across the file's own chunks.
        np.testing.assert_array_equal(lazy.rechunk(side)[1:].compute(), expected[1:])
        handles.close()  # An unpickled array, as on a cluster, leaves its file open.
        return image

    return check


@pytest.fixture
def assert_same_in_space():
    def assert_same_in_space(path, reference, folder):
        io.write(io.read(path), folder / "result.nii", overwrite=True)
        ours, theirs = map(
            nibabel.as_closest_canonical, (nibabel.load(folder / "result.nii"), reference)
        )
        np.testing.assert_allclose(ours.get_fdata(), theirs.get_fdata(), rtol=1e-6)
        np.testing.assert_allclose(ours.affine, theirs.affine, atol=1e-4)

    return assert_same_in_space


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"
