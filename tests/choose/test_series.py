"""Series that a model is fitted to afterwards: MRI, decays and spikes."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore import Noise, Recipe, RicianNoise, models, restore, simulate
from napari_tv_restore._stack import Stack
from napari_tv_restore.api import Monitor, restore_region
from napari_tv_restore.block import BlockRestorer
from napari_tv_restore.noise.redundancy import ratio_map
from napari_tv_restore.refine import any_for_series
from napari_tv_restore.refine.local_pca import _denoise_windows
from napari_tv_restore.run.tiles import plan_tiles
from sample_data.specimens import live_cells

pytestmark = pytest.mark.usefixtures("settle_once")
TIMES = np.arange(1, 17)


def echoes(shape=(60, 60), seed=0):
    """Decays whose height and rate are as rough as noise from pixel to pixel."""
    rng = np.random.default_rng(seed)
    height = blobs(shape, 300, 400, seed) * rng.uniform(0.8, 1.2, shape)
    t2 = blobs(shape, 6, 5, seed + 1) * rng.uniform(0.9, 1.1, shape)
    return height * np.exp(-np.divide.outer(TIMES, t2))


def noisy(truth, sigma=10.0, seed=5):
    return np.random.default_rng(seed).normal(truth, sigma)


def hot_spot(shape):
    """The noise of parallel imaging, which is twice as high in the middle."""
    y, x = np.indices(shape) - np.reshape(shape, (2, 1, 1)) / 2
    return 8 * (1 + np.exp(-(y**2 + x**2) / (0.1 * shape[0] ** 2)))


def test_fine_anatomy_is_not_taken_for_noise():
    raw = noisy(echoes())
    assert restore(raw[:4]).recipe.channels[0].sigma > 12.5  # Too few to be a series.
    result = restore(raw, axes="TYX")
    assert result.recipe.channels[0].sigma == pytest.approx(10, rel=0.05)
    assert "couple option" in str(result.report)


def test_a_series_that_is_left_noisy_is_reported():
    recipe = restore(raw := noisy(echoes()), couple=True).recipe
    assert "still noisy" in str(replace(recipe, strength=0.1).apply(raw).report.warnings)


@pytest.mark.parametrize("shape", [(60, 60), (5, 36, 40)])
@pytest.mark.parametrize("model", [None, models.NonLocal()])
def test_a_series_beats_the_best_truncated_svd(shape, model):
    raw = noisy(truth := echoes(shape))
    result = restore(raw, model, couple=True)
    u, s, vt = np.linalg.svd(raw.reshape(len(raw), -1), full_matrices=False)
    best = min(rms(((u * s)[:, :k] @ vt[:k]).reshape(raw.shape), truth) for k in range(1, 8))
    assert rms(result.image, truth) < 0.98 * best
    assert "Veraart" in result.report.methods
    assert not result.report.warnings


def test_a_small_subject_in_much_air_is_still_an_mri_series():
    truth = np.zeros((16, 108, 108))
    truth[:, 45:63, 45:63] = 200 * np.exp(-TIMES / 8)[:, None, None]
    channel = restore(
        simulate.rician(truth, 10), axes="TYX", noise=RicianNoise(), couple=True
    ).recipe.channels[0]
    assert any_for_series(channel.stages)


def test_a_wide_series_is_cut_into_slabs_before_its_planes_are():
    recipe = restore(noisy(echoes((5, 36, 40))), couple=True, memory=2e9).recipe
    restorer = BlockRestorer(recipe, recipe.channels[0])
    assert plan_tiles(restorer, (30, 48, 96, 96)).counts == (1, 3, 1, 1)
    wide = plan_tiles(restorer, (30, 48, 208, 208))
    assert wide.counts == (1, 7, 1, 1)
    assert wide.block_bytes <= 2e9


def test_a_given_noise_does_as_well():
    raw = noisy(truth := echoes())
    blind, told = (restore(raw, couple=True, noise=n) for n in (None, Noise(0, 0, 10)))
    assert rms(told.image, truth) < 1.03 * rms(blind.image, truth)
    assert not told.report.warnings


def test_shrinkage_is_as_good_as_that_fitted_to_the_truth(rng):
    truth = rng.normal(size=(40, 30, 3)) * (0.25, 0.4, 2) @ rng.normal(size=(40, 3, 144))
    data = (truth + rng.normal(size=truth.shape)).astype(np.float32)
    ones = np.ones_like(data)
    # The best weight for each of the data's own singular vectors is the truth's projection.
    mean = data.mean(axis=2, keepdims=True)
    u, _, vt = np.linalg.svd(data - mean, full_matrices=False)
    best = np.einsum("wvk,wvp,wkp->wk", u, truth - mean, vt)
    oracle = mean + u * best[:, None] @ vt
    assert rms(_denoise_windows(data, ones, ones, 1), truth) < 1.03 * rms(oracle, truth)


@pytest.mark.parametrize("volumes", [5, 20, 90])
@pytest.mark.parametrize("rank", [0, 3])
def test_redundancy_gives_the_variance(volumes, rank, rng):
    signal = 30 * rng.normal(size=(volumes, rank)) @ rng.normal(size=(rank, 50 * 61))
    series = rng.normal(signal, 3).reshape(volumes, 50, 61)
    series[:, :9, :20] = series[2] = np.nan
    ratios = ratio_map(series, lambda levels, _: np.ones_like(levels), 1, (0, 0))
    if volumes == 5:  # One is missing, which leaves too few.
        assert np.isnan(ratios).all()
    else:
        assert ratios.mean() == pytest.approx(9, rel=0.03)
        np.testing.assert_allclose(ratios, 9, rtol=0.2)


def test_noise_that_volumes_share_is_not_taken_for_signal():
    truth = blobs((64, 64), 40, 100) * np.linspace(1, 0.3, 24)[:, None, None]
    noise = ndimage.gaussian_filter1d(noisy(0 * truth), 0.7, axis=0)
    (channel,) = restore(truth + noise, axes="TYX").recipe.channels
    assert not channel.noise_of_series
    assert channel.sigma == pytest.approx(noise.std(), rel=0.1)


@pytest.mark.parametrize("couple", [False, True])
@pytest.mark.parametrize("rician", [False, True])
def test_the_noise_map_follows_parallel_imaging(couple, rician):
    truth, sigma = echoes((96, 96)) + 60, hot_spot((96, 96))
    raw = noisy(truth, sigma)
    raw = np.hypot(raw, noisy(0 * truth, sigma, 6)) if rician else raw
    result = restore(raw, axes="TYX", couple=couple, noise=RicianNoise() if rician else None)
    assert result.recipe.channels[0].uneven
    assert result.noise_map.shape == raw.shape
    assert np.quantile(np.abs(result.noise_map / sigma - 1), 0.95) < 0.1


def test_tiles_a_window_a_lazy_run_and_a_saved_recipe_agree(tmp_path):
    raw = noisy(echoes((200, 230)), hot_spot((200, 230))).astype(np.float32)
    whole = restore(raw, axes="TYX", couple=True)
    assert "series_components" in whole.recipe.channels[0].stages
    whole.recipe.save(tmp_path / "recipe.json")
    recipe = Recipe.load(tmp_path / "recipe.json")
    np.testing.assert_array_equal(recipe.apply(raw).image, whole.image)

    # A faint effect that only just stands out may do so in a tile and not in the whole.
    assert rms(replace(recipe, memory=6.5e7).apply(raw).image, whole.image) < 0.3
    (channel,) = recipe.channels
    channel = replace(channel, keeping=replace(channel.keeping, faint=False))
    recipe = replace(recipe, channels=(channel,))
    whole, tiled = recipe.apply(raw), replace(recipe, memory=6.5e7)
    lazy = tiled.apply(da.from_array(raw, (1, 200, 230)))
    assert lazy.image.npartitions > 1
    assert rms(tiled.apply(raw).image, whole.image) < 0.1
    assert rms(lazy.image.compute(), whole.image) < 0.1
    np.testing.assert_allclose(lazy.noise_map.compute(), whole.noise_map, rtol=0.02)
    window = np.s_[3:4, 85:120, 101:140]
    part = restore_region(recipe, Stack.of(raw, "TYX"), window, Monitor(None, None))
    assert rms(part, whole.image[window]) < 0.1


def test_a_masked_series_keeps_its_mask_and_its_gaps():
    truth = echoes((72, 72))
    raw = np.where(inside := np.hypot(*np.indices((72, 72)) - 36) < 30, noisy(truth), 0)
    raw[5, 30:33, 30:33] = np.nan
    result = restore(raw, axes="TYX", couple=True)
    assert not result.image[:, ~inside].any()
    assert not result.noise_map[:, ~inside].any()
    assert np.array_equal(np.isnan(result.noise_map), np.isnan(raw))
    assert np.nanmean((result.image - truth)[:, inside] ** 2) < 0.25 * 10**2


def test_a_fading_movie_keeps_the_stages_of_a_movie():
    truth = live_cells((32, 96, 96)) * np.linspace(20, 8, 32)[:, None, None]
    (channel,) = restore(counts(truth + 1), axes="TYX", couple=True).recipe.channels
    assert "series_components" not in channel.stages


@pytest.mark.parametrize("couple", [False, True])
@pytest.mark.parametrize("noise", [None, Noise()])
def test_dim_and_bright_places_keep_their_lifetimes(couple, noise):
    cells = ndimage.gaussian_filter(1.0 * (np.hypot(*np.indices((120, 120)) % 30 - 15) < 9), 1)
    bins = np.arange(32)
    raw = counts((0.3 + 6 * cells) * np.exp(-bins / 5)[:, None, None])
    image = restore(raw, couple=couple, noise=noise).image
    for place in (ndimage.maximum_filter(cells, 5) < 0.02, cells > 0.5):
        before, after = (np.average(bins, weights=a[:, place].sum(1)) for a in (raw, image))
        assert after == pytest.approx(before, rel=0.05)


@pytest.mark.parametrize(("radius", "rise"), [(4, 0.26), (8, 0.13), (14, -0.08)])
def test_a_spike_that_only_the_whole_cell_shows_keeps_its_height(radius, rise):
    cell = np.hypot(*np.indices((64, 64)) - 28) < radius
    spikes = np.arange(60) % 13 == 5
    raw = counts(blobs((64, 64), 8, 10) + 30 * cell * (1 + rise * spikes[:, None, None]))
    image = restore(raw, axes="TYX", couple=True).image
    before, after = (
        a[spikes][:, cell].mean() - a[~spikes][:, cell].mean() for a in (raw, image)
    )
    assert after == pytest.approx(before, rel=0.15)
