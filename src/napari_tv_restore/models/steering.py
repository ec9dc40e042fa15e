"""Which way a specimen's edges and filaments run."""

import numpy as np

from .._types import Array
from ..solve.jit import kernel
from .scene import Scene

f32 = np.float32
#: Directions are pooled over a Gaussian of so many pixels.
NEIGHBOURHOOD = 7.0
#: The share of the penalty that change across a perfectly straight structure is spared.
MAX_RELIEF = 0.99


def across_structures(scene: Scene, pilot: Array) -> Array:
    """(X, Y) vectors across edges and filaments, from the structure tensor.

    Their squared length is 1 minus the ratio of its eigenvalues, so 0 where no
    direction stands out.
    """
    (*_, sy, sx), periodic = scene.grid.scales, scene.grid.periodic
    planes = pilot.reshape(-1, *pilot.shape[-2:])
    padded = np.pad(planes, [(0, 0), (1, 1), (1, 1)], "wrap" if periodic else "edge")
    products = np.empty((3, *planes.shape), f32)
    _tensor(padded, f32(sy / scene.sigma), f32(sx / scene.sigma), products)
    cosine, sine, trace = (
        scene.smooth(product.reshape(pilot.shape), NEIGHBOURHOOD).ravel()
        for product in products
    )
    across = np.empty((2, *pilot.shape), f32)
    _direction(cosine, sine, trace, across.reshape(2, -1))
    if not periodic:
        across[..., [0, -1], :] = across[..., [0, -1]] = 0
    return across


@kernel
def _tensor(padded: Array, sy: f32, sx: f32, out: Array) -> None:
    """The squared gradient: times the cosine and sine of its doubled angle, and alone."""
    for z, y in np.ndindex(out.shape[1:3]):
        for x in range(out.shape[3]):
            dx = sx * (padded[z, y + 1, x + 2] - padded[z, y + 1, x])
            dy = sy * (padded[z, y + 2, x + 1] - padded[z, y, x + 1])
            out[0, z, y, x], out[1, z, y, x] = dx * dx - dy * dy, f32(2) * dx * dy
            out[2, z, y, x] = dx * dx + dy * dy


@kernel
def _direction(cosine: Array, sine: Array, trace: Array, out: Array) -> None:
    """The half-angle formulas turn the doubled angle back into a direction."""
    for i in range(len(trace)):
        gap = np.sqrt(cosine[i] * cosine[i] + sine[i] * sine[i])
        scale = f32(MAX_RELIEF) / (trace[i] + gap + f32(1e-4))
        out[0, i] = np.sqrt(max(gap + cosine[i], f32(0)) * scale)
        out[1, i] = np.copysign(np.sqrt(max(gap - cosine[i], f32(0)) * scale), sine[i])
