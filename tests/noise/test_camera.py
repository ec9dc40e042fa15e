"""Images on which a noise estimate is apt to go wrong."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import blobs, correlated, counts, rms
from scipy import ndimage

from napari_tv_restore import Noise, Recipe, RicianNoise, estimate_noise, restore


def grain(rng, shape, width):
    field = ndimage.gaussian_filter(rng.normal(size=shape), width)
    return field / field.std()


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.3, -40), (57, 1000)])
@pytest.mark.parametrize("peak", [0.02, 0.2, 2])
def test_sparse_counts(peak, gain, offset):
    noise = estimate_noise(gain * counts(blobs((200, 200), peak, peak / 50)) + offset)
    assert noise.gain == pytest.approx(gain, rel=0.1)
    assert noise.offset == pytest.approx(offset, abs=0.05 * gain)
    assert noise.saturation is None


@pytest.mark.parametrize("seed", [0, 7, 14])
@pytest.mark.parametrize("peak", [0.05, 0.5, 5])
def test_a_photomultipliers_uneven_pulses(peak, seed):
    rng = np.random.default_rng(seed)
    truth = blobs((200, 200), peak, peak / 20, size=8)
    raw = 80 * rng.gamma(2 * counts(truth), 0.5) + rng.normal(0, 6, truth.shape)
    blind, told = restore(raw), restore(raw, noise=Noise(120, 0, 6))
    assert blind.recipe.channels[0].noise.gain == pytest.approx(120, rel=0.25)
    assert rms(blind.image, 80 * truth) < 1.12 * rms(told.image, 80 * truth)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("size", "width"), [(32, 4), (64, 9), (256, 2)])
def test_a_few_bright_objects_show_the_gain(size, width, seed):
    points = np.zeros((size, size))
    points[size // 3 :: 80, size // 2 :: 80] = 300 * 2 * np.pi * width**2
    image = 3 * counts(ndimage.gaussian_filter(points, width) + 10, seed) + 100
    assert estimate_noise(image).gain == pytest.approx(3, rel=0.35)


def test_hot_pixels_are_no_photons(rng):
    image = counts(blobs((200, 200))) + rng.normal(100, 2, (200, 200))
    image[5::37, 9::41] += 3000
    assert estimate_noise(image).gain == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("width", [1, 1.4, 2.5])
@pytest.mark.parametrize("photons", [30, 3000])
def test_grain_everywhere_is_no_correlated_noise(photons, width, rng):
    truth = photons * np.exp(0.3 * grain(rng, (160, 160), width))
    noise = estimate_noise(counts(truth))
    assert max(noise.correlation_x + noise.correlation_y, default=0) < 0.08
    if noise.variance(photons) != pytest.approx(photons, rel=0.15):
        result = restore(counts(truth))
        assert "could not be told from noise" in result.report.warnings[0]
        assert rms(result.image, truth) < rms(counts(truth), truth)


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
@pytest.mark.parametrize("width", [0, 0.6])
def test_neighbouring_frames_tell_the_finest_texture_from_noise(width, axes, rng):
    truth = 500 + 60 * grain(rng, (96, 96), width)
    noise = estimate_noise(truth + rng.normal(0, 15, (5, 96, 96)), axes=axes)
    assert noise.variance(500) * noise.growth(0) == pytest.approx(225, rel=0.15)


def test_noise_that_slices_share_is_still_noise(rng):
    white = rng.normal(0, 10 / 2**0.5, (7, 96, 96))
    noise = estimate_noise(blobs() + white[1:] + white[:-1])
    assert noise.variance(20) == pytest.approx(100, rel=0.1)
    assert estimate_noise(np.stack([blobs() + white[0]] * 4)).variance(20) == pytest.approx(
        50, rel=0.1
    )


def test_correlated_noise_with_a_spectrum_of_its_own(rng):
    coarse = ndimage.zoom(rng.normal(0, 10, (192, 192)), 4 / 3, order=3)
    error = (
        coarse + rng.normal(0, 2, coarse.shape) + correlated(rng.normal(0, 3, (256, 256)), 2)
    )
    noise = estimate_noise(blobs((256, 256), size=14) + error)
    assert noise.variance(20) == pytest.approx(error.var(), rel=0.2)
    assert noise.correlation_x[0] == pytest.approx(
        np.mean(error[:, 1:] * error[:, :-1]) / error.var(), abs=0.1
    )


def test_a_little_calm_tissue_outweighs_much_fine_anatomy(rng):
    folds = 120 * grain(rng, (160, 160), 0.5)
    folds[50:106, 50:106] = 0
    truth = 500 + folds
    result = restore(raw := rng.normal(truth, 15))
    assert result.recipe.channels[0].sigma < 25
    assert rms(result.image, truth) < 1.02 * rms(raw, truth)
    assert "could not be told from noise" in result.report.warnings[0]


class TestNoiseThatDependsOnPlace:
    TRUTH = blobs((192, 192), peak=900, floor=400, size=8)
    SIGMA = 15 + 60 * np.exp(-((np.indices((192, 192)) - 96) ** 2).sum(axis=0) / 3200)

    def test_it_is_found_and_used(self, rng):
        raw = rng.normal(self.TRUTH, self.SIGMA)
        result = restore(raw)
        even = replace(
            result.recipe, channels=(replace(result.recipe.channels[0], uneven=None),)
        )
        best = min(
            rms(replace(even, strength=s).apply(raw).image, self.TRUTH)
            for s in (0.7, 1, 1.5, 2.2)
        )
        assert rms(result.image, self.TRUTH) < 0.95 * best
        assert "from place to place" in str(result.report)
        assert not result.report.warnings

    def test_even_noise_gets_no_map(self):
        assert restore(counts(self.TRUTH)).recipe.channels[0].uneven is None

    def test_a_recipe_serves_another_anatomy_and_tiles(self, rng, tmp_path):
        restore(rng.normal(self.TRUTH, self.SIGMA)).recipe.save(tmp_path / "r.json")
        recipe, truth = Recipe.load(tmp_path / "r.json"), np.tile(self.TRUTH, 2)
        raw = rng.normal(truth, np.roll(np.tile(self.SIGMA, 2), 70, 1))
        whole = recipe.apply(raw).image
        assert rms(whole, truth) < 1.05 * rms(restore(raw).image, truth)
        assert np.abs(
            replace(recipe, memory=6e6).apply(raw).image - whole
        ).max() < 1e-3 * np.ptp(raw)

    def test_the_rician_bias_follows_the_map(self, rng):
        truth = np.where(self.TRUTH > 420, self.TRUTH, 0)
        raw = np.hypot(rng.normal(truth, self.SIGMA), rng.normal(0, self.SIGMA))
        image, air = (
            restore(raw, noise=RicianNoise()).image,
            ndimage.binary_erosion(truth == 0, iterations=3),
        )
        for place in (self.SIGMA > 45, self.SIGMA < 25):
            assert image[air & place].mean() < 0.4 * raw[air & place].mean()
