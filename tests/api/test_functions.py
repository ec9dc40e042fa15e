"""Inputs that break other tools."""

import dask.array as da
import numpy as np
import pytest
import xarray
from scenes import blobs, counts, noisy, rms

from napari_tv_restore import Noise, models, restore, simulate

KINDS = [None, models.HybridTV(), models.GroupSparseTV(), models.EdgeAdaptiveTV()]


@pytest.mark.parametrize("model", KINDS)
def test_flat_comes_back(model):
    assert np.all(restore(np.full((40, 40), 1000, np.uint16), model).image == 1000)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "u4", "i8", "f2", ">f4", "f8"])
def test_any_type_and_layout_gives_the_float32_result(dtype, settle_once):
    plain = noisy()
    odd = np.asfortranarray(plain.repeat(2, axis=1).astype(dtype))[:, ::2]
    odd.flags.writeable = False
    result = restore(odd)
    assert result.image.dtype == result.difference.dtype == np.float32
    np.testing.assert_allclose(result.image, restore(plain).image, atol=0.02)
    np.testing.assert_allclose(result.difference, plain - result.image, atol=1e-4)


@pytest.mark.parametrize("psf", [None, np.ones((3, 3))])
@pytest.mark.parametrize("model", KINDS[:3])
def test_the_input_is_untouched(model, psf):
    image = noisy((40, 40))
    before = image.copy()
    result = restore(image, model, noise=Noise(), psf=psf)
    assert np.array_equal(image, before)
    assert not np.shares_memory(image, result.image)


@pytest.mark.parametrize("psf", [None, np.ones((3, 3))])
@pytest.mark.parametrize("noise", [None, Noise()])
@pytest.mark.parametrize("model", KINDS)
@pytest.mark.parametrize("bright", [0, 5000])
def test_black_images_stay_finite(bright, model, noise, psf):
    image = np.pad([[bright]], 16)
    image = image if psf is None else simulate.blur(image, psf).round()
    result = restore(image, model, noise=noise, psf=psf).image
    assert np.isfinite(result).all()
    assert abs(result[0, 0]) < 0.1
    assert result.sum() == pytest.approx(bright, rel=0.3, abs=0.5)


@pytest.mark.parametrize("psf", [None, np.ones((3, 3))])
@pytest.mark.parametrize("model", KINDS)
def test_negative_regions_stay_negative(model, psf, rng):
    truth = np.where(np.arange(64) < 32, -1000.0, 40.0) * np.ones((64, 1))
    truth = truth if psf is None else simulate.blur(truth, psf)
    result = restore(truth + rng.normal(0, 20, truth.shape), model, psf=psf).image
    assert result[:, :26].mean() == pytest.approx(-1000, abs=8)
    assert result[:, :26].std() < 10


@pytest.mark.parametrize("model", KINDS[:2])
@pytest.mark.parametrize(
    ("a", "b"), [(1 / 80, 0), (1e7, 0), (3.7, -500), (100, 1e9), (1e-12, 0)]
)
def test_the_result_follows_the_units(a, b, model, settle_once):
    image = noisy().astype(float)
    expected = a * restore(image, model).image.astype(float) + b
    tolerance = 1e-3 * a * np.ptp(image) + 1e-7 * b
    np.testing.assert_allclose(restore(a * image + b, model).image, expected, atol=tolerance)


@pytest.mark.parametrize("psf", [None, np.ones((3, 3))])
@pytest.mark.parametrize("model", KINDS[:3])
def test_missing_pixels_leave_their_neighbours_unharmed(model, psf, rng):
    truth = blobs((64, 64))
    image = counts(truth)
    whole = restore(image, model, psf=psf).image
    missing = rng.random(image.shape) < 0.02
    missing[40:50, 40:50] = True
    image[missing] = rng.choice([np.nan, np.inf, -np.inf], missing.sum())
    result = restore(image, model, psf=psf).image
    assert np.array_equal(np.isnan(result), missing)
    assert rms(result[~missing], truth[~missing]) < 1.1 * rms(whole, truth)


def test_masked_arrays_and_empty_slices():
    stack = np.ma.masked_array(np.stack([noisy()] * 2), mask=False)
    stack[1] = np.ma.masked
    result = restore(stack).image
    assert np.isnan(result[1]).all()
    assert np.isfinite(result[0]).all()
    assert np.isnan(restore(np.full((9, 9), np.nan)).image).all()


@pytest.mark.parametrize("model", [*KINDS[:3], models.FractionalHybridTV()])
@pytest.mark.parametrize(
    "shape", [(13, 37, 41), (1, 50), (50, 1), (3, 3), (1, 1), (1, 1, 1, 9, 9), (2, 1, 2, 8, 9)]
)
def test_any_shape_comes_back(shape, model, rng):
    result = restore(rng.poisson(30, shape), model, max_iterations=24)
    assert result.image.shape == result.difference.shape == shape
    assert np.isfinite(result.image).all()


