"""Pixels that are no measurements."""

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore import Noise, RicianNoise, models, psf, restore, simulate

pytestmark = pytest.mark.usefixtures("settle_once")
TRUTH = blobs((120, 120)) + 100
Y, X = np.indices(TRUTH.shape)
MASKS = {
    "mosaic": (X > 15 + Y // 4) & (Y < 100),
    "thin border": (X > 1) & (Y > 0),
    "ragged": (np.hypot(Y - 60, X - 60) < 50) & (blobs((120, 120), seed=3, size=1) < 45),
}


def camera(truth=TRUTH):
    return counts(truth - 100) + np.random.default_rng(2).normal(100, 3, truth.shape).astype(
        "f4"
    )


@pytest.mark.parametrize("kernel", [None, psf.gaussian(1.5)], ids=["denoise", "deblur"])
@pytest.mark.parametrize(
    ("mask", "fill"),
    [("mosaic", 0), ("mosaic", 104), ("mosaic", 4095), ("thin border", 0), ("ragged", -3024)],
)
def test_padding_comes_back_and_harms_nothing(mask, fill, kernel):
    valid, raw = MASKS[mask], camera(TRUTH if kernel is None else simulate.blur(TRUTH, kernel))
    result, told = (restore(np.where(valid, raw, v), psf=kernel) for v in (fill, np.nan))
    assert np.all(result.image[~valid] == fill)
    assert rms(result.image[valid], TRUTH[valid]) < 1.06 * rms(told.image[valid], TRUTH[valid])
    assert result.report.channels[0].padding == pytest.approx((~valid).sum(), rel=0.05)
    assert "padding" in str(result.report)
    assert not result.report.warnings


@pytest.mark.parametrize("model", [None, models.HybridTV()])
def test_the_interpolated_edge_of_a_deskewed_stack_does_not_ring(model):
    kernel, truth = psf.gaussian(1.5), np.stack([TRUTH[:64]] * 4)
    raw, edges = camera(simulate.blur(truth, kernel)), np.array([10.3, 14.5, 18.7, 22.2])
    share = np.clip(np.arange(120) - edges[:, None, None], 0, 1)
    image = restore(raw * share, model, psf=kernel).image
    inside, partly = (np.broadcast_to(m, raw.shape) for m in (share == 1, share < 1))
    assert np.abs(image - truth)[inside].max() < 25
    assert np.mean(image[partly] == (raw * share)[partly].astype("f4")) > 0.99


def test_a_blank_slice_does_not_darken_its_neighbours():
    truth = blobs((9, 48, 48), size=3) + 100
    raw = camera(truth)
    raw[4] = 0
    result = restore(raw, volume=True)
    assert not result.image[4].any()
    assert result.image[[3, 5]].mean() == pytest.approx(truth[[3, 5]].mean(), abs=0.3)
    assert result.report.channels[0].padding == 48 * 48


@pytest.mark.parametrize("noise", [None, Noise()])
@pytest.mark.parametrize("peak", [0.05, 1, 30, 3000])
def test_true_zeros_are_data(peak, noise):
    truth = ndimage.gaussian_filter(blobs((128, 128), peak, floor=0, size=7), 1)
    assert restore(counts(truth), noise=noise).report.channels[0].padding == 0


def test_a_recipe_judges_the_constants_that_it_has_not_met():
    recipe = restore(counts(blobs(floor=20)), noise=Noise()).recipe
    padded = np.pad(counts(blobs(floor=20)), 10)
    assert recipe.apply(padded).report.channels[0].padding == np.count_nonzero(padded == 0)
    assert recipe.apply(counts(blobs(peak=0.3, floor=0))).report.channels[0].padding == 0


def test_a_masked_magnitude_image_keeps_its_zeros():
    raw = simulate.rician(10 * TRUTH - 800, 40) * MASKS["ragged"]
    assert np.array_equal(restore(raw, noise=RicianNoise()).image == 0, raw == 0)


def test_tiles_and_dask_find_the_same_padding():
    y, x = np.indices((260, 250))
    raw = camera(blobs((260, 250)) + 100) * (np.hypot(y - 130, x - 130) < 125)
    whole, lazy = restore(raw), restore(da.from_array(raw), memory=4e6)
    assert np.abs(lazy.image.compute() - whole.image).max() < 1e-3 * np.ptp(raw)
    assert "of the sample is padding" in str(lazy.report)


def test_it_can_be_turned_off():
    raw = camera() * MASKS["mosaic"]
    result = restore(raw, find_padding=False)
    assert result.image[raw == 0].max() > 0.5
    assert result.report.channels[0].padding == 0


def test_corners_too_small_for_a_region():
    raw = camera()[:32, :32] * (np.hypot(*np.indices((32, 32)) - 15.5) < 19)
    assert np.array_equal(restore(raw, psf=psf.gaussian(1)).image == 0, raw == 0)


def test_the_darkness_between_resampled_photons_is_data():
    raw = ndimage.gaussian_filter(counts(blobs(peak=0.05, floor=0)), 0.6)
    assert restore(raw).report.channels[0].padding == 0


def test_padding_beside_darkness_of_another_value():
    raw = (30 * counts(blobs((120, 120), 0.1, 0.002)) + 160) * MASKS["mosaic"]
    result = restore(raw)
    assert result.report.channels[0].padding == pytest.approx((raw == 0).sum(), rel=0.01)
    assert result.recipe.channels[0].noise.gain == pytest.approx(30, rel=0.1)
