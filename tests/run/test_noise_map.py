"""The map of the noise at each pixel."""

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, counts, rms

from napari_tv_restore import Noise, RicianNoise, restore, simulate


def test_of_a_camera_in_any_order_of_axes():
    light = np.stack([blobs((80, 90), 200, 20), blobs((80, 90), 50, 10, 1)], -1)
    result = restore(3 * counts(light) + 100, axes="YXC")
    assert result.noise_map.dtype == np.float32
    assert np.quantile(np.abs(result.noise_map / (3 * light**0.5) - 1), 0.95) < 0.15


def test_of_a_given_noise_under_a_psf():
    light, kernel = blobs((64, 64), 200, 50, size=5), np.ones((3, 3))
    result = restore(counts(light), noise=Noise(1, 0, 2), psf=kernel)
    np.testing.assert_allclose(result.noise_map, np.sqrt(light + 4), rtol=0.15)


def test_of_air_is_lower_than_sigma():
    truth = 300.0 * (np.hypot(*np.indices((96, 96)) - 48) < 25)
    found = restore(simulate.rician(truth, 10), noise=RicianNoise(10)).noise_map
    assert found[48, 48] == pytest.approx(10, rel=0.01)
    assert found[:10].mean() == pytest.approx(10 * (2 - np.pi / 2) ** 0.5, rel=0.05)


def test_of_a_drawing_is_zero():
    assert not restore(np.tri(40)).noise_map.any()


def test_of_a_lazy_image_in_tiles():
    light = np.tile(np.linspace(10, 100, 1700), (40, 1))
    result = restore(da.from_array(counts(light), 512), noise=Noise())
    assert isinstance(result.noise_map, da.Array)
    assert rms(result.noise_map.compute() / light**0.5, 1) < 0.02
