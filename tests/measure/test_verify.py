"""`Result.verify` against errors that are known."""

import numpy as np
import pytest
from scenes import correlated, rms
from scipy import ndimage

from napari_tv_restore import Noise, RicianNoise, psf, restore, simulate


def scene(width=2.5, side=160):
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(side, side)), width)
    return 15 * np.exp(0.5 * grain / grain.std())


@pytest.mark.parametrize(
    ("gain", "shift", "blur"), [(1, (0, 0), 0), (1.3, (2.4, -5.2), 0.6), (30, (0.5, 0), 0)]
)
def test_the_error_is_right_within_its_uncertainty(gain, shift, blur):
    truth, offs = scene(), []
    moved = gain * ndimage.shift(truth, shift, order=5, mode="reflect")
    for seed in range(6):
        rng = np.random.default_rng(seed)
        raw, other = (x + correlated(rng.poisson(x) - x, blur) for x in (truth, moved))
        result = restore(raw)
        found = result.verify(other + 100)
        offs.append((found["restored_error"] - rms(result.image, truth)) / found["uncertainty"])
        assert found["uncertainty"] < 0.08 * found["restored_error"]
        assert found["raw_error"] == pytest.approx(rms(raw, truth), rel=0.03)
        assert found["gain"] == pytest.approx(gain, rel=0.03)
        assert found["shift"] == pytest.approx(shift, abs=0.2)
        assert (found["resolution"] is None) == (gain == 30)
    assert np.sqrt(np.mean(np.square(offs))) < 1.6


def test_the_resolution_is_where_the_specimens_spectrum_ends(rng):
    frequency = np.hypot(*np.ix_(*[np.fft.fftfreq(128)] * 2))
    waves = np.fft.fft2(rng.normal(size=(128, 128))) * (frequency < 1 / 5)
    first, second = rng.normal(4 * np.fft.ifft2(waves).real, 1, (2, 128, 128))
    assert restore(first).verify(second)["resolution"] == pytest.approx(5, rel=0.1)


def test_channels_are_fitted_apart_and_pooled(rng):
    truth = np.broadcast_to([scene(side=96), 9 * scene(side=96)], (3, 2, 96, 96))
    raw, other = rng.poisson(truth).astype(float), rng.poisson(truth * [[[1]], [[4]]])
    raw[0, 0, :9] = np.nan
    found = restore(raw, axes="TCYX").verify(other)
    assert [x["gain"] for x in found["channels"]] == pytest.approx([1, 4], rel=0.05)
    assert found["raw_error"] == pytest.approx(truth.mean() ** 0.5, rel=0.03)


@pytest.mark.parametrize("kind", ["blur", "MRI"])
def test_what_both_exposures_share_is_no_error(kind, rng):
    truth = scene(side=96) - 5
    if kind == "blur":
        expected = simulate.blur(20 * np.maximum(truth, 0), psf.gaussian(2))
        raw, other = rng.normal(expected, 6, (2, 96, 96))
        result = restore(raw, psf=psf.gaussian(2), noise=Noise(0, 0, 6))
    else:
        raw, other = (simulate.rician(np.maximum(truth, 0), 6, seed=seed) for seed in (1, 2))
        result = restore(raw, noise=RicianNoise(6, 1))
    found = result.verify(other)
    assert found["restored_error"] < 0.4 * found["raw_error"]


def test_what_is_no_other_exposure_is_named(rng):
    raw = rng.poisson(scene())
    result = restore(raw)
    for other, cause in [
        (raw[1:], r"shape \(159, 160\)"),
        (3 * raw + 7, "raw one again"),
        (rng.poisson(scene().T[::-1]), "same field"),
        (np.full(raw.shape, np.nan), "too little in common"),
        (raw.astype(complex), "real numbers"),
    ]:
        with pytest.raises(ValueError, match=cause):
            result.verify(other)
