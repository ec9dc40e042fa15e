"""A second exposure shows the noise, with no guess about texture."""

import numpy as np
import pytest
import tifffile
from scenes import correlated, rms
from scipy import ndimage

from napari_tv_restore import Noise, estimate_noise, io, restore


def field(rng, width):
    smooth = ndimage.gaussian_filter(rng.normal(size=(160, 160)), width, mode="wrap")
    return smooth / smooth.std()


def exposures(seed, other_noise=15):
    """Of a specimen that is grainy everywhere, which one image cannot tell from its noise."""
    rng = np.random.default_rng(seed)
    truth = 500 + 40 * field(rng, 0.7) + 40 * field(rng, 3)
    first, second = (
        truth + correlated(rng.normal(0, s, truth.shape), 0.6) for s in (15, other_noise)
    )
    return truth, first, second


@pytest.mark.parametrize(
    ("other_noise", "gain", "shift"), [(15, 1, 0), (15, 1.3, 2), (5, 1, 0)]
)
def test_it_gives_the_noise_and_its_correlation(other_noise, gain, shift):
    found = []
    for seed in range(4):
        truth, first, second = exposures(seed, other_noise)
        noise = estimate_noise(first, repeat=gain * np.roll(second, shift, 0) + 7)
        error = first - truth
        nearest = np.mean(error[1:] * error[:-1]) / error.var()
        found.append([noise.variance(500) / error.var(), noise.correlation_y[0] / nearest])
    np.testing.assert_allclose(np.mean(found, axis=0), 1, rtol=0.1)


def test_it_shows_a_tail_that_a_busy_image_hides(rng):
    truth = 500 + 40 * field(rng, 2)
    first, second = (truth + 12 * field(rng, 0) + 7 * field(rng, 2) for _ in range(2))
    assert sum(share for share, _ in estimate_noise(first).tail) < 0.1
    noise = estimate_noise(first, repeat=second)
    # A blur of width w has the power 4 pi w^2 exp(-(2 pi w f)^2), here at 0.06 along Y and X.
    expected = 12**2 + 7**2 * 16 * np.pi * np.exp(-2 * (4 * np.pi * 0.06) ** 2)
    assert noise.variance(500) * noise.growth(0.06) == pytest.approx(expected, rel=0.2)


def test_a_run_uses_it_and_says_so():
    truth, first, second = exposures(0)
    result = restore(first, repeat=second)
    assert rms(result.image, truth) < min(rms(restore(first).image, truth), rms(first, truth))
    assert "a second exposure." in str(result.report)
    assert not any("still noisy" in text for text in result.report.warnings)
    assert "two exposures" in result.report.methods


def test_the_command_takes_it(tmp_path, cli):
    _, first, second = exposures(0)
    for name, image in ("a", first), ("b", second):
        tifffile.imwrite(tmp_path / f"{name}.tif", image.astype("f4"))
    a, b, out = (str(tmp_path / name) for name in ("a.tif", "b.tif", "out.ome.tif"))
    cli("run", a, "-o", out, "--repeat", b)
    np.testing.assert_array_equal(io.read(out).data, restore(a, repeat=b).image)


def test_what_is_no_second_exposure_is_refused():
    _, first, second = exposures(0)
    for bad, message in [
        (second[1:], "has the shape"),
        (first, "raw one again"),
        (exposures(1)[1], "same field"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimate_noise(first, repeat=bad)
    with pytest.raises(ValueError, match="does not go with"):
        restore(first, repeat=second, noise=Noise())
