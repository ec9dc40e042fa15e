"""A quick slice of `python -m benchmarks.robustness`."""

import pytest

from benchmarks.acquisitions import acquire
from benchmarks.robustness import run


@pytest.fixture(scope="module")
def runs():
    return [run(seed) for seed in range(90) if acquire(seed).factors["size"] <= 64]


def test_few_runs_are_silently_bad(runs):
    assert len(runs) > 30
    assert not [r for r in runs if r.gain < 0 and not r.warnings]
    assert sum(not r.good and not r.warnings for r in runs) <= 0.08 * len(runs)


def test_few_good_runs_carry_a_warning(runs):
    assert sum(r.good and bool(r.warnings) for r in runs) <= 0.08 * len(runs)
