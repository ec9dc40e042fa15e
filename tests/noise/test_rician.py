import numpy as np
import pytest
from scenes import rms
from scipy import stats

from napari_tv_restore import RicianNoise, models, restore, simulate
from napari_tv_restore.noise.magnitude import magnitude_of
from sample_data.specimens import head

TRUTH = 1000 * head((6, 160, 160))
MAGNITUDE = simulate.rician(TRUTH, 80)


@pytest.mark.parametrize("signal", [0, 1, 2, 5, 20])
def test_moments_match_scipy(signal):
    rice = stats.rice(signal, scale=3)
    assert RicianNoise(3).variance(rice.mean()) == pytest.approx(rice.var(), rel=1e-3)
    assert magnitude_of(1).signal(np.array(rice.mean()), 3) == pytest.approx(
        3 * signal, abs=0.2
    )


@pytest.mark.parametrize("coils", [1, 2.5, 8, 64])
@pytest.mark.parametrize("signal", [0, 3, 6, 40])
def test_the_law_of_several_coils_matches_scipy(signal, coils):
    squares = stats.ncx2(2 * coils, signal**2 + 1e-12)
    ends = {"lb": squares.ppf(1e-12), "ub": squares.isf(1e-12)}
    mean, law = squares.expect(np.sqrt, **ends), magnitude_of(coils)
    assert law.mean(np.array(2.0 * signal), 2) == pytest.approx(2 * mean, rel=1e-4)
    assert law.signal(np.array(2 * mean), 2) == pytest.approx(2 * signal, abs=0.02)
    variance = RicianNoise(2, coils).variance(2 * mean)
    assert variance == pytest.approx(4 * (squares.mean() - mean**2), rel=2e-3)


@pytest.mark.parametrize("coils", [50, 128, 256])
def test_the_law_of_very_many_coils_holds_at_every_signal(coils):
    signal = np.geomspace(1, 100, 200)
    squares = stats.ncx2(2 * coils, signal**2)
    # So narrow a law is as good as its expansion to second order.
    mean = squares.mean() ** 0.5 - squares.var() / (8 * squares.mean() ** 1.5)
    assert magnitude_of(coils).mean(signal, 1) == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize("coils", [1, 2, 4, 12, 32])
def test_the_coils_are_counted_and_their_floor_is_removed(coils):
    each = [simulate.rician(TRUTH[:2] / coils**0.5, 25, seed=seed) for seed in range(coils)]
    result = restore(np.linalg.norm(each, axis=0), noise=RicianNoise())
    (channel,) = result.recipe.channels
    assert channel.coils == pytest.approx(coils, rel=0.1)
    assert channel.noise.read_noise == pytest.approx(25, rel=0.06)
    assert result.image[TRUTH[:2] < 1].mean() < 12
    tissue = TRUTH[:2] > 250
    assert result.image[tissue].mean() == pytest.approx(TRUTH[:2][tissue].mean(), rel=0.015)
    assert (f"{channel.coils} coils" in result.report.methods) == (coils > 1)


@pytest.mark.parametrize("background", [60, 100, 200, 500])
def test_dim_tissue_is_not_taken_for_the_air_of_many_coils(background):
    scan = simulate.rician(TRUTH[:2] + background, 25)
    assert restore(scan, noise=RicianNoise()).recipe.channels[0].coils == 1


def test_given_coils_need_no_air():
    truth = TRUTH[:2] / 2 + 100
    each = [simulate.rician(truth / 8**0.5, 25, seed=seed) for seed in range(8)]
    result = restore(np.linalg.norm(each, axis=0), noise=RicianNoise(coils=8))
    assert result.image.mean() == pytest.approx(truth.mean(), rel=0.03)


@pytest.mark.parametrize("coils", [0, 0.5, -1, np.nan, "8", True])
def test_bad_coils_are_named(coils):
    with pytest.raises(ValueError, match="coils must be"):
        RicianNoise(coils=coils)


@pytest.mark.parametrize("masked", [False, True])
def test_sigma_is_found_and_dark_tissue_loses_its_bias(masked):
    image = MAGNITUDE * (TRUTH > 1) if masked else MAGNITUDE
    result, plain = restore(image, noise=RicianNoise()), restore(image)
    assert result.recipe.channels[0].noise.read_noise == pytest.approx(80, rel=0.1)
    dark = np.abs(TRUTH - 100) < 5
    assert image[dark].mean() > 130
    assert result.image[dark].mean() == pytest.approx(100, abs=18)
    assert rms(result.image, TRUTH) < rms(plain.image, TRUTH)
    assert result.image.min() == 0


def test_a_given_sigma_is_used():
    assert (
        restore(MAGNITUDE[0], noise=RicianNoise(50)).recipe.channels[0].noise.read_noise == 50
    )


def test_negative_values_are_no_magnitudes():
    with pytest.raises(ValueError, match="negative"):
        restore(MAGNITUDE - 100, noise=RicianNoise())


def test_sigma_of_a_small_dim_head_in_much_air():
    magnitude = simulate.rician(
        np.pad(TRUTH[:, ::2, ::2] / 2, [(0, 0), (40, 40), (40, 40)]), 90
    )
    noise = (
        restore(magnitude, models.Auto(fidelity=1), noise=RicianNoise())
        .recipe.channels[0]
        .noise
    )
    assert noise.read_noise == pytest.approx(90, rel=0.02)
