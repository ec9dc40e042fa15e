"""`stripes` and `hot_pixels` through whole runs."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore import Noise, Recipe, io, psf, restore
from napari_tv_restore.api.files import open_pair
from napari_tv_restore.block import Observer

Y, X = np.indices((128, 128))
TRUTH = blobs((128, 128), 20, 3)
RAW = counts(TRUTH)
RIPPLE = (4 * np.sin(0.9 * Y + 0.5 * X)).astype("f4")
TIMES = np.arange(12)[:, None, None]
MOVIE = counts(TRUTH + 0 * TIMES)


def test_the_pattern_goes_to_the_difference_and_the_light_stays():
    result, best = restore(RAW + RIPPLE, stripes=True), restore(RAW)
    assert rms(result.image, TRUTH) < 1.03 * rms(best.image, TRUTH)
    assert rms(result.difference - best.difference, RIPPLE) < 0.1 * rms(RIPPLE)
    assert result.image.mean() == pytest.approx((RAW + RIPPLE).mean(), rel=1e-3)
    assert result.recipe.channels[0].sigma == pytest.approx(best.recipe.channels[0].sigma, 0.03)
    assert rms(result.noise_map, best.noise_map) < 0.15


def test_a_clean_image_is_restored_as_without_the_options():
    result = restore(RAW, stripes=True, hot_pixels=True)
    np.testing.assert_array_equal(result.image, restore(RAW).image)
    assert "No stripes or ripple were found" in str(result.report)
    assert "No bad pixels were found" in str(result.report)


def test_the_report_is_never_silent():
    (warning,) = restore(RAW + RIPPLE).report.warnings
    assert "period of 6.1 pixels" in warning and "'Remove stripes and ripple'" in warning
    report = restore(RAW + RIPPLE, stripes=True).report
    assert not report.warnings and "ripple were first fitted" in report.methods
    assert "A pattern was removed: ripple with a period of 6.1 pixels" in str(report)


@pytest.mark.parametrize(("scroll", "decibels"), [(0, 2), (3.3, 1.5)])
def test_fixed_and_scrolling_bands_leave_a_movie(scroll, decibels):
    times, options = np.arange(30)[:, None, None], {"axes": "TYX", "couple": True}
    movie = counts(TRUTH + 0 * times)
    marked = movie + 4 * np.sin(2 * np.pi * (Y + scroll * times) / 13)
    error = rms(restore(marked, stripes=True, **options).image, TRUTH)
    assert error < 10 ** (decibels / 20) * rms(restore(movie, **options).image, TRUTH)


def test_a_psf_does_not_amplify_it():
    blurred = counts(ndimage.gaussian_filter(10 * TRUTH, 1.5))
    options = {"psf": psf.gaussian((1.5, 1.5))}
    marked = blurred + 10 * np.sin(0.4 * Y + 0.2 * X)
    best = rms(restore(blurred, **options).image, 10 * TRUTH)
    assert rms(restore(marked, stripes=True, **options).image, 10 * TRUTH) < 1.06 * best
    assert rms(restore(marked, **options).image, 10 * TRUTH) > 1.3 * best


def test_lazy_tiled_and_repeated_runs_agree(rng, tmp_path):
    marked = (MOVIE + RIPPLE + rng.normal(0, 3, (12, 128, 1))).astype("f4")
    marked[:, 40, 50] += 12
    whole = restore(marked, stripes=True, hot_pixels=True)
    assert "1 hot or dead in every plane" in str(whole.report)
    whole.recipe.save(tmp_path / "recipe.json")
    recipe = Recipe.load(tmp_path / "recipe.json")
    lazy = recipe.apply(da.from_array(marked, (5, 50, 60)))
    np.testing.assert_allclose(lazy.image.compute(), whole.image, atol=1e-4)
    np.testing.assert_allclose(lazy.difference.compute(), whole.difference, atol=1e-4)
    assert "A pattern was removed" in str(lazy.report)


def test_tiles_have_no_seams(rng):
    marked = counts(blobs((400, 400), 20, 3)) + rng.normal(0, 3, 400)
    whole = restore(marked, stripes=True)
    tiled = replace(whole.recipe, memory=8e6).apply(marked)
    assert 0 < np.abs(tiled.image - whole.image).max() < 0.3


@pytest.mark.parametrize("lazy", [False, True])
def test_a_huge_plane_is_mended_in_pieces(lazy, monkeypatch):
    for name, value in {"LARGEST_PLANE": 128**2, "PIECE": 128, "FADE": 8}.items():
        monkeypatch.setattr(f"napari_tv_restore.run.mend.{name}", value)
    raw = counts(blobs((200, 300), 20, 3))
    marked = raw + 4 * np.sin(np.add.outer(0.9 * np.arange(200), 0.5 * np.arange(300)))
    recipe = replace(restore(raw).recipe, stripes=True)
    image = np.asarray(recipe.apply(da.from_array(marked, 90) if lazy else marked).image)
    assert np.abs(image - recipe.apply(raw).image).max() < 0.5


def test_padding_saturation_and_gaps_keep_their_values():
    marked = np.minimum(np.round(10 * (RAW + RIPPLE)) + 100, 330)
    marked[:, :20], marked[60, 60] = 0, np.nan
    result = restore(marked, stripes=True)
    assert not result.image[:, :20].any() and np.isnan(result.image[60, 60])
    assert result.recipe.channels[0].noise.saturation == 330
    assert rms(np.nan_to_num(result.image - 100 - 10 * TRUTH)[:, 20:]) < 12


def test_measurements_are_free_of_the_pattern_in_memory_and_from_files(tmp_path):
    bands, labels = 6 * np.sin(2 * np.pi * Y / 12), (Y < 6).astype(int)
    io.write(io.Image(RAW + bands, "YX"), tmp_path / "raw.tif")
    result = restore(tmp_path / "raw.tif", stripes=True)
    assert result.measure(labels)["raw"][0] == pytest.approx(RAW[:6].mean(), abs=0.2)
    result.save(tmp_path / "result.tif")
    stored = open_pair(io.read(tmp_path / "result.tif"), None, None).channel(0).raw
    assert rms(np.asarray(stored)[0, 0], RAW) < 0.3


def test_dead_pixels_and_pairs_are_named_counted_and_mended():
    truth = 200 + 5 * TRUTH
    marked = counts(truth)
    marked[8::16, 8::16] = 0
    marked[4::32, 4::32] = marked[4::32, 5::32] = 3000
    (warning,) = (text for text in restore(marked).report.warnings if "hot_pixels" in text)
    assert "32 hot and" in warning and "'Mend hot and dead pixels'" in warning
    result = restore(marked, hot_pixels=True)
    assert "filled in: 32 hot and 64 dead" in str(result.report) and not result.report.warnings
    assert rms(result.image, truth) < 1.05 * rms(restore(counts(truth)).image, truth)


def test_an_older_recipe_mends_single_bright_pixels_only():
    marked = counts(np.full((48, 48), 400))
    marked[10, 10], marked[20, 20], marked[30, 30:32] = 9000, 0, 8000
    recipe = restore(marked, hot_pixels=True, noise=Noise(gain=1)).recipe
    for is_new in (True, False):
        observer = Observer(replace(recipe, mends_all_pixels=is_new), recipe.channels[0])
        missing = np.isnan(observer.observe(marked[None]).photons[0])
        assert missing[10, 10] and missing[20, 20] == missing[30, 30] == is_new
