"""What a still movie gains, and the faint changes that it must keep."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore import restore

pytestmark = pytest.mark.usefixtures("settle_once")
TIME = np.arange(48)
STILL = np.stack([blobs((64, 64), 15, 20, size=2)] * len(TIME))
COURSES = {"blocks": TIME // 6 % 2, "alternation": TIME % 2, "dip": -1 * (TIME > 20)}


@pytest.fixture(scope="module")
def recipe():
    return restore(counts(STILL), axes="TYX", couple=True).recipe


def with_effect(course, radius, standard_errors, seed):
    """Give a movie with an effect in a disc, and a function that measures that effect."""
    disc, contrast = np.hypot(*np.indices((64, 64)) - 30.3) < radius, course - course.mean()
    error = (STILL[0, disc].mean() / (disc.sum() * contrast @ contrast)) ** 0.5
    raw = counts(STILL + standard_errors * error * np.multiply.outer(course, disc), seed)
    return raw, lambda movie: movie[:, disc].mean(axis=1) @ contrast


def without_refit(recipe):
    (channel,) = recipe.channels
    keeping = replace(channel.keeping, faint=False)
    return replace(recipe, channels=(replace(channel, keeping=keeping),))


@pytest.mark.parametrize("course", COURSES)
@pytest.mark.parametrize("radius", [2.5, 7])
def test_an_effect_of_ten_standard_errors_keeps_its_size(course, radius, recipe):
    draws = [with_effect(COURSES[course], radius, 10, seed) for seed in range(5)]
    kept = [effect(recipe.apply(raw).image) / effect(raw) for raw, effect in draws]
    assert 0.85 < np.median(kept) < 1.1


@pytest.mark.parametrize("light", [1, 0.004])
def test_looking_for_effects_costs_a_still_movie_little(light):
    draws = [counts(light * STILL, seed) for seed in range(4)]
    recipe = restore(draws[0], axes="TYX", couple=True).recipe
    with_it, without = (
        np.mean([rms(each.apply(raw).image, light * STILL) for raw in draws])
        for each in (recipe, without_refit(recipe))
    )
    assert with_it**2 - without**2 < 5e-4 * light * STILL.mean()  # Of the noise's variance.


def test_an_effect_that_was_lost_is_named_and_placed(recipe):
    raw, _ = with_effect(COURSES["alternation"], 3, 14, seed=0)
    assert not recipe.apply(raw).report.warnings
    answers = without_refit(recipe).apply(raw).report.channels[0].answers
    (answer,) = (answer for answer in answers if answer.warning)
    *_, y, x, side = answer.places[0]
    assert answer.check == "faint changes"
    assert (y + side / 2, x + side / 2) == pytest.approx((30.3, 30.3), abs=2)


@pytest.mark.parametrize("frames", [20, 80])
def test_a_still_series_with_sharp_edges_is_no_worse_than_its_mean(frames, rng):
    texture = ndimage.gaussian_filter(rng.normal(size=(64, 64)), 1.5)
    truth = (np.hypot(*np.indices((64, 64)) - 32) < 25) * (400 + 60 * texture / texture.std())
    raw = rng.normal(truth, 8, (frames, 64, 64))
    result = restore(raw, axes="TYX", couple=True)
    assert result.recipe.channels[0].persistence.pixels < 0.01
    assert rms(result.image - truth, 0) < 1.1 * rms(raw.mean(axis=0), truth)
    assert not result.report.warnings
