"""Images that were filtered, resampled or rescaled after the camera."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scenes import blobs, counts, rms
from scipy import fft, ndimage

from napari_tv_restore import Noise, Recipe, estimate_noise, psf, restore
from napari_tv_restore.noise import estimate_camera
from napari_tv_restore.noise.curve import Curve

PHOTONS = blobs((192, 192), peak=40, floor=8, size=9)


def demosaiced(frame):
    sites = np.indices(frame.shape).sum(axis=0) % 2 + np.indices(frame.shape)[0] % 2 == 0
    return ndimage.convolve(frame * sites, np.outer([1, 2, 1], [1, 2, 1]) / 4, mode="mirror")


def low_passed(frame, highest=0.3):
    passed = np.abs(fft.fftfreq(len(frame))) < highest
    return fft.ifft2(fft.fft2(frame) * np.outer(passed, passed))


def compressed(frame):
    Image.fromarray((3 * frame).clip(0, 255).astype("u1")).save(file := io.BytesIO(), "JPEG")
    return np.array(Image.open(file), float)


FILTERS = {
    "mean": lambda frame: ndimage.uniform_filter(frame, 3),
    "median": lambda frame: ndimage.median_filter(frame, 3),
    "demosaiced": demosaiced,
    "zero-filled": lambda frame: low_passed(frame).real,
    "pixels tripled": lambda frame: frame[::3, ::3].repeat(3, 0).repeat(3, 1),
    "smeared": lambda frame: ndimage.uniform_filter1d(frame, 3),
}


def handled(handle, photons=PHOTONS):
    """A frame, and the mean of many that were handled alike."""
    raw, *others = (handle(counts(photons, seed).astype(float)) for seed in range(41))
    return raw, np.mean(others, axis=0)


def tuned_gaussian(raw, truth):
    return min(rms(ndimage.gaussian_filter(raw, width), truth) for width in (1, 1.4, 2, 2.8, 4))


@pytest.mark.parametrize("name", FILTERS)
def test_filtered_noise_is_measured_and_removed(name):
    raw, truth = handled(FILTERS[name])
    error, noise = raw - truth, estimate_noise(raw)
    assert noise.variance(truth).mean() == pytest.approx(error.var(), rel=0.25)
    for axis, lags in enumerate((noise.correlation_y, noise.correlation_x)):
        nearest = np.mean(error * np.roll(error, 1, axis)) / error.var()
        assert sum(lags[:1]) == pytest.approx(nearest, abs=0.1)
    result = restore(raw)
    # A ninth of the data is too dim for the Wiener stage to trust any direction.
    allowed = 1.04 if name == "pixels tripled" else 1.03
    assert rms(result.image, truth) < allowed * tuned_gaussian(raw, truth)
    assert not result.report.warnings


def test_a_former_jpeg_is_cleaned_on_its_grid_as_off_it():
    raw, truth = handled(compressed)
    on_grid, off_grid = restore(raw).image[3:, 3:], restore(raw[3:, 3:]).image
    assert rms(on_grid, truth[3:, 3:]) < 1.05 * rms(off_grid, truth[3:, 3:])
    assert rms(on_grid, truth[3:, 3:]) < 1.03 * tuned_gaussian(raw, truth)


def test_the_white_air_of_a_scan_does_not_speak_for_its_tissue(rng):
    inside = ndimage.binary_erosion(np.hypot(*np.indices((192, 192)) - 96) < 70)
    tissue = ndimage.gaussian_filter(inside * (70.0 + 40 * (PHOTONS > 15)), 1)
    raw = np.abs(low_passed(tissue + rng.normal(0, 10, (192, 192, 2)) @ [1, 1j], 0.375))
    # A cut at 0.375 keeps three quarters of each axis, and has the correlation sinc(0.75).
    assert estimate_noise(raw).correlation_x[0] == pytest.approx(np.sinc(0.75), abs=0.06)
    blind, told = (restore(raw, noise=noise).image for noise in (None, Noise(0, 0, 10)))
    assert rms(blind[inside], tissue[inside]) < 1.08 * rms(told[inside], tissue[inside])


class TestAVarianceThatIsNoLine:
    LIGHT = blobs((256, 256), peak=400, floor=30, size=12)
    LEVELS = np.array([30.0, 150.0, 280.0])

    @pytest.mark.parametrize(
        ("change", "slope"),
        [
            (np.log, np.reciprocal),
            (np.square, lambda x: 2 * x),
            (np.negative, np.ones_like),
            (lambda x: x**0.3, lambda x: 0.3 * x**-0.7),
        ],
    )
    def test_it_follows_the_slope_of_the_change(self, change, slope):
        found = estimate_camera([change(counts(self.LIGHT).astype(float))])
        expected = slope(self.LEVELS) ** 2 * self.LEVELS
        np.testing.assert_allclose(found.variance_at(change(self.LEVELS)), expected, rtol=0.25)

    @pytest.mark.parametrize("seed", range(4))
    def test_a_camera_keeps_its_line(self, seed):
        assert estimate_camera([3 * counts(self.LIGHT, seed) + 100]).curve is None

    def test_speckle(self, rng):
        raw = self.LIGHT * rng.exponential(size=self.LIGHT.shape)
        result = restore(raw)
        variance = result.recipe.channels[0].curve(self.LEVELS)
        np.testing.assert_allclose(variance, self.LEVELS**2, rtol=0.35)
        assert rms(result.image, self.LIGHT) < tuned_gaussian(raw, self.LIGHT)
        assert "a curve was used" in str(result.report)

    @pytest.mark.parametrize(
        "options",
        [{"volume": True}, {"couple": True, "axes": "TYX"}, {"psf": psf.gaussian(1)}],
        ids=lambda options: next(iter(options)),
    )
    def test_every_kind_of_run_does_as_well_upside_down(self, options):
        truth = np.stack([blobs(peak=100, floor=2, size=6)] * 6)
        raw = counts(ndimage.gaussian_filter(truth, (0, 1, 1)) if "psf" in options else truth)
        upright, inverted = restore(raw, **options), restore(-raw, **options)
        assert inverted.recipe.channels[0].curve
        assert not inverted.report.warnings
        # Under a PSF, only a dark background is a floor.
        allowed = 1.25 if "psf" in options else 1.1
        assert rms(-inverted.image, truth) < allowed * rms(upright.image, truth)

    def test_a_recipe_keeps_it(self, tmp_path):
        result = restore(raw := np.log(counts(self.LIGHT)))
        result.recipe.save(tmp_path / "r.json")
        recipe = Recipe.load(tmp_path / "r.json")
        assert recipe.channels[0].curve == result.recipe.channels[0].curve is not None
        again = recipe.apply(raw)
        np.testing.assert_array_equal(again.image, result.image)
        assert not again.report.warnings
        tiled = replace(recipe, memory=4e6).apply(raw).image
        assert np.abs(tiled - result.image).max() < 2e-3 * np.ptp(raw)

    @pytest.mark.parametrize(
        "knots", [((), ()), ((1, 2), (1,)), ((2, 1), (1, 1)), ((1,), (-1,)), (("x",), (1,))]
    )
    def test_a_bad_curve_is_named(self, knots):
        with pytest.raises(ValueError, match="curve"):
            Curve(*knots, gain=0)


@pytest.mark.parametrize("period", [2.4, 3, 4.5])
def test_stripes_are_not_noise(period):
    y, x = np.indices(PHOTONS.shape)
    waves = sum(np.cos(2 * np.pi * (x * np.cos(a) + y * np.sin(a)) / period) for a in (0.4, 2))
    truth = 3 * PHOTONS * (1 + 0.3 * waves)
    raw = counts(truth)
    assert rms(restore(raw).image, truth) < 1.1 * rms(restore(raw, noise=Noise()).image, truth)


def test_a_few_very_noisy_pixels_are_smoothed_with_the_rest(rng):
    sigma = np.where(rng.random(PHOTONS.shape) < 0.03, 40, 8)
    raw = rng.normal(PHOTONS, sigma)
    result = restore(raw)
    others = (replace(result.recipe, strength=s).apply(raw).image for s in (0.7, 1.4, 2))
    assert rms(result.image, PHOTONS) < 1.1 * min(rms(image, PHOTONS) for image in others)
