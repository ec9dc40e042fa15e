"""Rows, columns and ripple, against patterns that are known because they were added."""

import numpy as np
import pytest
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore.detector import find_pattern

SHAPE = (160, 208)
Y, X = np.indices(SHAPE)
TRUTH = blobs(SHAPE, 20, 3)
RAW = counts(TRUTH)
SIGMA = rms(RAW, TRUTH)


def wave(down, across, phase=1.0):
    return np.cos(2 * np.pi * (down * Y + across * X) + phase)


def left_of(pattern, raw=RAW):
    """The share of a pattern's power that is not found, if it is as strong as the noise."""
    pattern = np.broadcast_to(pattern * SIGMA / pattern.std(), SHAPE)
    return np.var((find_pattern(raw + pattern).draw() - pattern)[~np.isnan(raw)]) / SIGMA**2


@pytest.mark.parametrize("seed", range(12))
def test_a_ripple_of_any_angle_and_period_is_found_whole(seed):
    rng = np.random.default_rng(seed)
    angle, frequency = rng.uniform(0, np.pi), rng.uniform(0.04, 0.5)
    assert left_of(wave(frequency * np.sin(angle), frequency * np.cos(angle), seed)) < 0.003


def test_its_frequency_and_amplitude_are_right():
    (ripple,) = find_pattern(RAW + 3 * wave(-0.0713, 0.2219)).ripples
    np.testing.assert_allclose(ripple.frequency, (-0.0713, 0.2219), atol=1e-4)
    assert abs(ripple.amplitude) == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize(
    "pattern",
    [X % 2, (X + Y) % 2, wave(0.13, 0), wave(0.1, 0.2) + wave(0.108, 0.2), (Y + X) % 8 < 2],
    ids=["odd columns", "chequers", "bands", "two close waves", "harmonics"],
)
def test_other_periodic_patterns(pattern):
    assert left_of(1.0 * pattern) < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_rows_and_columns_go_but_for_their_broadest_part(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.normal(size=(SHAPE[0], 1)), rng.normal(size=SHAPE[1])
    assert max(map(left_of, (rows, columns, rows + columns + wave(0.1, 0.3)))) < 0.08
    assert left_of(ndimage.gaussian_filter1d(rows, 2, axis=0)) < 0.2


def test_one_bad_column_goes_and_takes_nothing_with_it():
    columns = find_pattern(RAW + 40 * (X == 77)).columns
    assert columns[77] == pytest.approx(40, abs=1) and np.count_nonzero(columns) == 1


def test_missing_pixels_do_not_count(rng):
    outside = np.hypot(Y / 160 - 0.5, X / 208 - 0.5) > 0.6
    raw = np.where(outside | (rng.random(SHAPE) < 0.05), np.nan, RAW)
    assert left_of(wave(0.1, 0.3), raw) < 0.005
    assert left_of(rng.normal(size=SHAPE[1]), raw) < 0.1


SPECIMENS = {
    "a ramp": 5.0 * X,
    "a dome": 500 - (Y - 80) ** 2 / 20,
    "an edge": 2000.0 * (X > 100),
    "a layer": 30 * np.exp(-(((Y - 60) / 3) ** 2)),
    "a patch of sarcomeres": (10 + 10 * wave(0.1, 0.07)) * (np.hypot(Y - 60, X - 70) < 45),
}


@pytest.mark.parametrize("name", SPECIMENS)
def test_a_specimen_is_no_pattern(name):
    assert not find_pattern(counts(TRUTH + SPECIMENS[name]))


@pytest.mark.parametrize("seed", range(20))
def test_nor_is_any_scene_or_noise(seed):
    peak, size = 10.0 ** (seed % 5), 1 + seed % 7
    assert not find_pattern(counts(blobs((128, 128), peak, peak / 20, seed, size), seed))


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_units_do_not_matter(scale):
    marked = RAW.astype(float) + 3 * wave(0.1, 0.3)
    scaled = find_pattern((marked + 1000) * scale).draw() / scale
    np.testing.assert_allclose(scaled, find_pattern(marked).draw(), atol=1e-2)


@pytest.mark.parametrize(
    "plane", [np.ones(SHAPE), np.full(SHAPE, np.nan), RAW[:5], 1.0 * (np.hypot(X, Y) < 9)]
)
def test_planes_with_nothing_to_go_by(plane):
    assert not find_pattern(plane)
