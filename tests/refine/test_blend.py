"""`Auto`'s second stage, and `NonLocal`."""

import json
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, correlated, counts, noisy, rms
from scipy import ndimage

from napari_tv_restore import Noise, Recipe, RicianNoise, models, psf, restore, simulate
from napari_tv_restore.refine import STAGES
from napari_tv_restore.refine.stage import Stage
from sample_data.specimens import head

BOTH = pytest.mark.parametrize(
    "model", [models.Auto(), models.NonLocal()], ids=["Auto", "NonLocal"]
)


def spots(height, shape=(160, 160), background=5.0):
    """The truth, and a mask of the 5 pixels around each spot along every axis."""
    points = np.zeros(shape)
    points[*[slice(8, None, 24)] * len(shape)] = 1
    image = ndimage.gaussian_filter(points, 1.3)
    return background + height * image / image.max(), ndimage.maximum_filter(points, 5) > 0


def light(image, around, background=5.0):
    return np.nanmean(image[around]) - background


def with_stages(recipe, stages):
    return replace(recipe, channels=tuple(replace(c, stages=stages) for c in recipe.channels))


@BOTH
@pytest.mark.parametrize("case", ["plane", "volume", "correlated", "rician", "gaps"])
def test_spots_keep_their_light(case, model, rng):
    truth, around = spots(18, (36, 60, 60) if case == "volume" else (160, 160))
    raw, options = counts(truth), {"volume": case == "volume"}
    if case == "correlated":
        raw = truth + 0.6 * correlated(raw - truth, 0.6)
    elif case == "rician":
        raw, options = simulate.rician(truth, 2.2), {"noise": RicianNoise()}
    elif case == "gaps":
        raw[rng.random(raw.shape) < 0.03] = raw[:, 140:] = np.nan
        around &= ~np.isnan(raw)
    result = restore(raw, model, **options)
    pilot = with_stages(result.recipe, {}).apply(raw).image
    assert light(pilot, around) < 0.9 * light(truth, around)
    assert light(result.image, around) == pytest.approx(light(truth, around), rel=0.08)
    assert np.nanmean((result.image - truth) ** 2) < 0.85 * np.nanmean((pilot - truth) ** 2)
    if case != "rician":
        assert np.nanmean(result.image) == pytest.approx(np.nanmean(raw), rel=1e-4)


def test_the_ratio_between_a_bright_and_a_dim_channel():
    (bright, around), (dim, _) = spots(60), spots(12)
    image = restore(counts(np.stack([bright, dim])), axes="CYX").image
    assert light(image[0], around) / light(image[1], around) == pytest.approx(5, rel=0.1)


def test_a_small_cells_transient_keeps_its_height():
    cell = np.hypot(*np.indices((64, 64)) - 30) <= 2.3
    truth = np.full((40, 64, 64), 4.0)
    truth[:20, cell], truth[20:, cell] = 8, 16
    trace = restore(counts(truth), axes="TYX").image[:, cell].mean(axis=1)
    assert trace[20:].mean() / trace[:20].mean() - 1 == pytest.approx(1, abs=0.15)


@BOTH
@pytest.mark.parametrize(("photons", "blur"), [(0.1, 0), (5, 0), (500, 0), (50, 0.7)])
def test_pure_noise_grows_nothing(photons, blur, model):
    truth = np.full((128, 128), photons)
    image = restore(truth + correlated(counts(truth) - truth, blur), model).image
    assert np.abs(image - photons).max() < 0.25 * photons**0.5


def test_heavy_smoothing_is_not_stopped_short():
    def left_to_do(seed):
        noise = np.random.default_rng(seed).normal(100, 1, (128, 128))
        result = restore(noise)
        settled = replace(result.recipe, tolerance=1e-12, max_iterations=2000).apply(noise)
        return rms(result.image, settled.image)

    assert np.median([left_to_do(seed) for seed in range(5)]) < 0.002


def test_the_non_local_stage_gains_on_anatomy(rng):
    truth = head((16, 72, 64))
    raw = rng.normal(truth, 0.06)
    auto, best = (
        restore(raw, m, volume=True).image for m in (models.Auto(), models.NonLocal())
    )
    assert rms(best, truth) < 0.95 * rms(auto, truth)


