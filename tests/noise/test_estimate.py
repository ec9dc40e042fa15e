import numpy as np
import pytest
from scenes import blobs, correlated, counts, rms
from scipy import ndimage
from skimage import data

from napari_tv_restore import Noise, estimate_noise, restore
from napari_tv_restore._correlation import NoisePart, draw_noise

PHOTONS = blobs((384, 384), peak=200, floor=5, size=14)
LEVELS = np.array([5.0, 60.0, 150.0])


def camera(gain=2.0, offset=100.0, read=3.0, sigma=0.0, photons=PHOTONS):
    noise = gain * (counts(photons) - photons)
    noise += np.random.default_rng(2).normal(0, read, photons.shape)
    return gain * photons + offset + correlated(noise, sigma)


def assert_calibrated(image, gain=2.0, offset=100.0, read=3.0, levels=LEVELS):
    found = estimate_noise(image).variance(gain * levels + offset)
    np.testing.assert_allclose(found, gain**2 * levels + read**2, rtol=0.15)


@pytest.mark.parametrize("sigma", [0, 0.5, 0.7])
@pytest.mark.parametrize("sheet", [(0.2, 0, 0), (0.2, 2000, 10), (2, 100, 3), (30, 500, 10)])
def test_simulated_cameras(sheet, sigma):
    assert_calibrated(camera(*sheet, sigma), *sheet)


def test_strong_correlation_on_a_textured_scene():
    photons = 200 * ndimage.gaussian_filter(data.camera()[::2, ::2] / 255, 1) + 5
    noise = estimate_noise(camera(sigma=1, photons=photons))
    assert noise.correlation_x[0] == pytest.approx(0.78, abs=0.05)
    assert noise.variance(300) == pytest.approx(409, rel=0.35)


def test_correlation_is_found_for_each_axis(rng):
    white = rng.normal(0, 10, PHOTONS.shape)
    noise = estimate_noise(PHOTONS + ndimage.convolve1d(white, [0.25, 0.5, 0.25], axis=1))
    assert noise.correlation_y == ()
    lags = np.pad(noise.correlation_x, (0, 7))[:7]
    np.testing.assert_allclose(lags, [2 / 3, 1 / 6, 0, 0, 0, 0, 0], atol=0.04)


def test_coloured_noise_has_the_lags_asked_for(rng):
    part = NoisePart(1, ((0.5, 0.1), ()), (False, False))
    noise = draw_noise([part], (400, 400), lambda shape: rng.normal(size=shape))
    lags = [np.mean(noise * np.roll(noise, k, 0)) for k in range(4)]
    assert lags == pytest.approx([1, 0.5, 0.1, 0], abs=0.02)
    assert abs(np.mean(noise * np.roll(noise, 1, 1))) < 0.02


def test_clipped_zeros_and_saturation_in_eight_bits():
    image = np.clip(camera(2, -15, 4).round(), 0, 255).astype(np.uint8)
    assert_calibrated(image, 2, -15, 4, LEVELS[1:] * 0.7)
    assert estimate_noise(image).saturation == 255
    assert estimate_noise(camera()).saturation is None


def test_zero_borders_and_masks():
    image = np.pad(camera(), [(3, 45), (70, 5)])
    y, x = np.indices(image.shape)
    image[np.hypot(y - 200, x - 250) < 90] = 0
    assert_calibrated(image)
    result = restore(image)
    assert result.recipe.channels[0].model.fidelity == pytest.approx(
        restore(camera()).recipe.channels[0].model.fidelity, rel=0.4
    )


def test_strong_texture():
    photons = PHOTONS.copy()
    photons[:, :200] *= data.grass()[:384, :200] / 128
    assert_calibrated(camera(photons=photons))


def test_a_fraction_of_a_photon():
    assert estimate_noise(7 * counts(PHOTONS / 50)).gain == pytest.approx(7, rel=0.1)


def test_gaussian_noise_has_no_gain(rng):
    noise = estimate_noise(PHOTONS + rng.normal(0, 9, PHOTONS.shape))
    assert (noise.gain, noise.read_noise) == (0, pytest.approx(9, rel=0.03))


def test_a_stack_is_pooled_even_if_most_of_it_is_empty():
    stack = np.zeros((60, *PHOTONS.shape), np.float32)
    stack[20:30] = camera()
    assert_calibrated(stack)


@pytest.mark.parametrize(
    "clean",
    [PHOTONS, data.shepp_logan_phantom(), np.add.outer(range(90), range(70)), data.camera()],
)
def test_a_clean_image_is_all_but_unchanged(clean):
    assert rms(restore(clean).difference) < 2e-3 * np.ptp(clean)


@pytest.mark.parametrize(
    "bad", [{"gain": -1}, {"read_noise": np.nan}, {"offset": "x"}, {"correlation_x": (2,)}]
)
def test_bad_noise_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Noise(**bad)


def test_texture_at_most_levels_is_not_taken_for_correlation(rng):
    texture = ndimage.gaussian_filter(rng.normal(size=PHOTONS.shape), 0.9)
    photons = PHOTONS * np.exp(0.6 * texture * (PHOTONS > 20) * (PHOTONS < 130))
    image = camera(photons=photons)
    assert estimate_noise(image).correlation_x == ()
    assert_calibrated(image)