@pytest.mark.parametrize("axes", ["ZCYX", "CYXZ", "XCYZ"])
def test_channels_never_mix(axes):
    first, second = noisy((2, 48, 56), size=2), 20 * noisy((2, 48, 56), seed=5, size=2)
    stack = np.stack([first, 0 * first, second], axis=1)
    order = ["ZCYX".index(a) for a in axes]
    result = restore(stack.transpose(order), axes=axes).image.transpose(np.argsort(order))
    assert not result[:, 1].any()
    np.testing.assert_allclose(result[:, 2], restore(second).image, atol=0.1)


def test_time_points_never_mix_and_do_not_flicker():
    frame = noisy()
    result = restore(np.stack([frame, 0 * frame + 3, frame]), axes="TYX").image
    assert np.array_equal(result[0], result[2])
    np.testing.assert_allclose(result[1], 3, atol=1e-3)


@pytest.mark.parametrize("noise", [None, Noise()])
def test_colour_is_guessed_and_alpha_is_kept(noise):
    image = np.dstack([noisy(seed=i) for i in range(4)])
    result = restore(image, noise=noise).image
    assert np.array_equal(result[..., 3], image[..., 3])
    np.testing.assert_allclose(
        result[..., 1], restore(image[..., 1], noise=noise).image, atol=1e-3
    )


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.zeros((0, 5)), {}, "empty"),
        (np.zeros(9), {}, "2 to 5 dimensions"),
        (np.zeros((2,) * 6), {}, "2 to 5 dimensions"),
        (np.zeros((5, 5), complex), {}, "complex"),
        (np.full((8, 8), "a"), {}, "not numeric"),
        (None, {"psf": np.array([[1, -1]])}, "sums to zero"),
        (None, {"psf": np.ones(3)}, "2D or 3D"),
        (None, {"psf": np.full((3, 3), np.nan)}, "NaN"),
        (None, {"psf": np.ones((3, 3, 3))}, "Z axis"),
        (None, {"psf": [np.ones((3, 3))] * 2}, "one for each channel"),
        (None, {"axes": "ZYX"}, "names 3 axes"),
        (None, {"axes": "YY"}, "distinct letters"),
        (None, {"strength": 0}, "strength"),
        (None, {"spacing": (1, -1)}, "spacing"),
        (None, {"spacing": 2}, "spacing"),
        (None, {"boundary": "wrap"}, "boundary"),
        (None, {"max_iterations": 0}, "max_iterations"),
        (None, {"tolerance": -1}, "tolerance"),
        (None, {"workers": 0}, "workers"),
        (None, {"noise": 3}, "noise"),
        (None, {"model": models.TV}, "model must be"),
        (np.broadcast_to(np.uint8(1), (10**5, 10**4, 10**4)), {}, r"80,000.00 GB"),
    ],
)
def test_bad_input_is_named(image, options, cause):
    with pytest.raises(ValueError, match=cause):
        restore(np.ones((8, 8)) if image is None else image, **options)


@pytest.mark.parametrize(
    ("dims", "axes"),
    [
        (("Z", "C", "Y", "X"), "ZCYX"),
        (("channel", "time", "y", "x"), "CTYX"),
        (("echo", "z", "y", "x"), "TZYX"),
        (("t", "polarisation", "y", "x"), "TCYX"),
        (("S", "Z", "Y", "X"), "TZYX"),
        (("dim_0", "dim_1", "dim_2", "dim_3"), "TZYX"),
    ],
)
def test_an_array_that_names_its_axes_is_believed(dims, axes):
    lazy = da.from_array(noisy((2, 2, 32, 32), size=2))
    result = restore(xarray.DataArray(lazy, dims=dims))
    assert result.recipe.axes == axes and isinstance(result.image, da.Array)


def test_names_outrank_a_recipes_axes():
    image = noisy((2, 32, 32), size=2)
    named = xarray.DataArray(image, dims=("c", "y", "x"))
    assert restore(image).recipe.apply(named).recipe.axes == "CYX"


def test_a_lazy_mask_marks_missing_pixels():
    image = noisy((48, 48)).astype("f4")
    image[10:14, 10:14] = 1e4
    lazy = restore(da.ma.masked_greater(da.from_array(image, 24), 5000)).image.compute()
    np.testing.assert_array_equal(np.isnan(lazy), image > 5000)


def test_none_turns_a_tick_off():
    result = restore(noisy(), models.TV(fidelity=1), find_padding=None, max_iterations=2)
    assert result.recipe.find_padding is False
