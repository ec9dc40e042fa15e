"""Cut a channel into overlapping blocks that fit the memory budget.

The cut depends on the recipe alone, so neither the number of workers nor an input's
chunks can change the result. It is finer only if the recipe's blocks do not fit what is free.
"""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise, product

import numpy as np

from .. import refine
from .._errors import InputError
from .._system import machine_memory
from .._types import Array, Shape, Window
from ..block import BlockRestorer
from ..noise.spatial import WIDTH
from ..refine.stage import SERIES_VOLUMES
from ..solve.primal_dual import PrimalDual
from .memory import FILLED, room
from .tile_settings import tile_settings

#: A block that is merely larger than is comfortable is split while the work grows by less.
CHEAP_OVERLAP = 1.3
#: The most planes of a block along a coupled axis, and in all if it is TZYX.
WINDOW, PLANES = 64, 512
#: Sifted components gain by more of them, and a faint effect shows better in more.
SIFTED_WINDOW = 100
#: A series keeps its volumes together instead, with so many slices of them.
SERIES_SLICES = 18
#: The share of them over which it fades into the next block.
FADE = 1 / 8
#: The light that a plane gets back comes from within so many widths of its Gaussian.
LIGHT_REACH = 1.5
#: A budget falls in steps, so that a slight change in the free memory seldom changes the cut.
STEP_DOWN = 0.9
#: The kernels pad their arrays' rows, each in its own way. Together that costs about as much as
#: so many more voxels in a row; `benchmarks.scale` shows whether the allowance is enough.
ROW_PADDING = 20
#: A block that moves is held once more on its canvas, with a guess at what lies beyond.
ALIGNED_BYTES = 25


