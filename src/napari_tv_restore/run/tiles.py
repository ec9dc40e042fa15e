"""Cut a channel into overlapping blocks that fit the memory budget.

The cut depends on the recipe alone, so neither the number of workers nor an input's
chunks can change the result.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

from .. import refine
from .._types import Shape
from ..block import BlockRestorer
from ..noise.uneven import WIDTH
from ..solve.primal_dual import PrimalDual

#: A block that is merely larger than is comfortable is split while the work grows by less.
CHEAP_OVERLAP = 1.3


@dataclass(frozen=True)
class Tiling:
    """How one ZYX volume is cut."""

    shape: Shape
    counts: Shape
    #: The overlap on each side; 0 along an axis that is not cut.
    halo: Shape
    block_bytes: float

    @property
    def edges(self) -> list[list[int]]:
        return [
            [size * i // count for i in range(count + 1)]
            for size, count in zip(self.shape, self.counts, strict=True)
        ]

    def cores(self) -> Iterator[tuple[slice, ...]]:
        return product(*([slice(*pair) for pair in pairwise(e)] for e in self.edges))


def halo(restorer: BlockRestorer, tight: bool = False) -> Shape:
    """How far a cut edge is felt along each axis; if `tight`, by the first stage alone."""
    if not restorer.channel.sigma:
        return 0, 0, 0
    psf = restorer.channel.psf
    reach = min(20 + 8 * restorer.typical.smoothness, 96) + restorer.stencil_margin
    if not tight:
        reach += refine.reach(list(restorer.channel.stages))
        reach += 2 * WIDTH * bool(restorer.channel.uneven)
    blur = (0, 0, 0) if psf is None else [min(4 * (n // 2), n // 2 + 32) for n in psf.shape]
    return tuple(
        math.ceil(reach * min(scale, 1) ** 0.5) + extra
        for scale, extra in zip(restorer.scales, blur, strict=True)
    )


def plan_tiles(restorer: BlockRestorer, shape: Shape, tight: bool = False) -> Tiling:
    plan = restorer.plan
    counts = [1 if plan.volume else shape[0], 1, 1]
    if not restorer.channel.sigma:
        counts = [shape[0], *(math.ceil(n / 4096) for n in shape[1:])]
        return Tiling(shape, tuple(counts), (0, 0, 0), 1.0)
    tuning, reach = restorer.tuning, halo(restorer, tight)
    cost = tuning.stencil_bytes if PrimalDual.accepts(restorer.typical) else tuning.fft_bytes

    def voxels(counts: list[int]) -> int:
        block = tuple(
            math.ceil(n / count) + min(count - 1, 2) * h
            for n, count, h in zip(shape, counts, reach, strict=True)
        )
        margins = restorer.margins(block)
        return math.prod(n + sum(m) for n, m in zip(block, margins, strict=True))

    whole = voxels(counts) * counts[0]
    while (size := voxels(counts)) * cost > plan.memory or size > tuning.comfortable_voxels:
        # Going from two pieces to three can add more overlap than it saves.
        options = [
            [count + more * (a == axis) for a, count in enumerate(counts)]
            for axis, more in product(range(3), (1, 2))
            if reach[axis] and shape[axis] // (counts[axis] + more) >= reach[axis]
        ]
        options = [option for option in options if voxels(option) < size]
        finer = min(options, key=lambda c: voxels(c) * math.prod(c), default=None)
        if size * cost <= plan.memory:
            periodic = plan.boundary == "periodic"
            if (
                not finer
                or periodic
                or voxels(finer) * math.prod(finer) > CHEAP_OVERLAP * whole
            ):
                break
        elif not finer:
            if not tight:  # A faint seam is better than no result.
                return plan_tiles(restorer, shape, tight=True)
            raise ValueError(
                f"The smallest block for this job needs {size * cost / 1e6:,.0f} MB, but "
                f"memory allows {plan.memory / 1e6:,.0f} MB; raise memory or crop the PSF."
            )
        counts = finer
    overlap = tuple(h * (count > 1) for h, count in zip(reach, counts, strict=True))
    return Tiling(shape, tuple(counts), overlap, voxels(counts) * cost)
