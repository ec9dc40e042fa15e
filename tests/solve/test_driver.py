from dataclasses import replace

import numpy as np
import pytest
from scenes import noisy, rms
from scipy import ndimage
from term_values import problem_value

from napari_tv_restore.solve import (
    DataTerm,
    FractionalGradient,
    Gradient,
    Grid,
    Hessian,
    Identity,
    Norm,
    Problem,
    Square,
    SteeredNorm,
    Term,
    admm,
    converge,
    make_solver,
)
from napari_tv_restore.solve.admm import Admm
from napari_tv_restore.solve.primal_dual import PrimalDual
from napari_tv_restore.solve.smoothing import gaussian_filter

HYBRID = [Term(Gradient(), Norm(0.6)), Term(Hessian(), Norm(0.4))]
ENERGY = Term(Identity(), Square(0.01))
LAYOUTS = [
    ((1, 17, 23), (0, 1, 0.8)),
    ((5, 7, 11), (0.5, 1, 0.8)),
    ((5, 4, 6, 9), (1.2, 0.5, 1, 0.8)),
]


def problem(shape=(1, 17, 23), scales=(0, 1, 1), periodic=False, terms=HYBRID, psf=None):
    start = noisy(shape, size=2)
    observed = start.copy()
    observed[0, ..., 3, 4] = np.nan
    grid = Grid(shape, scales, periodic)
    return Problem(observed, start, DataTerm(poisson=6), terms, grid, 4.0, psf)


def solved(solver, iterations=700):
    list(converge(solver, 1e-7, iterations))
    return solver.image()


@pytest.mark.parametrize("fused", [True, False])
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_both_solvers_reach_one_minimiser(layout, periodic, fused, monkeypatch):
    if not fused:
        monkeypatch.setattr(admm, "fusable", lambda terms: False)
    task = problem(*layout, periodic, [*HYBRID, ENERGY])
    # ADMM's preconditioner is exact only where the edges wrap.
    fast, general = solved(PrimalDual(task)), solved(Admm(task), 700 if periodic else 3000)
    assert rms(fast, general) < 2e-4 * rms(general)
    assert problem_value(task, fast) < problem_value(task, task.start)


@pytest.mark.parametrize("shape", [(1, 14, 15), (4, 7, 9), (3, 4, 6, 7)])
def test_steered_kernels_minimise_the_steered_energy(shape, rng, monkeypatch):
    across = rng.uniform(-0.68, 0.68, (2, *shape)).astype(np.float32)
    across[..., [0, -1], :] = across[..., [0, -1]] = 0
    terms = [Term(t.operator, SteeredNorm(t.penalty.weight, across=across)) for t in HYBRID]
    task = problem(shape, (*[0.5 * (n > 1) for n in shape[:-2]], 1, 1), terms=terms)
    fast = solved(PrimalDual(task))
    for _ in range(20):
        assert problem_value(task, fast) < problem_value(
            task, fast + 0.05 * rng.standard_normal(shape, "f4")
        )
    monkeypatch.setattr(admm, "fusable", lambda terms: False)
    assert rms(fast, solved(Admm(task))) < 2e-4 * rms(fast)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(
    ("shape", "scales"),
    [
        *LAYOUTS,
        ((3, 17, 65), (0.5, 1, 1)),
        ((1, 2, 128), (0, 1, 1)),
        *(((2, height, 1003), (0, 1, 1)) for height in (9, 24, 25, 26, 70)),
        ((40, 30, 31), (1, 1, 1)),
    ],
)
def test_gaussian_filter_matches_scipy(shape, scales, periodic):
    block, mode = noisy(shape, size=1), "wrap" if periodic else "reflect"
    expected = ndimage.gaussian_filter(block, 3 * np.array(scales), mode=mode)
    ours = gaussian_filter(block, 3, Grid(shape, scales, periodic))
    np.testing.assert_allclose(ours, expected, rtol=1e-5)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("shape", [(1, 50, 61), (9, 24, 32)])
def test_a_head_start_saves_iterations_and_keeps_the_minimiser(shape, periodic):
    task = problem(shape, (0.7 * (shape[0] > 1), 1, 1), periodic)
    task = replace(task, data=DataTerm(gaussian=0.15))
    exact = solved(Admm(task), 3000)
    ahead, plain = (PrimalDual(replace(task, head_start=own)) for own in (True, False))
    assert rms(solved(ahead, 16), exact) < rms(solved(plain, 28), exact)
    assert rms(solved(ahead, 2000), exact) < 5e-4 * rms(exact)


def test_the_solver_follows_from_the_terms():
    assert isinstance(make_solver(problem(terms=[*HYBRID, ENERGY])), PrimalDual)
    for slow in (
        problem(psf=np.ones((1, 3, 3), np.float32) / 9),
        problem(terms=[Term(FractionalGradient(1.5), Norm(1))]),
        problem(terms=[Term(Gradient(), Norm(1, power=0.5, delta=1))]),
    ):
        assert isinstance(make_solver(slow), Admm)


@pytest.mark.parametrize("solver", [PrimalDual, Admm])
def test_the_stream_stops_at_the_limit_and_not_on_the_first_steps(solver):
    assert sum(map(len, converge(solver(problem()), 0, 7))) == 7
    assert 4 < sum(map(len, converge(solver(problem()), 10.0, 100))) <= 8
