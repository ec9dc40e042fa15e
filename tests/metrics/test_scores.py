import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from skimage.metrics import structural_similarity

from napari_tv_restore import metrics

CAMERA, COINS = data.camera().astype(float), data.coins().astype(float)[:201, :151]
NOISY = np.clip(CAMERA + np.random.default_rng(0).normal(0, 20, CAMERA.shape), 0, 255)


@pytest.mark.parametrize(
    ("reference", "image", "expected"),
    [
        (CAMERA, NOISY, 0.8512758),
        (CAMERA, ndimage.gaussian_filter(CAMERA, 3), 0.8372434),
        (COINS, ndimage.median_filter(COINS, 5), 0.8746785),
    ],
)
def test_fsim_matches_an_independent_implementation(reference, image, expected):
    """The values are those of piq 0.8.0, with chromatic=False."""
    assert metrics.fsim(reference, image, data_range=255) == pytest.approx(expected, abs=1e-5)
    assert metrics.fsim(reference / 255, image / 255, data_range=1) == pytest.approx(
        expected, abs=1e-5
    )


def test_psnr_and_ssim():
    black, grey = np.zeros((8, 8), np.uint8), np.full((8, 8), 200, np.uint8)
    assert metrics.psnr(black, grey, data_range=2000) == pytest.approx(20)
    assert metrics.psnr(grey, grey, data_range=1) == np.inf
    expected = structural_similarity(CAMERA, NOISY, data_range=255)
    assert metrics.ssim([CAMERA] * 2, [NOISY] * 2, data_range=255) == pytest.approx(expected)


def test_fsim_of_flat_images():
    assert metrics.fsim(np.ones((16, 16)), np.ones((16, 16)), data_range=1) == 1


@pytest.mark.parametrize("metric", [metrics.psnr, metrics.ssim, metrics.fsim])
def test_bad_pairs_are_named(metric):
    for image, span, cause in [
        (COINS, 255, "shape"),
        (CAMERA * np.nan, 255, "finite"),
        (CAMERA, 0, "data_range"),
    ]:
        with pytest.raises(ValueError, match=cause):
            metric(CAMERA, image, data_range=span)
