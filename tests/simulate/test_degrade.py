import numpy as np
import pytest
from scipy import ndimage, stats

from napari_tv_restore import simulate

FLAT = np.full((300, 300), 40.0)


@pytest.mark.parametrize(
    ("degrade", "mean", "variance"),
    [
        (lambda **o: simulate.poisson(FLAT, peak=5, **o), 5, 5),
        (lambda **o: simulate.poisson(FLAT, level=4, **o), 40, 160),
        (lambda **o: simulate.read_noise(FLAT, 3, **o), 40, 9),
        (lambda **o: simulate.rician(FLAT, 40, **o), *stats.rice(1, scale=40).stats()),
    ],
)
def test_moments_and_seeds(degrade, mean, variance):
    assert (degrade().mean(), degrade().var()) == pytest.approx((mean, variance), rel=0.02)
    assert np.array_equal(degrade(seed=3), degrade(seed=3))
    assert not np.array_equal(degrade(seed=3), degrade(seed=4))


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_blur_is_a_convolution_about_index_n_over_2(boundary, rng):
    image, kernel = rng.random((2, 20, 21)), rng.random((4, 5))
    mode = "wrap" if boundary == "periodic" else "reflect"
    expected = ndimage.convolve(image, kernel[None] / kernel.sum(), mode=mode)
    np.testing.assert_allclose(
        simulate.blur(image, kernel, boundary=boundary), expected, atol=1e-6
    )


def test_bad_requests():
    with pytest.raises(ValueError, match="not both"):
        simulate.poisson(FLAT, peak=1, level=1)
    with pytest.raises(ValueError, match="sigma"):
        simulate.rician(FLAT, -1)
