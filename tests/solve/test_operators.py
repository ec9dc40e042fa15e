import numpy as np
import pytest
from scipy import fft

from napari_tv_restore.solve import FractionalGradient, Gradient, Grid, Hessian, Identity

OPERATORS = [Identity(), Gradient(), Hessian(), FractionalGradient(1.6)]
GRIDS = [((1, 23, 29), (0, 1, 1)), ((21, 22, 25), (0.4, 1, 0.8)), ((2, 1, 3), (1, 1, 1))]
GRIDS += [((5, 4, 6, 7), (2, 0.4, 1, 0.8))]


def adjoint(operator, grid, components):
    out = np.zeros(grid.shape, np.float32)
    operator.add_adjoint(grid, components, out)
    return out


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("layout", GRIDS)
@pytest.mark.parametrize("operator", OPERATORS)
def test_adjoint(operator, layout, periodic, rng):
    grid = Grid(*layout, periodic)
    u = rng.standard_normal(grid.shape, np.float32)
    z = operator.forward(grid, u)
    y = rng.standard_normal(z.shape, np.float32)
    assert np.vdot(z, y) == pytest.approx(np.vdot(u, adjoint(operator, grid, y)), abs=5e-3)


@pytest.mark.parametrize("layout", GRIDS)
@pytest.mark.parametrize("operator", OPERATORS)
def test_symbol_is_the_normal_operator(operator, layout, rng):
    grid = Grid(*layout, True)
    u = rng.standard_normal(grid.shape, np.float32)
    symbol = operator.symbol(
        grid, np.ix_(*map(np.fft.fftfreq, grid.shape[:-1]), np.fft.rfftfreq(grid.shape[-1]))
    )
    expected = adjoint(operator, grid, operator.forward(grid, u))
    np.testing.assert_allclose(fft.irfftn(symbol * fft.rfftn(u), u.shape), expected, atol=1e-3)
    assert symbol.max() <= operator.bound(grid) * 1.0001


@pytest.mark.parametrize("operator", OPERATORS[1:])
def test_flat_images_cost_nothing(operator):
    grid = Grid((1, 30, 30), (0, 1, 1), True)
    assert np.abs(operator.forward(grid, np.full(grid.shape, 100, np.float32))).max() < 1e-4


def test_an_open_edge_adds_no_step_to_a_ramp():
    grid = Grid((1, 6, 7), (0, 1, 1), False)
    ramp = np.broadcast_to(np.arange(7, dtype=np.float32), grid.shape).copy()
    assert np.abs(Hessian().forward(grid, ramp)).max() < 1e-5
    assert Gradient().forward(grid, ramp)[0, 0, 0].tolist() == [1] * 6 + [0]
