"""Each stage against a plain, slow version of itself."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import blobs

from napari_tv_restore._correlation import NoisePart
from napari_tv_restore.noise.persistence import Persistence
from napari_tv_restore.refine import Draft, blend
from napari_tv_restore.refine.coarse import _noise_of_pairs
from napari_tv_restore.refine.components import components
from napari_tv_restore.refine.non_local import NEARNESS, UNSEEN, Search, non_local
from napari_tv_restore.refine.refit import refit
from napari_tv_restore.refine.spots import CHANCE, excess
from napari_tv_restore.refine.whiten import whitening
from napari_tv_restore.refine.wiener import wiener
from napari_tv_restore.refine.wiener_kernel import filter_windows
from napari_tv_restore.refine.windows import Windows
from napari_tv_restore.solve import Grid


def draft_of(data, pilot, variance=1.0, lags=(), present=None, deep=False):
    data, pilot = (
        np.ascontiguousarray(a, "f4").reshape(-1, *a.shape[-2:]) for a in (data, pilot)
    )
    present = np.ones(data.shape, bool) if present is None else present
    grid = Grid(data.shape, (float(deep), 1.0, 1.0), False)
    return Draft(
        np.where(present, data, pilot),
        present,
        pilot,
        np.full_like(data, variance),
        0.0,
        (NoisePart(1, ((), lags, lags), (False,) * 3),),
        grid,
    )


@pytest.mark.parametrize("size", [5, 27, 36, 64])
def test_whitening_inverts(size, rng):
    samples = rng.normal(size=(4, size, 3)) * 20
    matrices = (samples @ samples.mT + np.eye(size)).astype("f4")
    white = whitening(matrices)
    np.testing.assert_allclose(
        white.mT @ white, np.linalg.inv(matrices.astype(float)), atol=0.01
    )


def test_the_refit_undoes_a_loss_of_contrast():
    truth = 100 * np.exp(-((np.indices((64, 64)) - 32) ** 2).sum(axis=0) / 18)
    assert refit(draft_of(truth, 0.5 * truth)).max() == pytest.approx(100, rel=0.12)


@pytest.mark.parametrize("shape", [(1, 37, 50), (11, 21, 30)])
@pytest.mark.parametrize(("variance", "keeps"), [(1e-12, "data"), (1e12, "background")])
def test_the_wiener_windows_add_up(variance, keeps, shape, rng):
    draft = draft_of(*rng.normal(size=(2, *shape)), variance, deep=shape[0] > 1)
    np.testing.assert_allclose(wiener(draft, draft.pilot), getattr(draft, keeps), atol=2e-3)


@pytest.mark.parametrize("shape", [(1, 24, 24), (7, 12, 12), (4, 3, 10, 10)])
def test_the_wiener_kernel_is_numpys_fft(shape, rng):
    flat = np.zeros((*shape[:-2], 30, 41), np.float32)
    grid = Grid(flat.shape, (1.0,) * flat.ndim, False)
    draft = replace(draft_of(flat, flat), grid=grid, origin=(0,) * flat.ndim)
    windows = Windows(draft, shape, spare=16)
    data, guide, variance = (windows.pad(rng.random(flat.shape, "f4")) for _ in range(3))
    axes, spectrum = range(1, len(shape) + 1), np.ones(shape)
    noisy, clean = (
        np.fft.fftn(windows.take(x, windows.corners), axes=axes) for x in (data, guide)
    )
    noise = np.sum(
        windows.take(variance, windows.corners) * windows.taper, tuple(axes), keepdims=True
    )
    filtered = np.fft.ifftn(noisy * abs(clean) ** 2 / (abs(clean) ** 2 + noise), axes=axes)
    windows.add(filtered.real.astype("f4"), windows.corners, expected := np.zeros_like(data))
    found = filter_windows(windows, data, guide, variance, spectrum)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_wiener_gain_of_one_wave():
    wave = np.cos(2 * np.pi * np.arange(144) / 4) * np.ones((144, 1))
    # In a sine window of 24 x 24, this wave has the power of white noise of variance 95.
    draft = draft_of(wave, wave, 95 / 0.7)
    kept = np.mean((wiener(draft, draft.pilot)[0] * wave)[48:96, 48:96]) / 0.5
    assert 0.3 < kept < 0.5


def test_pure_noise_gets_about_its_chance_of_spots(rng):
    draft = draft_of(rng.normal(size=(900, 900)), np.zeros((900, 900)))
    assert 0.4 < np.mean(excess(draft) ** 2) / CHANCE < 1.5


def test_non_local_against_loops(rng):
    pilot = blobs((14, 15), size=1.5)
    data, search = (
        pilot + rng.normal(0, 3, pilot.shape),
        Search((1, 3, 3), (1, 2, 2), (0, 2, 2), 12, 0.8),
    )
    f, u = (np.pad(a, 6, "symmetric") for a in (data, pilot))
    removed, weight, taper = (
        np.zeros_like(f),
        np.zeros_like(f),
        np.outer([0.5, 1, 0.5], [0.5, 1, 0.5]),
    )
    for y in range(4, 20, 2):
        for x in range(4, 21, 2):
            shifts = [(i, j) for i in range(-2, 3) for j in range(-2, 3)]
            cuts = [np.s_[y + i : y + i + 3, x + j : x + j + 3] for i, j in shifts]
            apart = np.array([np.sum((u[c] - u[cuts[12]]) ** 2) for c in cuts])
            apart += NEARNESS * 81 * np.sum(np.square(shifts), axis=1) / 4
            own = np.clip(5 * (1 - apart / np.sort(apart)[12]), 0, 1)
            alike, noisy = (np.array([a[c].ravel() for c in cuts]) for a in (u, f))
            covariance = np.cov(alike.T, aweights=own, bias=True) + 7.2 * np.eye(9)
            noise = 7.2 * np.linalg.solve(covariance, (noisy - np.average(noisy, 0, own)).T).T
            for cut, share, patch in zip(cuts, own, noise, strict=True):
                removed[cut] += share * taper * patch.reshape(3, 3)
                weight[cut] += share * taper
    expected = f - (removed + UNSEEN * (f - u)) / (weight + UNSEEN)
    draft = draft_of(data, pilot, 9.0)
    np.testing.assert_allclose(
        non_local(draft, draft.pilot, lambda _: None, search)[0],
        expected[6:-6, 6:-6],
        atol=0.02,
    )


def test_the_noise_of_binned_pixels(rng):
    noise = np.convolve(rng.normal(size=400_000), [1, 2, 1], "valid") / 6**0.5
    means, (variance, lags) = (noise[::2] + noise[1::2]) / 2, _noise_of_pairs((2 / 3, 1 / 6))
    assert variance == pytest.approx(means.var(), rel=0.02)
    assert lags[0] == pytest.approx(np.corrcoef(means[1:], means[:-1])[0, 1], abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_blend_keeps_the_total_of_the_pixels_that_are_present(seed):
    rng, truth = np.random.default_rng(seed), blobs((70, 90), seed=seed)
    present = blobs((1, 70, 90), seed=9 + seed) < 25
    draft = draft_of(rng.poisson(truth), 0.7 * truth, 20.0, (0.2,), present)
    change = blend(draft, {"refit": 1, "spots": 1, "wiener": 0.5}, lambda _: None) - draft.pilot
    assert not change[~present].any()
    assert abs(change.sum()) < 1e-5 * np.abs(change).sum()


@pytest.mark.parametrize("shape", [(9, 37, 50), (5, 7, 21, 30)])
def test_the_components_add_up_when_there_is_no_noise(shape, rng):
    data, pilot = rng.standard_normal((2, *shape), "f4")
    grid, variance = (
        Grid(shape, (0, 0, 1, 1)[-len(shape) :], False),
        np.full(shape, 1e-10, "f4"),
    )
    white = (NoisePart(1, ((),) * len(shape), (False,) * len(shape)),)
    draft = Draft(
        data, data == data, pilot, variance, 0.0, white, grid, (0,) * len(shape), (0,)
    )
    np.testing.assert_allclose(components(draft, pilot, lambda _: None), data, atol=2e-3)


@pytest.mark.parametrize(("fixed", "left"), [(0.0, 1 / 16), (0.5, 0.5 + 0.5 / 16)])
def test_a_still_texture_gets_the_photons_of_every_frame(fixed, left, rng):
    truth = np.stack([rng.normal(0, 30, (96, 96))] * 16)
    noise = (1 - fixed) ** 0.5 * rng.normal(size=truth.shape)
    noise += fixed**0.5 * rng.normal(size=truth.shape[1:])
    draft = draft_of(truth + noise, truth)
    draft = replace(
        draft, coupled=(0,), noise_parts=Persistence(fixed).split(draft.noise_parts)
    )
    error = components(draft, draft.pilot, lambda _: None) - truth
    assert np.mean(error**2) == pytest.approx(left, rel=0.1)
