"""The penalty of overlapping group sparsity."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .jit import f32, kernel
from .operators import Grid, as_tzyx, pad_to_tzyx
from .penalties import Penalty, Step

MAJORISATIONS = 2


@dataclass(frozen=True)
class GroupNorm(Penalty):
    """Overlapping group sparsity: the norm of every window of every component.

    The proximal step has no closed form. It is majorised, starting from the previous
    step's answer, so that it becomes exact as the solver settles. See Liu and Lian, Restoration
    of Poissonian images using nonconvex regularizer with overlapping group sparsity,
    Informatica (2022).
    """

    weight: float
    size: int

    def slope(self, sigma: float) -> float:
        return self.weight * self.size

    def stepper(self, y: Array, grid: Grid) -> Step:
        """Make the step that renews the windows' norms and shrinks by them, a few times."""
        sizes = [self.size if scale else 1 for scale in grid.scales]
        window = np.array(pad_to_tzyx(sizes, 1), np.int64)
        back, ahead = (window - 1) // 2, window // 2
        squares = np.full_like(y, np.nan)  # Of the shrunken variable.
        inverse, total = np.empty((2, *pad_to_tzyx(grid.shape, 1)), f32)

        def step(z: Array, rho: float, relaxation: float) -> None:
            if np.isnan(squares.flat[0]):
                np.square(z + y / f32(rho), out=squares)
            for multiplier, part, square in zip(y, z, squares, strict=True):
                for left in reversed(range(MAJORISATIONS)):
                    _box_sum(as_tzyx(square), back, ahead, grid.periodic, True, inverse)
                    _box_sum(inverse, ahead, back, grid.periodic, False, total)
                    _majorise(
                        *(a.ravel() for a in (multiplier, part, total, square)),
                        *map(f32, (rho, self.weight, 0 if left else relaxation)),
                    )

        return step


@kernel
def _box_sum(
    image: Array, back: Array, ahead: Array, periodic: bool, invert: bool, out: Array
) -> None:
    """Sum each window; with `invert`, give one over the square root of the sum."""
    frames, depth, height, width = image.shape
    left, span = np.uint64(back[3]), back[3] + ahead[3]
    line = np.zeros(width + span, f32)
    for t, z, y in np.ndindex(frames, depth, height):
        for x in range(np.uint64(width)):
            line[left + x] = 0
            out[t, z, y, x] = 0
        for m in range(t - back[0], t + ahead[0] + 1):
            for k in range(z - back[1], z + ahead[1] + 1):
                for j in range(y - back[2], y + ahead[2] + 1):
                    if periodic or (0 <= m < frames and 0 <= k < depth and 0 <= j < height):
                        ts, zs, ys = m % frames, k % depth, j % height
                        for x in range(np.uint64(width)):
                            line[left + x] += image[ts, zs, ys, x]
        for ghost in range(span if periodic else 0):
            at = ghost if ghost < back[3] else ghost + width
            line[at] = line[(at - back[3]) % width + back[3]]
        for shift in range(np.uint64(span + 1)):
            for x in range(np.uint64(width)):
                out[t, z, y, x] += line[shift + x]
        for i in range(width if invert else 0):
            # The floor lets a group that has collapsed to zero grow again.
            out[t, z, y, i] = f32(1) / np.sqrt(out[t, z, y, i] + f32(1e-8))


@kernel
def _majorise(
    y: Array, z: Array, total: Array, square: Array, rho: f32, weight: f32, move: f32
) -> None:
    """Shrink once, d = (y + rho z) / (rho + weight total), and `move` y toward its pull.

    `total` is the sum of 1 / norm over the windows that hold each pixel. `square` gets d^2.
    """
    for i in range(len(y)):
        stiffness = weight * total[i]
        shrunk = (y[i] + rho * z[i]) / (rho + stiffness)
        square[i] = shrunk * shrunk
        y[i] += move * (stiffness * shrunk - y[i])
