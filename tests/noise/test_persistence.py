import numpy as np
import pytest
from scenes import blobs

from napari_tv_restore.noise.persistence import Persistence, measure_persistence

SHAPE = (16, 128, 128)


def test_a_still_specimen_is_no_pattern(rng):
    cell = blobs(SHAPE[1:], 20) + rng.normal(size=SHAPE)
    assert measure_persistence([cell], "T") == Persistence(lags={"T": ()})


@pytest.mark.parametrize(
    ("part", "shape", "share"),
    [("pixels", (128, 128), 0.2), ("columns", (128,), 0.25), ("rows", (128, 1), 0.25)],
)
def test_the_share_of_a_pattern(part, shape, share, rng):
    cells = [rng.normal(size=SHAPE) + rng.normal(0, 0.5, shape) for _ in range(4)]
    shares = vars(measure_persistence(cells, "T"))
    assert shares.pop(part) == pytest.approx(share, rel=0.25)
    assert max(value for name, value in shares.items() if name != "lags") < 0.01


def test_a_running_mean_of_two(rng):
    noise = rng.normal(size=SHAPE)
    found = measure_persistence([noise[1:] + noise[:-1]], "Z")
    assert found.lags["Z"] == pytest.approx((0.5,), abs=0.03)


@pytest.mark.parametrize("cell", [np.zeros(SHAPE), np.full(SHAPE, np.nan), np.ones((4, 3, 3))])
def test_nothing_to_measure(cell):
    assert measure_persistence([cell], "T") == Persistence()
