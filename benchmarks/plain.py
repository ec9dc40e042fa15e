"""The baseline: float64 NumPy ADMM, straight from the papers, on a periodic grid.

Each solver keeps its paper's penalties and stopping rule, with the corrections that
docs/models.md lists.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.special import binom

from .common import Array

Linear = Callable[[Array], list[Array]]
Adjoint = Callable[[list[Array]], Array]


def _forward(u: Array, axis: int) -> Array:
    return np.roll(u, -1, axis) - u


def _back(u: Array, axis: int) -> Array:
    return u - np.roll(u, 1, axis)


def _second(u: Array, axis: int) -> Array:
    return _back(_forward(u, axis), axis)


def _hessian(u: Array) -> list[Array]:
    mixed = _back(_back(u, 0), 1)
    return [_second(u, 0), _second(u, 1), mixed, mixed]


_TAPS = (-1.0) ** np.arange(20) * binom(1.6, np.arange(20))
_TAPS[-1] -= _TAPS.sum()


def _fractional(u: Array, axis: int, sign: int = 1) -> Array:
    return sum(tap * np.roll(u, sign * k, axis) for k, tap in enumerate(_TAPS))


GRADIENT = (
    lambda u: [_forward(u, 0), _forward(u, 1)],
    lambda d: -_back(d[0], 0) - _back(d[1], 1),
)
HESSIAN = (
    _hessian,
    lambda d: _second(d[0], 0) + _second(d[1], 1) + _forward(_forward(d[2] + d[3], 0), 1),
)
FRACTIONAL = (
    lambda u: [_fractional(u, 0), _fractional(u, 1)],
    lambda d: _fractional(d[0], 0, -1) + _fractional(d[1], 1, -1),
)


@dataclass
class Split:
    """d = operator(u), with shrink(point, operator(u), penalty) as its proximal step."""

    operator: tuple[Linear, Adjoint]
    shrink: Callable[[list[Array], list[Array], float], list[Array]]
    penalty: float


def _size(parts: list[Array]) -> Array:
    return np.sqrt(sum(part**2 for part in parts))


def _vector_shrink(weight: Callable[[list[Array]], Array | float]) -> Callable:
    def shrink(point: list[Array], current: list[Array], penalty: float) -> list[Array]:
        factor = np.maximum(1 - weight(current) / penalty / (_size(point) + 1e-12), 0)
        return [factor * part for part in point]

    return shrink


def admm(
    f: Array,
    psf: Array | None,
    splits: list[Split],
    data: tuple[float, float, float],
    tolerance: float,
    limit: int,
    energy: float = 0.0,
    growth: float = 1.0,
) -> Array:
    """`data` is (Poisson weight, Gaussian weight, penalty)."""
    f = f.astype(np.float64)
    poisson, gaussian, penalty = data
    impulse = np.zeros_like(f)
    impulse[0, 0] = 1
    symbols = [fft.fft2(s.operator[1](s.operator[0](impulse))).real for s in splits]
    otf = 1.0 if psf is None else fft.fft2(ndimage.convolve(impulse, psf, mode="wrap"))

    def blur(image: Array, response: Array | float) -> Array:
        return image if psf is None else fft.ifft2(response * fft.fft2(image)).real

    u, scale = f, 1.0
    multipliers = [[np.zeros_like(f) for _ in s.operator[0](f)] for s in splits]
    data_multiplier = np.zeros_like(f)
    for iteration in range(limit):
        rho = scale * penalty
        blurred = blur(u, otf)
        b = rho * blurred + data_multiplier + gaussian * f - poisson
        v = (b + np.sqrt(b**2 + 4 * (rho + gaussian) * poisson * np.maximum(f, 0))) / (
            2 * (rho + gaussian)
        )
        data_multiplier += rho * (blurred - v)
        right = blur(rho * v - data_multiplier, np.conj(otf))
        left = rho * np.abs(otf) ** 2 + energy
        for split, ys, symbol in zip(splits, multipliers, symbols, strict=True):
            rho, zs = scale * split.penalty, split.operator[0](u)
            ds = split.shrink([z + y / rho for z, y in zip(zs, ys, strict=True)], zs, rho)
            for y, z, d in zip(ys, zs, ds, strict=True):
                y += rho * (z - d)
            right += split.operator[1]([rho * d - y for d, y in zip(ds, ys, strict=True)])
            left = left + rho * symbol
        u, previous = fft.ifft2(fft.fft2(right) / left).real, u
        if iteration > 3 and np.linalg.norm(u - previous) < tolerance * np.linalg.norm(u):
            break
        scale *= growth
    return u


def hybrid(f: Array, psf: Array | None, fidelity: float) -> Array:
    splits = [
        Split(GRADIENT, _vector_shrink(lambda _: 0.9), 1.2),
        Split(HESSIAN, _vector_shrink(lambda _: 0.1), 0.1),
    ]
    return admm(f, psf, splits, (fidelity, 0, 1), 1e-4, 200, energy=1e-3)


def edge_adaptive(f: Array, psf: Array | None, fidelity: float) -> Array:
    edges = _size(GRADIENT[0](ndimage.gaussian_filter(f.astype(float), 1, mode="wrap")))
    weight = 1 / (1 + 0.005 * edges**2)
    splits = [Split(GRADIENT, _vector_shrink(lambda _: weight), 1)]
    return admm(f, psf, splits, (0.6 * fidelity, 0.4 * fidelity, 1), 5e-4, 500)


def group_sparse(f: Array, psf: Array | None, fidelity: float) -> Array:
    def box(values: Array) -> Array:
        return 9 * ndimage.uniform_filter(values, 3, mode="wrap")

    def groups(point: list[Array], _: list[Array], penalty: float) -> list[Array]:
        shrunk = point
        for _step in range(5):
            shrunk = [
                start / (1 + box(1 / np.sqrt(np.abs(box(v**2)) + 1e-12)) / penalty)
                for start, v in zip(point, shrunk, strict=True)
            ]
        return shrunk

    def entries(point: list[Array], current: list[Array], penalty: float) -> list[Array]:
        return [
            np.sign(v)
            * np.maximum(np.abs(v) - 3 * 0.1 / (np.abs(z) + 1e-3) ** 0.9 / penalty, 0)
            for v, z in zip(point, current, strict=True)
        ]

    splits = [Split(GRADIENT, groups, 0.1), Split(HESSIAN, entries, 0.1)]
    return admm(f, psf, splits, (fidelity, 0, 0.1), 1e-4, 200, growth=1.15)


def fractional_hybrid(f: Array, psf: Array | None, fidelity: float) -> Array:
    shrink = _vector_shrink(lambda current: 0.5 * 0.5 / np.sqrt(_size(current) + 1))
    splits = [Split(GRADIENT, shrink, 0.1), Split(FRACTIONAL, shrink, 0.1)]
    return admm(f, psf, splits, (fidelity, 0, 0.1), 1e-4, 200)
