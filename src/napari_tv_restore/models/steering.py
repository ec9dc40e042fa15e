"""Which way a specimen's edges and filaments run."""

import numpy as np

from .._types import Array
from ..solve.jit import vector_kernel
from ..solve.threads import share_batches
from ..solve.vectors import (
    LANES,
    Memory,
    Value,
    aligned_zeros,
    load_unpadded,
    loop,
    maximum,
    sqrt,
    store_unpadded,
    where,
)
from .scene import Scene

f32 = np.float32
#: Directions are pooled over a Gaussian of so many pixels.
NEIGHBOURHOOD = 7.0
#: The share of the penalty that change across a perfectly straight structure is spared.
MAX_RELIEF = 0.99


def across_structures(scene: Scene, pilot: Array) -> Array:
    """Find (X, Y) vectors across edges and filaments, from the structure tensor.

    Their squared length is 1 minus the ratio of its eigenvalues, so 0 where no
    direction stands out.
    """
    (*_, sy, sx), periodic = scene.grid.scales, scene.grid.periodic
    planes = pilot.reshape(-1, *pilot.shape[-2:])
    products, across = np.empty((3, *planes.shape), f32), aligned_zeros((2, *pilot.shape))

    def differentiate(batch: slice) -> None:
        padded = np.pad(planes[batch], [(0, 0), (1, 1), (1, 1)], "wrap" if periodic else "edge")
        _tensor(padded, sy / scene.sigma, sx / scene.sigma, tuple(products[:, batch]))

    share_batches(differentiate, planes)
    tensor = [scene.smooth(part.reshape(pilot.shape), NEIGHBOURHOOD) for part in products]
    arrays = [array.reshape(planes.shape) for array in (*tensor, *across)]
    share_batches(lambda batch: _direction(*(array[batch] for array in arrays)), planes)
    if not periodic:
        across[..., [0, -1], :] = across[..., [0, -1]] = 0
    return across


@vector_kernel
def _tensor(padded: Memory, sy: Value, sx: Value, products: tuple[Memory, ...]) -> None:
    """Square the gradient: times the cosine and sine of its doubled angle, and alone."""
    depth, height, width = products[0].shape
    # What a vector writes past its row's end is overwritten by the next row.
    for z in loop(depth):
        for y in loop(height):
            for x in loop(0, width, LANES):
                at = (z * (height + 2) + y + 1) * (width + 2) + x + 1
                dx, dy = (
                    scale
                    * (load_unpadded(padded, at + step) - load_unpadded(padded, at - step))
                    for scale, step in ((sx, 1), (sy, width + 2))
                )
                values = dx * dx - dy * dy, 2 * dx * dy, dx * dx + dy * dy
                for product, value in zip(products, values, strict=True):
                    store_unpadded(product, (z * height + y) * width + x, value)


@vector_kernel
def _direction(
    cosines: Memory, sines: Memory, traces: Memory, along_x: Memory, along_y: Memory
) -> None:
    """Turn the doubled angle back into a direction, by the half-angle formulas."""
    for i in loop(0, along_x.size, LANES):
        cosine, sine, trace = (load_unpadded(part, i) for part in (cosines, sines, traces))
        gap = sqrt(cosine * cosine + sine * sine)
        scale = MAX_RELIEF / (trace + gap + 1e-4)
        x, y = (sqrt(maximum(square, 0) * scale) for square in (gap + cosine, gap - cosine))
        store_unpadded(along_x, i, x)
        store_unpadded(along_y, i, where(sine < 0, -y, y))
