"""The value of each of the solvers' terms, which they minimise but never evaluate."""

import numpy as np
from scipy import ndimage
from scipy.special import xlogy

from napari_tv_restore.solve import Floor, GroupNorm, Square, SteeredNorm


def problem_value(problem, image):
    blurred = image
    if problem.psf is not None:
        blurred = ndimage.convolve(image, np.array(problem.psf, ndmin=image.ndim), mode="wrap")
    return data_value(problem.data, blurred, problem.observed) + sum(
        penalty_value(term.penalty, term.operator.forward(problem.grid, image), problem.grid)
        for term in problem.terms
    )


def data_value(term, blurred, observed):
    present = ~np.isnan(observed)
    v, f = blurred[present].astype(np.float64), observed[present]
    v = np.where(f >= np.float32(term.ceiling), np.minimum(v, f), v)
    total = term.gaussian / 2 * (v - f) ** 2 + term.absolute * np.abs(v - f)
    if term.poisson:
        w = np.maximum(v + term.shift, 1e-12)
        total += term.poisson * (w - xlogy(np.maximum(f + term.shift, 0), w))
    return float(total.sum())


def penalty_value(penalty, z, grid):
    """Sum a penalty over the pixels, for components that are stacked on the first axis."""
    if isinstance(penalty, Floor):
        return 0.0 if np.all(z >= np.float32(penalty.level)) else np.inf
    z = z.astype(np.float64)
    if isinstance(penalty, Square):
        return penalty.weight / 2 * np.sum(z**2)
    if isinstance(penalty, GroupNorm):
        window = [1, *(penalty.size if scale else 1 for scale in grid.scales)]
        mode = "wrap" if grid.periodic else "constant"
        origin = [(n - 1) // 2 - n // 2 for n in window]
        sums = ndimage.correlate(z**2, np.ones(window), mode=mode, origin=origin)
        return penalty.weight * np.sqrt(sums).sum()

    size = np.abs(z) if penalty.entries else np.linalg.norm(z, axis=0)
    if isinstance(penalty, SteeredNorm):
        (x, y), axes = penalty.across, len(grid.axes)
        if len(z) == axes:
            along = x * z[0] + y * z[1]
        else:
            along = x * x * z[0] + y * y * z[1] + 2**0.5 * x * y * z[axes]
        size = np.sqrt(size**2 - along**2)
    weight = penalty.weight * (1.0 if penalty.local is None else penalty.local)
    costs = weight * (size + penalty.delta) ** penalty.power
    return np.sum(costs.T * penalty.entries if penalty.entries else costs)
