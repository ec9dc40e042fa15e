"""A wrapped phase is named, and left as it is."""

import numpy as np
import pytest
from scenes import blobs, counts
from scipy.stats import rankdata

from napari_tv_restore import Noise, restore
from napari_tv_restore.noise.phase import is_wrapped_phase

Y, X = np.indices((96, 96))
BODY = np.hypot(Y - 48, X - 48) < 40


def scan(rng, slope=0.3):
    return 10 * BODY * np.exp(1j * slope * X) + rng.normal(size=(96, 96, 2)) @ (1, 1j)


@pytest.mark.parametrize("slope", [0.08, 0.3])
def test_it_is_found_in_any_unit_and_under_a_mask(slope, rng):
    phase = np.angle(scan(rng, slope))
    for image in (
        phase,
        phase * BODY,
        np.round(2048 + 651 * phase),
        np.where(BODY, phase, np.nan),
    ):
        assert is_wrapped_phase(image[None])


def test_other_images_with_jumps_or_an_even_histogram_are_none(rng):
    photons = counts(blobs((96, 96), 15, 2)) + rng.random((96, 96))
    others = (
        rng.random((96, 96)),
        rankdata(photons).reshape(96, 96),
        rng.normal(400 * BODY, 8),
        np.where(rng.random((96, 96)) < 0.2, 30 * (X % 2), photons.clip(0, 30)),
    )
    assert not any(is_wrapped_phase(image[None]) for image in others)


def test_it_is_left_alone_and_the_way_that_works_is_named(rng):
    values = scan(rng)
    result = restore(phase := np.angle(values).astype("f4"))
    np.testing.assert_array_equal(result.image, phase)
    for report in (result.report, restore(phase, noise=Noise(0, 0, 0.1)).report):
        assert "wrapped phase" in report.warnings[0]
    with pytest.raises(ValueError, match="real and imaginary parts as two channels"):
        restore(values)
