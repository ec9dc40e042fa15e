import numpy as np
import pytest
from scenes import rms
from scipy import stats

from napari_tv_restore import RicianNoise, models, restore, simulate
from napari_tv_restore.noise.magnitude import magnitude_of
from napari_tv_restore.simulate.specimens import head

TRUTH = 1000 * head((6, 160, 160))
MAGNITUDE = simulate.rician(TRUTH, 80)


@pytest.mark.parametrize("signal", [0, 1, 2, 5, 20])
def test_moments_match_scipy(signal):
    rice = stats.rice(signal, scale=3)
    assert RicianNoise(3).variance(rice.mean()) == pytest.approx(rice.var(), rel=1e-3)
    assert magnitude_of(1).signal(np.array(rice.mean()), 3) == pytest.approx(
        3 * signal, abs=0.2
    )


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
