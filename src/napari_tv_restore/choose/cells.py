"""Choose the cells on which the risk is estimated, and how much each of them counts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array, ArrayLike
from ..block import BlockRestorer, Observation
from ..block.observation import fill_missing
from ..block.photons import Photons
from ..solve.primal_dual import PrimalDual
from .sample import sample_cells

#: A volume of no more voxels than this is sampled in whole planes.
SMALL = 2**17
#: The most cells, the widest, and the most probes for one cell of a small image.
MOST_CELLS, WIDEST_CELL, MOST_PROBES = 16, 512, 4
#: Coupled runs and those with a 3D PSF are slow anyway. They sample one in so many of their
#: voxels, up to that number.
LONG_RUN_STEP, LONG_RUN_VOXELS = 32, 2**19
#: Cells that are single planes are solved as stacks of up to so many pixels. One by one, they
#: would spend most of their time in Python, where threads only get in each other's way.
STACKED = 2**16
#: What multiplies the error at each of a cell's pixels.
Part = Callable[[Observation], Array]


def everything(seen: Observation) -> Array:
    return seen.present


def all_but_standouts(seen: Observation) -> Array:
    """The outer fringes of those count, so that no heavy smoothing eats into them."""
    return seen.present & np.asarray(seen.standing_out != 1)


def standouts_quieter(photons: Photons, seen: Observation) -> Array:
    """Their error counts as if their noise were at most twice the typical."""
    quieter = 2 * photons.sigma / np.sqrt(photons.variance(fill_missing(seen.photons)))
    return np.where(all_but_standouts(seen), 1, quieter.clip(max=1) * seen.present).astype("f4")


class Draw(NamedTuple):
    """A cell, or a stack of them, that gets a probe of its own."""

    seen: Observation
    #: Its weight in every average, and that of each of its cells over their mean.
    weight: float
    emphasis: Array


def choose_cells(
    restorer: BlockRestorer, data: ArrayLike, counted: Part
) -> tuple[list[Draw], int]:
    """The draws from a channel's `BlockLayout.view`, and how many distinct pixels count.

    Most of the error lies where the noise is strong, so such cells are drawn more often
    and weighed less. That is importance sampling.
    """
    cells, noise = _observed(restorer, data, counted)
    voxels = restorer.tuning.sample_voxels
    if restorer.layout.coupled or restorer.channel.deep_blur:
        voxels = max(voxels, min(data.size // LONG_RUN_STEP, LONG_RUN_VOXELS))
    count = min(max(voxels // cells[0].photons.size, 1), MOST_CELLS)
    if len(cells) <= count:  # A small image is probed several times instead.
        weights, probes = np.ones(len(cells)), min(count // len(cells), MOST_PROBES)
    else:
        noise += 0.1 * noise.mean() + 1e-12  # So that a cell with no noise has a finite weight.
        order = np.argsort(noise, kind="stable")
        shares = np.cumsum(noise[order]) / noise.sum()
        drawn = order[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]
        cells, weights, probes = [cells[i] for i in drawn], 1 / noise[drawn], 1

    stacks = _are_planes(restorer) and PrimalDual.accepts(restorer.energy.typical)
    step = max(STACKED // cells[0].photons.size, 1) if stacks else 1
    draws = [
        _draw(cells[i : i + step], weights[i : i + step]) for i in range(0, len(cells), step)
    ]
    return draws * probes, sum(int(np.count_nonzero(counted(cell))) for cell in set(cells))


def _draw(cells: list[Observation], weights: Array) -> Draw:
    emphasis = (weights / weights.mean()).astype(np.float32)[:, None, None]
    return Draw(Observation.from_planes(cells), float(weights.sum()), emphasis)


def _are_planes(restorer: BlockRestorer) -> bool:
    return not (restorer.layout.coupled or restorer.plan.volume)


def _observed(
    restorer: BlockRestorer, data: ArrayLike, counted: Part
) -> tuple[list[Observation], Array]:
    """Cells from all over the channel in which something counts, and the noise in each."""
    drawn = sample_cells(data, _cell_shape(restorer, data), restorer.tuning.cells_seen)
    cells, totals = list[Observation](), list[float]()
    for block in [np.concatenate(drawn)] if _are_planes(restorer) else drawn:
        seen = restorer.observer.observe(block)
        own = seen.planes() if _are_planes(restorer) else [seen]
        variance = restorer.photons.pixel_variance(seen) * np.square(counted(seen), dtype="f4")
        cells += own
        totals += np.nansum(variance.reshape(len(own), -1), axis=1).tolist()
    kept = [i for i, cell in enumerate(cells) if counted(cell).any()] or [0]
    return [cells[i] for i in kept], np.maximum(totals, 0)[kept]


def _cell_shape(restorer: BlockRestorer, data: ArrayLike) -> tuple[int, ...]:
    """The usual one for this kind of job; wider for a wide PSF, and whole planes if small."""
    psf, tuning = restorer.channel.psf, restorer.tuning
    depths, sides = tuning.cell[:-2], list(tuning.cell[-2:])
    if psf is not None:
        needed = tuning.psfs_across * max(psf.shape[1:])
        sides = [min(max(side, needed), WIDEST_CELL) for side in sides]
    if data[0].size <= min(SMALL, tuning.sample_voxels):
        sides = data.shape[-2:]
    return (*depths, *sides)
