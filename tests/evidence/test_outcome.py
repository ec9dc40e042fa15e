"""The measurements behind the checks, against closed forms and scipy."""

import numpy as np
import pytest
from scenes import blobs, correlated
from scipy import ndimage, signal

from napari_tv_restore import psf
from napari_tv_restore._spectra import Rings
from napari_tv_restore.evidence.comparison import Comparison, blur_planes, core_radii
from napari_tv_restore.evidence.locate import find_trouble
from napari_tv_restore.evidence.noise_bounds import attainable_error, bound_noise
from napari_tv_restore.evidence.patches import cut_patches
from napari_tv_restore.evidence.spectra import mean_power, ring_power


def patches_of(raw, restored=None):
    raw = raw[None, None].astype(np.float32)
    restored = 0 * raw if restored is None else restored[None, None].astype(np.float32)
    missing, corners = np.zeros(raw.shape, bool), np.zeros((1, 1, 4), int)
    return cut_patches(Comparison(raw, restored, restored, missing, corners))


def test_the_bands_add_up_to_the_sum_of_squares(rng):
    raw, restored = rng.normal(5, 2, (2, 384, 384))
    patches = patches_of(raw, restored)
    assert patches.bands.total(patches.raw).sum() == pytest.approx(np.sum(raw**2), 1e-5)
    residual = patches.bands.total(patches.residual).sum()
    assert residual == pytest.approx(np.sum((raw - restored) ** 2), 1e-5)


@pytest.mark.parametrize("width", [0, 0.6, 1.0])
def test_the_bounds_enclose_noise_of_any_colour_and_level(width, rng):
    truth = ndimage.gaussian_filter(blobs((384, 384), peak=200, floor=10, size=12), 2)
    noise = correlated(rng.normal(size=truth.shape), width) * truth**0.8 / 5
    patches, alone = patches_of(truth + noise), patches_of(noise)
    bounds = bound_noise(patches)
    for group in patches.by_brightness(30, most_groups=3):
        true, low, high = (a[group].mean(axis=0) for a in (alone.raw, bounds.low, bounds.high))
        telling = true > 0.02 * true.max()
        assert np.all(low[telling] < 1.35 * true[telling])
        assert np.all(high[telling] > 0.7 * true[telling])
        assert patches.bands.total(low) > 0.5 * patches.bands.total(true)
        assert patches.bands.total(high) < 1.35 * patches.bands.total(true)


def test_the_attainable_error_is_that_of_a_wiener_filter(rng):
    patches = patches_of(rng.normal(0, 10**0.5, (384, 384)))  # A signal of 9, and noise of 1.
    error = attainable_error(patches, np.ones_like(patches.raw))
    assert error.mean() / 16**2 == pytest.approx(9 * 1 / (9 + 1), 0.04)


def test_a_spectrum_follows_a_known_blur(rng):
    field = ndimage.gaussian_filter(rng.normal(0, 3, (512, 512)), 1.2).astype(np.float32)
    rings = Rings((64, 64))
    expected = 9 * np.exp(-((2 * np.pi * 1.2 * rings.frequency) ** 2))
    np.testing.assert_allclose(rings.around(ring_power(rings, field))[2:9], expected[2:9], 0.12)


def test_the_power_is_welchs(rng):
    rows = rng.normal(size=(1, 4096)).repeat(32, axis=0).astype(np.float32)
    window = np.hanning(34)[1:-1]
    _, expected = signal.welch(rows[0], window=window, detrend=False, return_onesided=False)
    np.testing.assert_allclose(mean_power(rows, 32).mean(axis=0)[3:], expected[3:17], 0.01)


@pytest.mark.parametrize("shape", [(1, 5, 8), (3, 4, 7)])
def test_blurring_again_is_a_convolution_with_mirrored_edges(shape, rng):
    kernel, planes = rng.random(shape), rng.random((6, 20, 23)).astype(np.float32)
    expected = ndimage.convolve(planes, kernel, mode="reflect")
    np.testing.assert_allclose(blur_planes(planes, kernel), expected, 1e-4)


def test_the_core_of_a_gaussian():
    # Its square is 1.41 times narrower, and has 1% beyond 2.33 of its own widths.
    assert core_radii(psf.gaussian((1.8, 3, 6))) == (3, 5, 10)


def test_a_part_cannot_hide_in_the_whole(rng):
    patches = patches_of(rng.normal(np.linspace(0, 100, 384), 1, (384, 384)))
    allowed, dim = np.ones(len(patches.raw)), patches.corners[:, 3] < 48
    assert find_trouble(patches, 1.5 * dim, allowed, 2 * allowed) is None
    trouble = find_trouble(patches, 3.0 * dim, allowed, 2 * allowed)
    assert trouble.where == " in the dim parts"
    assert {place.x for place in trouble.places} == {0, 16, 32}
    assert find_trouble(patches, 1.1 + dim, allowed, 2 * allowed).where == ""
