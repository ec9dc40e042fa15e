"""A level of noise for each plane, and short series."""

import numpy as np
import pytest
from scenes import blobs, rms

from napari_tv_restore import Noise, Recipe, RicianNoise, restore
from napari_tv_restore.noise.by_plane import read_levels
from napari_tv_restore.noise.spatial import reading_for


def series(volumes, rng, shape=(72, 72)):
    """Decays whose anatomy is far rougher than the noise."""
    height = blobs(shape, 300, 400) * rng.uniform(0.8, 1.2, shape)
    return height * np.exp(-np.divide.outer(np.linspace(1, 12, volumes), blobs(shape, 6, 9, 1)))


def test_levels_are_read_past_the_anatomy_that_planes_share(rng):
    levels = np.geomspace(0.3, 8, 24)[rng.permutation(24), None, None]
    planes = rng.normal(series(24, rng), 5 * levels**0.5)
    planes[:, :5, :9] = np.nan
    how = reading_for(Noise(0, 0, 5), 0.01, 100)
    # The others' noise keeps a little of the anatomy from cancelling in the calmest planes.
    found = read_levels(planes, lambda _: 25, how)
    np.testing.assert_allclose(found, levels, rtol=0.1, atol=0.2)
    assert np.median(read_levels(planes, lambda _: 25, how, alike=False) / levels) > 5


@pytest.mark.parametrize("rician", [False, True])
def test_joined_runs_each_get_their_own_noise(rician, rng, tmp_path):
    truth, sigma = np.tile(series(10, rng), (2, 1, 1)), np.repeat([6, 18], 10)[:, None, None]
    raw = rng.normal(truth, sigma)
    raw = np.hypot(raw, rng.normal(0 * truth, sigma)) if rician else raw
    options = {"axes": "TYX", "couple": True, "noise": RicianNoise() if rician else None}
    result = restore(raw, **options)
    assert "own level" in str(result.report) and not result.report.warnings
    np.testing.assert_allclose(np.median(result.noise_map / sigma, axis=(1, 2)), 1, rtol=0.2)
    errors = result.measure(np.indices((72, 72))[0] // 36)["error"]
    np.testing.assert_allclose(errors, sigma.ravel() / (36 * 72) ** 0.5, rtol=0.25)
    for run in (np.s_[:10], np.s_[10:]):
        alone = restore(raw[run], **options)
        assert alone.recipe.channels[0].by_plane is None
        assert rms(result.image[run], truth[run]) < 1.05 * rms(alone.image, truth[run])
    result.recipe.save(tmp_path / "recipe.json")
    again = Recipe.load(tmp_path / "recipe.json").apply(raw)
    np.testing.assert_array_equal(again.image, result.image)


def test_anatomy_that_only_the_brightest_volumes_have_is_no_level(rng):
    truth = series(12, rng)
    truth[:3] += rng.normal(0, (40, 25, 15), (72, 72, 3)).T
    assert restore(rng.normal(truth, 6), axes="TYX").recipe.channels[0].by_plane is None


@pytest.mark.parametrize("volumes", [5, 6, 7])
def test_a_short_series_gets_the_right_noise(volumes, rng):
    raw = rng.normal(truth := series(volumes, rng), 10)
    result = restore(raw, axes="TYX", couple=True)
    assert result.recipe.channels[0].sigma == pytest.approx(10, rel=0.08)
    assert rms(result.image, truth) < 7
