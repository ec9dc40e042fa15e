"""Deconvolution under a widefield PSF, whose haze reaches across the stack."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scenes import counts, rms
from scipy import ndimage

from napari_tv_restore import Recipe, models, psf, restore, simulate
from napari_tv_restore.block import BlockRestorer
from napari_tv_restore.run.tile_settings import tile_settings
from napari_tv_restore.run.tiles import plan_tiles

SPACING = (0.25, 0.1, 0.1)
KERNEL = psf.widefield(
    na=1.2, wavelength=0.52, refractive_index=1.333, spacing=SPACING, shape=(23, 41, 41)
)


def spots(shape):
    points = np.random.default_rng(0).random(shape) < 6e-4
    points[:3] = points[-3:] = False
    truth = 5 + ndimage.gaussian_filter(4e4 * points, (0.6, 1, 1))
    wide = np.pad(truth, [(11, 11), (0, 0), (0, 0)], constant_values=5)
    return counts(simulate.blur(wide, KERNEL)[11:-11]), truth


@pytest.fixture(scope="module")
def case():
    raw, truth = spots((14, 64, 64))
    return raw, truth, restore(raw, psf=KERNEL, spacing=SPACING)


def test_the_second_solve_brings_spots_closer(case):
    raw, truth, result = case
    (channel,) = result.recipe.channels
    first = replace(result.recipe, channels=(replace(channel, knee=None),)).apply(raw)
    assert rms(result.image, truth) < 0.93 * rms(first.image, truth) < 0.5 * rms(raw, truth)
    assert not result.report.warnings


def test_the_default_stop_is_as_good_as_a_long_run(case):
    raw, truth, result = case
    long = replace(result.recipe, tolerance=0, max_iterations=300).apply(raw)
    assert rms(result.image, truth) < 1.07 * rms(long.image, truth)


def test_a_recipe_repeats_it_and_a_given_fidelity_has_one_solve(case, tmp_path):
    raw, _, result = case
    result.recipe.save(tmp_path / "recipe.json")
    np.testing.assert_array_equal(
        Recipe.load(tmp_path / "recipe.json").apply(raw).image, result.image
    )
    given = restore(raw, models.Auto(fidelity=50), psf=KERNEL, max_iterations=2)
    assert given.recipe.channels[0].knee is None


def test_a_large_change_of_light_is_explained(case):
    report = case[2].report
    assert report.channels[0].intensity_change > 0.05
    assert "back where it came from" in str(report)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_tiles_fade_into_each_other_in_memory_and_in_dask(boundary, case):
    raw, truth = spots((14, 40, 260))
    recipe = replace(case[2].recipe, boundary=boundary)
    small = replace(recipe, memory=7e7 if boundary == "open" else 1.4e7)
    assert any(plan_tiles(BlockRestorer(small, small.channels[0]), raw.shape).halo)
    whole, tiled = recipe.apply(raw).image, small.apply(raw).image
    assert 0 < rms(tiled, whole) < 0.25 * rms(whole, truth)
    np.testing.assert_allclose(small.apply(da.from_array(raw, 50)).image, tiled, atol=0.01)


@pytest.mark.parametrize(
    ("machine", "stored", "most_work"), [(24e9, 8e9, 2.4), (4e9, 1.3e9, 6), (1e9, 3.3e8, 40)]
)
def test_a_camera_sized_stack_fits_any_machine(machine, stored, most_work, case, machine_of):
    machine_of(machine)
    quick = restore(case[0], models.Auto(fidelity=50), psf=KERNEL, max_iterations=1)
    assert quick.recipe.memory == stored
    channel = replace(case[2].recipe.channels[0], psf=np.ones((63, 97, 97), np.float32))
    for budget in (stored, 8e9):  # The second as in a recipe from a large machine.
        restorer = BlockRestorer(replace(case[2].recipe, memory=budget), channel)
        tiling = plan_tiles(restorer, (60, 2048, 2048))
        assert tiling.block_bytes < 0.71 * machine
        voxels = tiling.block_bytes / tile_settings(restorer).fft_bytes * np.prod(tiling.counts)
        assert voxels < most_work * 60 * 2048**2