def test_the_non_local_stage_is_stable_at_any_contrast(rng):
    truth = 1e5 * blobs(size=2)
    result = restore(raw := rng.normal(truth, 1), models.Auto(fidelity=5), noise=Noise(0, 0, 1))
    image = with_stages(result.recipe, {"non_local": 1.0}).apply(raw - truth.min()).image
    assert rms(image, truth - truth.min()) < 1.2


@BOTH
def test_strength_runs_from_grainy_to_smooth(model):
    recipe = restore(raw := noisy(), model).recipe
    images = (replace(recipe, strength=s).apply(raw).image for s in (0.2, 0.5, 1, 2, 4))
    roughness = [np.abs(np.diff(image, 2)).mean() for image in images]
    assert roughness == sorted(roughness, reverse=True)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("count", [3, 5])
def test_tiles_and_dask_agree_with_a_whole_run(count, boundary):
    raw = counts(blobs((170, 431)) + spots(20, (170, 431))[0])
    stages = dict.fromkeys([*STAGES][:count], 0.3)
    recipe = with_stages(restore(raw, boundary=boundary).recipe, stages)
    small = replace(recipe, memory=5e6)
    whole, tiled, lazy = recipe.apply(raw), small.apply(raw), small.apply(da.from_array(raw))
    assert lazy.image.npartitions > 1
    assert np.abs(tiled.image - whole.image).max() < 1e-3 * np.ptp(raw)
    np.testing.assert_allclose(lazy.image, tiled.image, atol=1e-3 * np.ptp(raw))


@pytest.mark.parametrize("shape", [(1, 1), (3, 3), (1, 40), (2, 9, 70), (13, 17, 19)])
def test_any_shape_comes_back(shape, rng):
    raw = rng.poisson(30, shape)
    recipe = restore(raw, models.NonLocal(), noise=Noise(), volume=len(shape) == 3).recipe
    image = with_stages(recipe, dict.fromkeys(STAGES, 0.2)).apply(raw).image
    assert image.mean() == pytest.approx(raw.mean(), rel=1e-4)


def test_the_weights_are_stored_and_only_auto_and_non_local_have_any(tmp_path):
    raw, path = counts(spots(18)[0]), tmp_path / "recipe.json"
    result = restore(raw, models.NonLocal())
    result.recipe.save(path)
    stored = json.loads(path.read_text())
    assert (stored["version"], stored["channels"][0]["stages"]) == (
        4,
        result.recipe.channels[0].stages,
    )
    assert np.array_equal(Recipe.load(path).apply(raw).image, result.image)
    for model in (models.HybridTV(), models.Auto(fidelity=1)):
        assert not restore(raw, model).recipe.channels[0].stages
    assert restore(raw, models.NonLocal(fidelity=1)).recipe.channels[0].stages
    stored["channels"][0]["stages"] = {"sharpen": 1}
    path.write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="sharpen"):
        Recipe.load(path)


def test_with_a_psf_non_local_says_that_it_is_auto():
    assert "no non-local stage" in str(
        restore(noisy(), models.NonLocal(), psf=psf.gaussian(1)).report
    )


def test_the_non_local_stage_shows_progress_and_can_be_cancelled():
    recipe = with_stages(restore(raw := noisy((200, 200))).recipe, {"non_local": 1.0})
    seen = []

    def progress(fraction):
        seen.append(fraction)
        if fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        recipe.apply(raw, progress=progress)
    assert 0.5 < seen[-1] < 0.6


def test_a_new_stage_needs_only_its_record(monkeypatch, tmp_path):
    truth = blobs((64, 64))
    oracle = Stage(name="oracle", run=lambda draft, *_: truth[None].astype("f4"))
    recipe = restore(raw := counts(truth), noise=Noise()).recipe
    monkeypatch.setitem(STAGES, "oracle", oracle)
    assert "oracle" in models.Auto().stages()
    with_stages(recipe, {"oracle": 1.0}).save(tmp_path / "recipe.json")
    image = Recipe.load(tmp_path / "recipe.json").apply(raw).image
    assert rms(image, truth) < rms(recipe.apply(raw).image, truth) / 2
