"""The whole PSF from beads, against the kernels that the beads were made with."""

import numpy as np
import pytest
from scipy import ndimage, signal

from napari_tv_restore import psf

SPACING = 0.3, 0.1, 0.1
OPTICS = {"na": 1.2, "wavelength": 0.52, "refractive_index": 1.4, "spacing": SPACING}
PLACES = [(30, 40), (35, 110), (85, 70), (125, 30), (120, 125)]


def record(kernel, rng, slices=33, lights=(1,) * 5):
    points = np.zeros((slices, 160, 160))
    for place, light in zip(PLACES, lights, strict=True):
        points[slices // 2, *place] = 2000 * light / kernel.max()
    return rng.poisson(signal.fftconvolve(points, kernel, "same").clip(0) + 5) + 100


def enclosed(kernel):
    """The shares of its light within some distances of its centre."""
    z, y, x = np.ix_(*(np.arange(size) - size // 2 for size in kernel.shape))
    distance = np.sqrt((3 * z) ** 2 + y**2 + x**2)
    return np.array([kernel[distance <= far].sum() for far in (4, 10, 25, 50, 80)])


@pytest.mark.parametrize("slices", [33, 15])
def test_overlapping_cones_give_all_of_a_widefield_psf(slices, rng):
    true = psf.widefield(**OPTICS, shape=(65, 129, 129))
    measured = psf.from_beads(record(true, rng, slices))
    np.testing.assert_allclose(enclosed(measured), enclosed(true), rtol=0.12)


def test_a_confocal_psf_stays_small_and_clumps_do_not_count(rng):
    true = psf.confocal(**OPTICS)
    stack = record(true, rng, lights=(1, 1, 1, 1, 0))
    stack += record(ndimage.gaussian_filter(true, (0, 2, 2)), rng, lights=(0, 0, 0, 0, 1)) - 105
    measured = psf.from_beads(stack)
    assert max(measured.shape) < 70
    np.testing.assert_allclose(enclosed(measured), enclosed(true), atol=0.04)


def test_the_diameter_is_taken_out(rng):
    true, fine = psf.gaussian((2, 2, 2)), np.indices((9, 9, 9)) - 4
    ball = np.linalg.norm(fine, axis=0) <= 2.5
    stack = record(signal.fftconvolve(true, ball / ball.sum()), rng)
    with_bead = psf.from_beads(stack)
    without = psf.from_beads(
        stack, diameter=0.1 * np.cbrt(6 * ball.sum() / np.pi), spacing=(0.1, 0.1, 0.1)
    )
    assert with_bead.max() < 0.75 * true.max()
    assert without.max() == pytest.approx(true.max(), rel=0.1)
    with pytest.raises(ValueError, match="needs the spacing"):
        psf.from_beads(stack, diameter=0.1)


@pytest.mark.parametrize("shape", [(9, 8, 11), (1, 5, 5)])
def test_a_given_shape_is_kept_with_its_origin(shape, rng):
    measured = psf.from_beads(record(psf.gaussian((1.5, 1.5, 1.5)), rng), shape=shape)
    assert measured.shape == shape
    assert measured[tuple(size // 2 for size in shape)] == measured.max()
