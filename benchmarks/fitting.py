"""Simulated MRI series with known parameters, and the fits that users make of them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from napari_tv_restore import io

from .common import Array

#: In s / mm^2, and in ms.
B_VALUE, ECHO_TIMES = 1000.0, 10.0 * np.arange(1, 17)
REPETITION_TIME = 15.0


class Phantom(NamedTuple):
    """A TZYX series without noise."""

    series: Array
    #: Where the fits are scored.
    body: Array
    #: fit(values by volume and voxel) gives each parameter's value at those voxels.
    fit: Callable[[Array], dict[str, Array]]


def magnitude(series: Array, sigma: Array | float, coils: int = 1, seed: int = 0) -> Array:
    """The series as the root of the sum of squares of so many coils, each with this noise."""
    rng = np.random.default_rng(seed)
    rest = sigma**2 * rng.chisquare(2 * coils - 1, series.shape)
    return np.sqrt(rng.normal(series, sigma) ** 2 + rest)


def directions(count: int) -> Array:
    """Unit vectors that cover a hemisphere evenly, on a golden spiral."""
    z, angle = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    return np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]


def _design(b_values: Array, vectors: Array) -> Array:
    """log(signal) = design @ (log S0, Dxx, Dyy, Dzz, Dxy, Dxz, Dyz)."""
    x, y, z = vectors.T
    products = np.c_[x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z]
    return np.c_[np.ones(len(x)), -b_values[:, None] * products]


def _log_linear_fit(design: Array, values: Array) -> Array:
    """Weighted least squares on the logarithm, with a row of parameters for each voxel."""
    logs = np.log(np.maximum(values.T, 1e-3 * values.mean()))
    weights = np.exp(2 * logs @ np.linalg.pinv(design).T @ design.T)
    normal = np.einsum("vt,ti,tj->vij", weights, design, design, optimize=True)
    return np.linalg.solve(normal, ((weights * logs) @ design)[..., None])[..., 0]


def _matrices(parameters: Array) -> Array:
    return parameters[..., [[1, 4, 5], [4, 2, 6], [5, 6, 3]]]


def tensors(data: Path, smoothing: float, slices: slice = slice(12, 24)) -> Phantom:
    """Tensors fitted to a real brain, seen again at b = 0 four times and from 56 directions.

    Unless they are smoothed by a Gaussian of so many voxels, they are as rough as the fit.
    """
    folder = data / "diffusion"
    real = np.asarray(io.read(folder / "dwi.nii.gz").data, float)[:, slices]
    real = ndimage.gaussian_filter(real, (0, *[smoothing] * 3))
    scanned = _design(np.loadtxt(folder / "dwi.bval"), np.loadtxt(folder / "dwi.bvec").T)
    body = real[0] > 0.3 * np.percentile(real[0], 95)
    found = _log_linear_fit(scanned, real[:, body])
    # A real tensor has positive diffusivities, and none above that of free water.
    diffusivities, axes = np.linalg.eigh(_matrices(found))
    matrices = axes * diffusivities.clip(1e-4, 3e-3)[:, None] @ axes.mT
    found[:, 1:] = matrices[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]

    design = _design(np.r_[np.zeros(4), np.full(56, B_VALUE)], directions(60))
    series = np.zeros((len(design), *body.shape))
    series[:, body] = np.exp(design @ found.T)

    def fit(values: Array) -> dict[str, Array]:
        own = np.linalg.eigvalsh(_matrices(_log_linear_fit(design, values)))
        anisotropy = np.sqrt(1.5 * own.var(axis=1) / np.mean(own**2, axis=1))
        return {"FA": anisotropy, "MD": 1e3 * own.mean(axis=1)}

    return Phantom(series, ndimage.binary_erosion(body, np.ones((1, 3, 3))), fit)


def echoes(data: Path, roughness: float) -> Phantom:
    """Spin echoes of a real brain's anatomy, whose T2 scatters by this share between voxels."""
    anatomy = np.asarray(io.read(data / "medical" / "chris_t1.nii.gz").data, float)
    anatomy = anatomy[100:116:2, ::2, ::2] / np.percentile(anatomy, 99)
    body = anatomy > 0.15
    t2 = np.interp(anatomy, (0.15, 0.5, 0.8), (200, 95, 65))
    t2 *= np.exp(np.random.default_rng(1).normal(0, roughness, t2.shape))
    density = body * np.interp(anatomy, (0.15, 0.8), (1000, 700))
    design = np.c_[np.ones(len(ECHO_TIMES)), -ECHO_TIMES]
    return Phantom(
        density * np.exp(-ECHO_TIMES[:, None, None, None] / t2),
        body,
        lambda values: {"T2": 1 / _log_linear_fit(design, values)[:, 1].clip(1e-3)},
    )


def lifetimes(counts: Array, images: list[Array], regions: int = 4) -> Array:
    """A row for each TYX image: its lifetime in each region, from the dimmest to the brightest.

    The regions are equal shares of the pixels, by the raw counts' smoothed total.
    """
    total = ndimage.gaussian_filter(counts.sum(axis=0, dtype=float), 1.5)
    region = np.digitize(total, np.quantile(total, np.arange(1, regions) / regions))
    decay = counts.sum(axis=(1, 2))
    tail = slice(decay.argmax() + 1, np.flatnonzero(decay)[-1] - 1)
    return np.array(
        [[lifetime(a[tail, region == n].sum(axis=1)) for n in range(regions)] for a in images]
    )


def lifetime(decay: Array) -> float:
    """In bins: that of one exponential and a background, fitted by likelihood to a tail."""
    bins, decay = np.arange(len(decay)), decay / decay[0]

    def cost(logs: Array) -> float:
        height, life, background = np.exp(logs)
        expected = height * np.exp(-bins / life) + background
        return float(np.sum(expected - decay * np.log(expected)))

    start = np.log([1, len(decay) / 8, 0.01])
    options = {"xatol": 1e-5, "fatol": 1e-12}
    return float(
        np.exp(optimize.minimize(cost, start, method="Nelder-Mead", options=options).x[1])
    )


def flip_angles(data: Path, count: int) -> Phantom:
    """Spoiled gradient echoes of a real brain's anatomy, at so many flip angles.

    T1 is fitted by the straight line of Gupta, J. Magn. Reson. 25, 231 (1977).
    """
    anatomy = np.asarray(io.read(data / "medical" / "chris_t1.nii.gz").data, float)
    anatomy = anatomy[80:94:2, 20:244:2, 14:174:2]
    anatomy /= np.percentile(anatomy, 99)
    t1 = np.interp(anatomy, [0.1, 0.3, 0.55, 0.8, 1.1], [3000, 2000, 1400, 850, 600])
    density = np.interp(anatomy, [0.05, 0.2, 0.55, 0.8], [0, 1000, 850, 700])
    angles, left = np.radians(np.linspace(3, 20, count)), np.exp(-REPETITION_TIME / t1)
    sines, cosines = (f(angles)[:, None, None, None] for f in (np.sin, np.cos))
    series = density * sines * (1 - left) / (1 - left * cosines)

    def fit(values: Array) -> dict[str, Array]:
        x, y = (values / f(angles)[:, None] for f in (np.tan, np.sin))
        x -= x.mean(axis=0)
        slope = np.sum(x * y, axis=0) / np.sum(x * x, axis=0)
        return {"T1": -REPETITION_TIME / np.log(slope.clip(0.9, 0.998))}

    return Phantom(series, ndimage.binary_erosion(anatomy > 0.3, np.ones((1, 3, 3))), fit)