@dataclass(frozen=True)
class Tiling:
    """How one volume is cut, along the axes of its blocks."""

    shape: Shape
    counts: Shape
    #: The overlap on each side; 0 along an axis that is not cut.
    halo: Shape
    block_bytes: float
    #: An overlap inside the halo, which is kept, and faded into the next block's.
    fades: Shape

    @property
    def edges(self) -> list[list[int]]:
        """For each axis, where the blocks meet, from 0 to its size."""
        return [
            [size * i // count for i in range(count + 1)]
            for size, count in zip(self.shape, self.counts, strict=True)
        ]

    @property
    def work(self) -> float:
        """A measure of the voxels that are solved, overlaps included."""
        return math.prod(self.counts) * self.block_bytes

    def spans(self, axis: int) -> list[slice]:
        """List what each block along an axis gives to the result."""
        overlap, size = self.fades[axis], self.shape[axis]
        return [
            slice(max(start - overlap, 0), min(stop + overlap, size))
            for start, stop in pairwise(self.edges[axis])
        ]

    def locate(self, core: Window, periodic: bool) -> tuple[Shape, Window]:
        """Give where the block around a core starts in the volume, and the core within it."""
        origin, inner = [], []
        for part, reach in zip(core, self.halo, strict=True):
            start = part.start - reach if periodic else max(part.start - reach, 0)
            origin.append(start)
            inner.append(slice(part.start - start, part.stop - start))
        return tuple(origin), tuple(inner)


def find_halo(restorer: BlockRestorer, tight: bool = False) -> Shape:
    """Give how far a cut edge is felt along each axis; if `tight`, by the first stage alone."""
    channel, layout = restorer.channel, restorer.layout
    if not channel.sigma:
        return (0,) * len(layout.axes)
    reach = min(tile_settings(restorer).halo + 8 * restorer.energy.typical.smoothness, 96)
    reach += restorer.energy.stencil_margin
    if not tight:
        reach += refine.total_reach(channel.stages)
        if channel.uneven:
            reach += 2 * WIDTH
        reach += channel.motion or 0
        if channel.keeping:
            reach = max(reach, LIGHT_REACH * channel.keeping.light)
    halo = []
    for axis, scale in enumerate(layout.scales):
        radius = restorer.energy.psf_radius(axis)
        # Under a 3D PSF, a block's margin stands in for distant haze.
        blur = min(radius // 2, 12) if channel.deep_blur else min(4 * radius, radius + 32)
        needed = math.ceil(reach * min(scale, 1) ** 0.5) + blur
        halo.append(0 if axis in layout.coupled else needed)
    return tuple(halo)


def plan_tiles(restorer: BlockRestorer, shape: Shape, reserved: int = 0) -> Tiling:
    """Choose how a volume of this shape is cut.

    `reserved` bytes of the free memory are about to be taken for the result.
    """
    if not restorer.channel.sigma:
        counts = (*shape[:-2], *(math.ceil(n / 4096) for n in shape[-2:]))
        return Tiling(shape, counts, (0,) * len(shape), 1.0, (0,) * len(shape))
    memory = min(restorer.plan.memory, FILLED * machine_memory())
    tiling = _best_cut(restorer, shape, memory)
    if tiling.block_bytes > memory:
        raise InputError(
            f"The smallest block for this job needs {tiling.block_bytes / 1e6:,.0f} MB, but "
            f"memory allows {memory / 1e6:,.0f} MB; raise memory or crop the PSF."
        )
    # If not even the smallest block fits what is free, the system may yet make room for it.
    free = room.size(reserved)
    while free < tiling.block_bytes <= memory:
        while memory >= tiling.block_bytes:
            memory *= STEP_DOWN
        tiling = _best_cut(restorer, shape, memory)
    return tiling


def _best_cut(restorer: BlockRestorer, shape: Shape, memory: float) -> Tiling:
    """Find a cut whose blocks fit the memory, with less overlap and fewer planes if need be.

    A faint seam, or fewer planes to draw on, is better than no result.
    """
    shortenings = (1, 2, 4) if restorer.layout.coupled or restorer.channel.deep_blur else (1,)
    for shorter, tight in product(shortenings, (False, True)):
        tiling = _cut(restorer, shape, memory, tight, shorter)
        if tiling.block_bytes <= memory:
            break
    if len(shape) == 4 and refine.any_for_series(restorer.channel.stages):
        # Slices overlap by one, and tiles of a plane by dozens of pixels. So thinner slabs
        # may be far less work, and a series draws little from distant slices.
        thin = _cut(restorer, shape, memory, False, 2)
        keeps_volumes = thin.counts[0] <= tiling.counts[0]
        if keeps_volumes and thin.block_bytes <= memory and thin.work < tiling.work:
            return thin
    return tiling


def _most_planes(restorer: BlockRestorer, shape: Shape) -> dict[int, int]:
    """Give the most planes of a block along each coupled axis."""
    is_series = refine.any_for_series(restorer.channel.stages)
    if len(shape) == 3:
        window = SIFTED_WINDOW if restorer.plan.sifts_components else WINDOW
        return dict.fromkeys(restorer.layout.coupled, SERIES_VOLUMES if is_series else window)
    if is_series:
        slices = {} if restorer.plan.volume else {1: SERIES_SLICES}
        return {0: SERIES_VOLUMES, **slices}
    if restorer.plan.volume:
        return {0: min(max(PLANES // shape[1], 20), WINDOW)}
    # A specimen stays the same for longer in time than in depth.
    return {0: 48, 1: min(PLANES // min(shape[0], 48), WINDOW)}


def _cut(
    restorer: BlockRestorer, shape: Shape, memory: float, tight: bool, shorter: int
) -> Tiling:
    """Find the best cut with this kind of halo, and fades and windows so much `shorter`."""
    settings = tile_settings(restorer)
    by_stencils = PrimalDual.accepts(restorer.energy.typical)
    voxel_bytes = settings.stencil_bytes if by_stencils else settings.fft_bytes
    voxel_bytes += ALIGNED_BYTES if restorer.channel.motion else 0
    comfortable: float = settings.comfortable_voxels

    halo = np.array(find_halo(restorer, tight))
    fades = np.full(len(shape), settings.fade // shorter)
    if restorer.plan.boundary == "periodic":  # Nothing fades round the wrap, so it all is halo.
        halo += fades
        fades[:] = 0
        comfortable = math.inf
    fewest = [1] * len(shape)
    if not restorer.layout.scales[0]:
        fewest[0] = shape[0]
    for axis, planes in _most_planes(restorer, shape).items():
        window = max(planes // shorter, 6)
        if shape[axis] > window:
            fades[axis] = max(round(FADE * window / 2), 1)
            fewest[axis] = math.ceil(shape[axis] / (window - 2 * fades[axis]))

    # Every way to cut each axis, and so every way to cut the volume: an array with one
    # dimension for each axis.
    axes = enumerate(zip(shape, fewest, halo.tolist(), fades.tolist(), strict=True))
    ways = [_ways_to_cut(restorer, axis, *figures) for axis, figures in axes]
    voxels = reduce(np.multiply.outer, [np.array(list(way.values()), float) for way in ways])
    blocks = reduce(np.multiply.outer, [np.array(list(way), float) for way in ways])
    best = _choose_cut(voxels, blocks, memory / voxel_bytes, comfortable)
    indices = np.unravel_index(best, voxels.shape)
    counts = tuple(list(way)[index] for way, index in zip(ways, indices, strict=True))
    halo[np.equal(counts, 1)] = fades[np.equal(counts, 1)] = 0
    block_bytes = float(voxels.flat[best]) * voxel_bytes
    return Tiling(shape, counts, tuple(halo.tolist()), block_bytes, tuple(fades.tolist()))


def _ways_to_cut(
    restorer: BlockRestorer, axis: int, size: int, fewest: int, reach: int, fade: int
) -> dict[int, int]:
    """Give the length of a block with its overlap and margins, by the number of blocks."""
    most = max(size // (reach + 2 * fade), fewest) if reach else fewest
    padding = ROW_PADDING if axis == len(restorer.layout.axes) - 1 else 0
    ways: dict[int, int] = {}
    count = fewest
    while count <= most:
        length = math.ceil(size / count) + min(count - 1, 2) * (reach + fade)
        length += sum(restorer.energy.margin(axis, length)) + padding
        if axis >= len(restorer.layout.axes) - 2:  # Moving frames lie on a larger canvas.
            length += 2 * math.ceil(restorer.channel.motion or 0)
        if length < min(ways.values(), default=math.inf):
            ways[count] = length
        count += 1 + count // 32  # One more among hundreds makes no difference.
    return ways


def _choose_cut(voxels: Array, blocks: Array, most: float, comfortable: float) -> int:
    """Give the flat index of the best cut, from each one's blocks and their voxels."""
    work, fits = voxels * blocks, voxels <= most
    cheap = fits & (work <= CHEAP_OVERLAP * work.flat[0])
    preferences = ((cheap & (voxels <= comfortable), work), (cheap, voxels), (fits, work))
    for allowed, price in preferences:
        if allowed.any():
            return int(np.argmin(np.where(allowed, price, np.inf)))
    return int(np.argmin(voxels))
