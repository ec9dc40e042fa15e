"""Each proximal step against a numerical minimiser of its own definition."""

import numpy as np
import pytest
from scipy import optimize
from term_values import data_value, penalty_value

from napari_tv_restore.solve import DataTerm, Floor, Grid, GroupNorm, Norm
from napari_tv_restore.solve.data import ascend_data

RHO = 0.7


def shrunk(penalty, z, grid, repeats=1):
    """The proximal point of z, by Moreau's identity."""
    y = np.zeros_like(z)
    step = penalty.stepper(y, grid)
    for _ in range(repeats):
        y[...] = 0
        step(z, RHO, 1.0)
    return z - y / RHO


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(
    "penalty",
    [
        Norm(0.8),
        Norm(0.8, local=np.linspace(0.2, 2, 12, dtype=np.float32).reshape(1, 3, 4)),
        Norm(0.5, entries=(1, 2)),
        GroupNorm(0.3, 3),
        GroupNorm(0.3, 2),
    ],
)
def test_penalty(penalty, periodic, rng):
    grid = Grid((1, 3, 4), (0, 1, 1), periodic)
    z = 2 * rng.standard_normal((2, *grid.shape), np.float32)

    def objective(d):
        return penalty_value(penalty, d.reshape(z.shape), grid) + RHO / 2 * np.sum(
            (d - z.ravel()) ** 2
        )

    ours = shrunk(penalty, z, grid, repeats=60).ravel().astype(float)
    found = optimize.minimize(objective, z.ravel().astype(float), method="SLSQP", tol=1e-10)
    assert objective(ours) <= found.fun + 1e-4
    np.testing.assert_allclose(ours, found.x, atol=0.02)


def test_floor(rng):
    z = rng.standard_normal((1, 1, 3, 4), np.float32)
    ours = shrunk(Floor(0.2), z, Grid((1, 3, 4), (0, 1, 1), True))
    np.testing.assert_allclose(ours, np.maximum(z, 0.2), atol=1e-6)


def test_reweighted_step_uses_the_penalty_slope():
    grid, penalty = Grid((1, 1, 1), (0, 1, 1), True), Norm(0.5, power=0.5, delta=1)
    z = np.full((1, 1, 1, 1), 3, np.float32)
    slope = (
        penalty_value(penalty, z + 0.01, grid) - penalty_value(penalty, z - 0.01, grid)
    ) / 0.02
    assert shrunk(penalty, z, grid).item() == pytest.approx(3 - slope / RHO, abs=1e-4)


@pytest.mark.parametrize("observed", [0.0, -2.0, 7.0, np.nan])
@pytest.mark.parametrize("point", [-3.0, 1.5, 20.0])
@pytest.mark.parametrize(
    "term",
    [
        DataTerm(gaussian=2),
        DataTerm(poisson=3),
        DataTerm(poisson=3, shift=4),
        DataTerm(gaussian=0.4, poisson=0.6),
        DataTerm(absolute=1.5),
        DataTerm(gaussian=2, ceiling=7),
        DataTerm(poisson=3, shift=4, ceiling=7),
    ],
)
def test_data_term(term, point, observed):
    y, v, f = (np.full(16, value, "f4") for value in (0, point, observed))
    ascend_data(y, v, f, term.proximal(1 / RHO), *np.float32([RHO, 1, term.ceiling]))
    low = -term.shift if term.poisson and not np.isnan(observed) else -50
    found = optimize.minimize_scalar(
        lambda u: data_value(term, np.array([u]), f[:1]) + RHO / 2 * (u - point) ** 2,
        bounds=(low, 50),
    )
    assert point - y[0] / RHO == pytest.approx(found.x, abs=1e-3)
