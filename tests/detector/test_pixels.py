"""Hot and dead pixels, in one plane and in the mean of many."""

import numpy as np
import pytest
from scenes import blobs, counts

from napari_tv_restore.detector import MeanPlane, fill_pixels, find_bad_pixels

TRUTH = blobs((96, 96), 300, 200)
Y, X = np.indices(TRUTH.shape)
CLUSTERS = {
    "one": [[1]],
    "pair": [[1, 0.4]],
    "slant": [[1, 0], [0, 0.7]],
    "corner": [[1, 1], [0.6, 0]],
    "square": [[1, 1], [1, 1]],
    "nine": np.ones((3, 3)),
}


def marks_of(plane):
    return find_bad_pixels(plane[None], lambda level: level, 1.0)[0]


@pytest.mark.parametrize("name", CLUSTERS)
def test_hot_clusters_are_outlined_exactly(name):
    cluster, hot = np.array(CLUSTERS[name]), np.zeros(TRUTH.shape)
    for y, x in [(20, 30), (60, 61), (80, 7)]:
        hot[y : y + len(cluster), x : x + cluster.shape[1]] = 4000 * cluster
    np.testing.assert_array_equal(marks_of(counts(TRUTH) + hot), hot > 0)


def test_dead_pixels_are_found_on_edges_and_in_corners():
    dead = (Y % 19 == 0) & (X % 19 == 0)
    np.testing.assert_array_equal(marks_of(counts(TRUTH) * ~dead), -1 * dead)


@pytest.mark.parametrize("width", [0.6, 0.8, 1.5])
@pytest.mark.parametrize("height", [-190, 150, 3000, 60000])
def test_real_spots_stay_wherever_their_centres_lie(width, height, rng):
    centres = np.argwhere((Y % 12 == 6) & (X % 12 == 6)) + rng.random((64, 2))
    spots = sum(np.exp(-((Y - y) ** 2 + (X - x) ** 2) / (2 * width**2)) for y, x in centres)
    lost = np.count_nonzero(marks_of(counts(TRUTH + height * spots)))
    # At the limit of both the optics and the noise, a few cannot be told from a fault.
    assert lost <= (3 if width == 0.6 and abs(height) < 200 else 0)


def test_a_thin_filament_and_lone_photons_stay():
    assert not marks_of(counts(TRUTH + 3000 * ((Y == 40) & (abs(X - 50) < 10)))).any()
    assert not marks_of(counts(np.full((256, 256), 0.02))).any()


def test_many_frames_show_what_one_cannot():
    offsets = 30 * np.select([(Y % 16 == 8) & (X % 16 == 8), (Y == 3) & (X == 3)], [1, -1])
    movie = counts(np.broadcast_to(np.full_like(TRUTH, 200), (64, 96, 96))) + offsets
    movie[5, 50, 50] += 5000  # A cosmic ray is for its own frame to find.
    assert not marks_of(movie[0]).any()
    np.testing.assert_array_equal(MeanPlane.of(movie, (96, 96)).bad_pixels, np.sign(offsets))


def test_the_mean_of_sparse_photons_has_no_bad_pixels():
    assert not MeanPlane.of(counts(np.full((20, 96, 96), 0.01)), (96, 96)).bad_pixels.any()


def test_a_filled_pixel_lies_on_the_slope_around_it():
    plane = 2.0 * Y + X
    plane[10, 20], plane[0, 0] = 1000, np.nan
    assert fill_pixels(plane, (np.array([10, 0]), np.array([20, 0]))) == pytest.approx(960**2)
    assert plane[10, 20] == pytest.approx(40) and np.isnan(plane[0, 0])
