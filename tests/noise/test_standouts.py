"""No small part of an image decides for the rest."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore import Noise, Recipe, models, psf, restore

pytestmark = pytest.mark.usefixtures("settle_once")
CELLS = blobs((160, 160), peak=16, floor=4, size=6)
PLACES = np.zeros(CELLS.shape)
PLACES[(30, 50, 110, 130), (40, 120, 35, 100)] = 1
DISTANCE = ndimage.distance_transform_edt(PLACES == 0)
BEADS = 20000 * np.exp(-(DISTANCE**2) / 4.5)
BLUR = psf.gaussian(1.5)


def blurred(truth):
    return counts(ndimage.gaussian_filter(truth, 1.5))


def error(image, where):
    return rms((image - CELLS)[where])


@pytest.fixture(scope="module")
def beads():
    return restore(counts(CELLS + BEADS))


def test_there_is_no_patch_of_noise_beside_a_bead(beads):
    near, plain = (DISTANCE > 9) & (DISTANCE < 16), restore(counts(CELLS)).image
    assert error(beads.image, near) < 1.4 * error(plain, near)
    assert error(beads.image, DISTANCE > 20) < 1.1 * error(plain, DISTANCE > 20)
    assert beads.image[DISTANCE < 6].sum() == pytest.approx(BEADS.sum(), rel=0.01)
    assert "stand out" in str(beads.report)
    assert not beads.report.warnings


def with_text(raw):
    raw = raw.copy()
    raw[28:34, 30:50:3] = 400
    return raw


def with_cosmic_ray(raw):
    return raw + 4000 * np.pad([[1, 0.8]], [(30, 129), (40, 118)])


@pytest.mark.parametrize(
    "raw",
    [blurred(CELLS + BEADS), with_text(blurred(CELLS)), with_cosmic_ray(blurred(CELLS))],
    ids=["beads", "text", "cosmic ray"],
)
def test_the_rest_is_deconvolved_as_if_they_were_not_there(raw):
    got, plain = (restore(each, psf=BLUR).image for each in (raw, blurred(CELLS)))
    assert error(got, DISTANCE > 28) < 1.25 * error(plain, DISTANCE > 28)


def test_an_ordinary_image_has_none_and_a_published_model_is_left_as_published():
    assert restore(counts(CELLS)).recipe.channels[0].standouts is None
    for model in models.HybridTV(), models.Auto(fidelity=1):
        assert restore(counts(CELLS + BEADS), model).recipe.channels[0].standouts is None


def test_a_recipe_finds_them_in_each_tile(beads, tmp_path):
    beads.recipe.save(tmp_path / "r.json")
    recipe, raw = Recipe.load(tmp_path / "r.json"), counts(np.tile(CELLS + BEADS, 2))
    assert recipe.channels[0].standouts == beads.recipe.channels[0].standouts is not None
    tiled = replace(recipe, memory=4e6).apply(raw).image
    assert rms(tiled, recipe.apply(raw).image) < 0.02 * recipe.channels[0].sigma


@pytest.mark.parametrize("seed", range(3))
def test_dark_dots_on_a_bright_field_come_back_as_if_the_noise_were_known(seed):
    dots = np.random.default_rng(seed).random(CELLS.shape) < 0.004
    dots = ndimage.binary_dilation(dots, iterations=2)
    raw = counts(ndimage.gaussian_filter(800 - 200.0 * dots, 2), seed)
    blind, told = (restore(raw, psf=psf.gaussian(2), noise=n).image for n in (None, Noise()))
    assert 800 - blind[dots].mean() > 0.9 * (800 - told[dots].mean())
