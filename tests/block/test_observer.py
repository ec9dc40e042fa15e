"""PSFs that break other tools, and what happens at the frame's edge."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore import Noise, models, psf, restore, simulate


def bell(shape, centre, sigma=1.5):
    y, x = np.indices(shape)
    return np.exp(-((y - centre[0]) ** 2 + (x - centre[1]) ** 2) / (2 * sigma**2))


def used(kernel):
    result = restore(
        np.ones((64, 64)), models.TV(fidelity=1), noise=Noise(), psf=kernel, max_iterations=1
    )
    return result.recipe.channels[0].psf[0], str(result.report)


@pytest.mark.parametrize("noise", [None, Noise()])
@pytest.mark.parametrize("boundary", ["open", "reflect", "periodic"])
@pytest.mark.parametrize("model", [None, models.HybridTV(), models.FractionalHybridTV()])
def test_flat_stays_flat(model, boundary, noise):
    result = restore(
        np.full((40, 40), 100), model, noise=noise, psf=np.ones((5, 5)), boundary=boundary
    )
    np.testing.assert_allclose(result.image, 100, atol=0.1)


@pytest.mark.parametrize("boundary", ["open", "reflect"])
@pytest.mark.parametrize(
    "model", [None, models.TV(), models.GroupSparseTV(), models.FractionalTV()]
)
def test_a_bright_edge_does_not_wrap(model, boundary):
    truth = np.where(np.arange(64) < 32, 1000.0, 10.0) * np.ones((48, 1))
    image = counts(simulate.blur(truth, np.ones((5, 5))))
    columns = restore(image, model, psf=np.ones((5, 5)), boundary=boundary).image.mean(axis=0)
    np.testing.assert_allclose(columns[:8], 1000, rtol=0.02)
    np.testing.assert_allclose(columns[-8:], 10, atol=2)


def test_nothing_wraps_in_z():
    kernel = psf.gaussian((2, 1, 1))
    truth = np.where(np.arange(24) < 8, 500.0, 10.0)[:, None, None] * np.ones((32, 32))
    planes = restore(counts(simulate.blur(truth, kernel)), psf=kernel).image.mean(axis=(1, 2))
    np.testing.assert_allclose(planes[-6:], 10, atol=2)
    assert planes[0] == pytest.approx(500, rel=0.05)


@pytest.mark.parametrize(
    ("kernel", "note"),
    [
        (bell((16, 16), (8, 8)), "normalised"),
        (bell((16, 16), (7.5, 7.5)), "centred"),
        (900 * bell((21, 25), (6, 15.3)), "centred"),
        (3000 * bell((31, 31), (15, 15)) + 100, "background of 100"),
        (np.random.default_rng(0).poisson(5000 * bell((32, 32), (12, 18)) + 100), "background"),
        (np.random.default_rng(0).normal(5000 * bell((32, 32), (16, 16)), 8), "background"),
        (bell((151, 151), (75, 75)), "normalised"),
    ],
)
def test_an_awkward_psf_neither_shifts_nor_scales(kernel, note):
    truth = 3000 * bell((48, 48), (22, 27), 2.0) + 5
    result = restore(counts(simulate.blur(truth, psf.gaussian(1.5))), noise=Noise(), psf=kernel)
    assert ndimage.center_of_mass(result.image**2) == pytest.approx((22, 27), abs=0.1)
    assert result.image.sum() == pytest.approx(truth.sum(), rel=0.02)
    assert result.image.max() == pytest.approx(3005, rel=0.1)
    assert note in str(result.report)


@pytest.mark.parametrize(
    "kernel",
    [
        np.ones((4, 4)),
        np.ones((5, 5)),
        np.eye(7),
        psf.motion(10, 45),
        psf.motion(8, 20),
        psf.gaussian(2, size=7),
        psf.gaussian(1, size=9),
        np.array([[0, 0, 0, 0, 5, 4, 3, 2, 1.0]]),
        np.array([[1, 1, 1], [1, 8, 2], [1, 1, 1.0]]),
        psf.widefield(na=1.2, wavelength=0.5, refractive_index=1.33, spacing=(0.1, 0.1)),
    ],
)
def test_a_clean_kernel_is_used_as_given(kernel):
    np.testing.assert_allclose(used(kernel)[0], kernel / kernel.sum(), atol=1e-7)


def test_light_from_outside_does_not_spoil_the_edge():
    scene, kernel = blobs((200, 200), peak=200), psf.gaussian(2)
    truth = scene[20:-20, 20:-20]
    image = counts(simulate.blur(scene, kernel))[20:-20, 20:-20]
    edge = np.pad(np.zeros((144, 144), bool), 8, constant_values=True)
    error = restore(image, psf=kernel).image - truth
    assert rms(error[edge]) < 1.3 * rms(error[~edge])
    assert rms(error) < 0.6 * rms(image, truth)


@pytest.mark.parametrize("model", [None, models.HybridTV(), models.GroupSparseTV()])
def test_fluorescence_stays_above_its_background(model, rng):
    points = np.zeros((96, 96))
    points[8::16, 8::16] = 4000
    image = 2 * counts(simulate.blur(points, psf.gaussian(2))) + rng.normal(
        100, 2, points.shape
    )
    result = restore(image, model, psf=psf.gaussian(2)).image
    assert result.min() > 99
    assert result.max() - 100 > 1.5 * (image.max() - 100)


def test_a_thin_dark_line_is_no_background(rng):
    truth = np.full((128, 128), 40.0)
    truth[60:63, 30:60] = -1000
    image = simulate.blur(truth, psf.gaussian(1.5)) + rng.normal(0, 10, truth.shape)
    assert restore(image, psf=psf.gaussian(1.5)).image[61, 35:55].mean() < -900


def test_a_saturated_top_is_not_taken_for_data():
    truth = 600 * bell((64, 64), (32, 32), 4) + 5
    image = np.minimum(counts(simulate.blur(truth, psf.gaussian(2))), 255)
    result = restore(image, psf=psf.gaussian(2), noise=Noise(saturation=255)).image
    assert result[32, 32] > 300


@pytest.mark.parametrize("model", [None, models.HybridTV()])
@pytest.mark.parametrize("radius", [5, 12])
def test_a_saturated_core_is_at_least_as_bright_as_the_clip(radius, model):
    core = np.hypot(*np.indices((96, 96)) - 48) < radius
    truth = blobs(peak=900, floor=200) + 9000 * core
    image = np.minimum(counts(simulate.blur(truth, psf.gaussian(2))), 4095)
    result = restore(image, model, psf=psf.gaussian(2))
    assert result.recipe.channels[0].noise.saturation == 4095
    assert result.image[ndimage.binary_erosion(core)].min() > 0.97 * 4095
    assert result.report.channels[0].padding == 0


def test_the_floor_gives_way_to_a_region_that_the_sample_never_saw():
    kernel, truth = psf.gaussian(2), blobs(peak=400, floor=100)
    recipe = restore(counts(simulate.blur(truth, kernel)), psf=kernel).recipe
    assert recipe.channels[0].floor > 90
    truth[30:50, 30:50] = 20
    image = recipe.apply(counts(simulate.blur(truth, kernel))).image
    assert image[34:46, 34:46].mean() == pytest.approx(20, abs=5)


def test_the_dark_end_of_a_ramp_is_not_lifted():
    kernel, truth = psf.gaussian(2), np.linspace(30, 900, 80) * np.ones((80, 1))
    raw = counts(ndimage.convolve(truth, kernel, mode="nearest"))
    assert restore(raw, psf=kernel).image[:, 0].mean() < raw[:, 0].mean() + 1


def test_one_valley_of_a_small_image_is_no_background(rng):
    truth = 3000 * np.exp(2 * ndimage.gaussian_filter(rng.normal(size=(40, 40)), 2))
    raw = counts(simulate.blur(truth, psf.gaussian(1.5)))
    floor = restore(raw, psf=psf.gaussian(1.5)).recipe.channels[0].floor
    assert floor is None or floor < truth.min()


def test_the_ground_between_bright_spots_stays_dark(rng):
    points = 3000 * rng.uniform(0.2, 1, (128, 128)) * (rng.random((128, 128)) < 0.003)
    truth, kernel = 10 + ndimage.gaussian_filter(points, 1), psf.gaussian(2)
    result = restore(raw := simulate.poisson(simulate.blur(truth, kernel)), psf=kernel)
    (channel,) = result.recipe.channels
    one_solve = replace(result.recipe, channels=(replace(channel, ground=None),)).apply(raw)
    assert rms(result.image, truth) < 0.93 * rms(one_solve.image, truth)
    # Dark spots on a bright field have no such ground.
    dark = simulate.poisson(simulate.blur(truth.max() - truth, kernel))
    assert restore(dark, psf=kernel).recipe.channels[0].ground is None
