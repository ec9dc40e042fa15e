"""Finding a movie's motion, and following it without leaving the raw pixels."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore import Recipe, models, restore
from napari_tv_restore.block import Observation
from napari_tv_restore.block.motion import Alignment, shift_planes
from napari_tv_restore.block.registration import find_shifts

pytestmark = pytest.mark.usefixtures("settle_once")
FRAMES = 20
SHAKE = np.random.default_rng(1).normal(0, 2.5, (FRAMES, 2))
DRIFT = np.outer(np.arange(FRAMES) - FRAMES / 2, (0.6, -0.35))


def filmed(shifts, shape=(96, 96), seed=0):
    """A scene that goes on past the frame, at each of these shifts along Y and X."""
    scene = blobs((*shape[:-2], shape[-2] + 32, shape[-1] + 32), 15, 2, seed, size=2)
    scene = ndimage.gaussian_filter(scene, 0.8, axes=(-2, -1))
    depth = (0,) * (len(shape) - 2)
    frames = [ndimage.shift(scene, (*depth, *shift), mode="mirror") for shift in shifts]
    return np.array(frames)[..., 16:-16, 16:-16].clip(0)


@pytest.fixture(scope="module")
def still_recipe():
    return restore(counts(filmed(0 * SHAKE)), axes="TYX", couple=True).recipe


def test_a_cosine_moves_by_just_the_fraction():
    def wave(x):
        return np.cos(np.pi * 11 * (x + 0.5) / 32)[None, None] * np.ones((1, 4, 1))

    moved = shift_planes(wave(np.arange(32)), np.array([[0, 0.3]]))
    np.testing.assert_allclose(moved, wave(np.arange(32) - 0.3), atol=1e-6)


def test_aligning_keeps_the_noise_white_and_can_be_undone(rng):
    noise = rng.normal(size=(FRAMES, 96, 96)).astype("f4")
    aligned = Alignment(Observation(noise, np.isnan(noise)), SHAKE)
    canvas = aligned.seen.photons
    assert np.nanvar(canvas) == pytest.approx(1, abs=0.02)
    assert abs(np.nanmean(canvas[..., 1:] * canvas[..., :-1])) < 0.02
    assert rms(aligned.put_back(np.nan_to_num(canvas)), noise) < 0.15


@pytest.mark.parametrize("shifts", [SHAKE, DRIFT, SHAKE / 6])
@pytest.mark.parametrize("shape", [(96, 96), (3, 48, 70)])
def test_the_shifts_are_found_to_a_fraction_of_a_pixel(shifts, shape):
    raw = counts(filmed(shifts, shape)).astype("f4")
    raw[..., 20:24, 20:24] = np.nan
    for unit in (1e-20, 1, 1e18):
        assert np.std(find_shifts(raw * unit) - shifts, axis=0).max() < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_what_does_not_move_is_not_followed(seed):
    unrelated = np.stack([blobs((64, 64), 15, 2, 9 * seed + n, size=2) for n in range(16)])
    for truth in (filmed(0 * SHAKE, seed=seed), np.full((FRAMES, 64, 64), 3.0), unrelated):
        assert find_shifts(counts(truth, seed).astype("f4")) is None
    assert find_shifts(np.zeros((4, 32, 32), "f4")) is None


@pytest.mark.parametrize("shifts", [SHAKE, DRIFT])
def test_a_moving_movie_is_nearly_as_clean_as_a_still_one(shifts, still_recipe):
    still, truth = filmed(0 * shifts), filmed(shifts)
    limit = 10 ** (1.5 / 20) * rms(still_recipe.apply(counts(still)).image, still)
    own = restore(counts(truth), axes="TYX", couple=True)
    reach = np.abs(shifts - np.median(shifts, axis=0)).max()
    assert own.recipe.channels[0].motion == pytest.approx(reach, abs=0.2)
    assert "aligned" in own.report.methods
    for result in (own, still_recipe.apply(counts(truth))):
        assert rms(result.image, truth) < limit
        assert f"up to {own.recipe.channels[0].motion:g} pixels" in str(result.report)
        assert not result.report.warnings


def test_a_published_model_gains_too():
    truth, model = filmed(SHAKE), models.TV(fidelity=5)
    recipe = restore(raw := counts(truth), model, axes="TYX", couple=True).recipe
    unfollowed = replace(recipe, channels=(replace(recipe.channels[0], motion=None),))
    assert rms(recipe.apply(raw).image, truth) < 0.8 * rms(unfollowed.apply(raw).image, truth)


def test_tiles_a_lazy_run_and_a_saved_recipe_follow_it_alike(tmp_path):
    raw = counts(truth := filmed(SHAKE, (300, 64))).astype("f4")
    raw[3, 40, 40], raw[:, :12, :12] = np.nan, -50
    whole = restore(raw, axes="TYX", couple=True)
    np.testing.assert_array_equal(np.isnan(whole.image), np.isnan(raw))
    np.testing.assert_array_equal(whole.image[:, :12, :12], -50)
    whole.recipe.save(tmp_path / "recipe.json")
    tiled = replace(Recipe.load(tmp_path / "recipe.json"), memory=6e7)
    lazy, image = tiled.apply(da.from_array(raw, 50)).image, tiled.apply(raw).image
    assert lazy.npartitions > 1
    np.testing.assert_allclose(lazy, image, atol=1e-4)
    rest = np.s_[:, 50:]
    assert rms(image[rest], truth[rest]) < 1.05 * rms(whole.image[rest], truth[rest])


def test_the_neighbours_are_advised_for_a_shaken_movie():
    report = restore(counts(filmed(SHAKE)), axes="TYX").report
    assert report.channels[0].neighbours_would_help
