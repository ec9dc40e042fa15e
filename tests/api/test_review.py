"""On its own image a recipe is judged as its first run was. On any other, it must fit."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, noisy

from napari_tv_restore import Noise, Recipe, RicianNoise, models, psf, restore, simulate


def small(seed, shape=(16, 16)):
    """Give an image that is too small for two estimates of its noise to agree."""
    return 3.3 * noisy(shape, seed=seed, size=1) + 100


def masked(seed):
    image = np.pad(small(seed), 10)
    image[12, 12:15] = np.nan
    return image


def scan(seed):
    return simulate.rician(blobs((24, 24), 100, 0, seed, size=1), 8)


CASES = {
    "plain": (small, {}),
    "given noise that is wrong": (small, {"noise": Noise(30, 100)}),
    "estimate in doubt": (lambda seed: small(seed, (6, 6)), {}),
    "rician": (scan, {"noise": RicianNoise()}),
    "psf": (small, {"psf": psf.gaussian(1)}),
    "too smooth": (small, {"model": models.HybridTV(), "strength": 8}),
    "stack": (lambda seed: small(seed, (3, 16, 16)), {"axes": "TYX", "couple": True}),
    "channels": (lambda seed: small(seed, (2, 16, 16)), {"axes": "CYX"}),
    "lazy": (lambda seed: da.from_array(small(seed)), {}),
    "masked": (masked, {"hot_pixels": True}),
    "no noise": (lambda seed: np.tri(24 + seed), {}),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("make_image", "options"), CASES.values(), ids=CASES)
def test_its_own_image_gets_the_verdict_of_the_first_run(make_image, options, seed, tmp_path):
    image = make_image(seed)
    first = restore(image, **options)
    first.recipe.save(tmp_path / "recipe.json")
    again = Recipe.load(tmp_path / "recipe.json").apply(image).report
    assert again.verdict == first.report.verdict
    assert again.warnings == first.report.warnings
    assert again.unchecked == first.report.unchecked


def test_an_image_with_the_same_mean_is_still_another():
    image = noisy((64, 64))
    recipe = restore(image).recipe
    noisier = image + np.random.default_rng(0).normal(0, 4 * recipe.channels[0].sigma, (64, 64))
    noisier += image.mean() - noisier.mean()
    assert "The recipe does not fit this image" in recipe.apply(noisier).report.warnings[0]


def test_a_recipe_whose_noise_was_edited_is_checked_afresh():
    image = noisy((64, 64))
    recipe = restore(image).recipe
    edited = replace(recipe, channels=(replace(recipe.channels[0], noise=Noise(9)),))
    assert "The recipe does not fit this image" in edited.apply(image).report.warnings[0]
