"""Measure the noise's variance at each level of brightness."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from . import texture
from .blocks import DETAIL, Blocks, group_by, orders, split_at
from .spectrum import Spectrum
from .unmix import unmix

#: The least independent blocks in a group.
LEAST_BLOCKS = 1.5
#: Coefficients with less than this share of the noise's largest power show only what leaked.
#: But so many are always read.
STRONG, LEAST_READ = 0.04, 18
#: A block with this many times the detail of most, this share of it in one pixel, holds a hot
#: pixel.
HOT, SPIKE = 8, 0.35
#: A specimen with this many times the noise's coarse energy may rival it at fine scales.
OVERWHELMING = 50.0
#: By how many standard errors a variance is moved to the safe side.
LEAN = 0.7


@dataclass(frozen=True)
class Points:
    """One entry for each group of like blocks, from the darkest."""

    brightness: Array
    variance: Array
    #: The variance's standard error.
    error: Array
    pixels: Array
    #: The share of them at the planes' lowest value.
    at_bottom: Array
    #: The specimen's coarse energy over the noise's, where 1 is `OVERWHELMING`.
    rivalry: Array

    def __getitem__(self, index: Array) -> "Points":
        return Points(*(column[index] for column in vars(self).values()))


def measure_levels(blocks: Blocks, spectrum: Spectrum, pattern: Array) -> Points:
    order, shape, groups = orders(blocks.shape), spectrum.shape, _like_blocks(blocks)
    coarse = order <= (2 if len(order) > 32 else 0)  # These have sorted the blocks.
    powers = np.sort(shape[~coarse])
    used = ~coarse & (shape >= min(STRONG * powers[-1], powers[-LEAST_READ:][0]))
    energy, brightness, at_bottom = (
        np.array([values[group].mean(axis=0) for group in groups], float)
        for values in (blocks.energy, blocks.mean, blocks.at_bottom)
    )
    counts = np.maximum([blocks.share * len(group) for group in groups], 1)
    textures = np.hstack([texture.outlines(blocks.shape), texture.grain(blocks.shape), pattern])
    noises = np.tile(shape[used, None], (len(groups), 1, 1))
    found = unmix(energy[:, used], counts, noises, textures[used], order[used])
    variance = found.amounts[:, 0]
    specimen = np.maximum(energy - found.amounts * shape, 0)[:, coarse].mean(axis=1)
    rivalry = specimen / (OVERWHELMING * np.maximum(variance, found.error) + 1e-30)
    # Texture can take some of the noise but never give any, and where the specimen is faint,
    # too little smoothing costs far more than too much. Where it is strong, it is the reverse.
    lean = LEAN * (1 - rivalry / 2) / (1 + rivalry / 2)
    variance = variance + lean * np.minimum(found.error, variance / 2)
    points = Points(brightness, variance, found.error, counts * len(order), at_bottom, rivalry)
    return points[np.argsort(brightness, kind="stable")]


def _like_blocks(blocks: Blocks) -> list[Array]:
    """Groups of blocks that are alike in brightness, and calm, textured or full of edges."""
    least, limit = round(LEAST_BLOCKS / blocks.share), blocks.calm_limit
    energy = blocks.in_band(orders(blocks.shape) > DETAIL)
    spread_out = blocks.spike < SPIKE
    most = max(np.quantile(energy * spread_out, 0.9), np.median(energy))
    sound = np.flatnonzero(spread_out | (energy <= HOT * most))
    groups = []
    for members in group_by(blocks.mean[sound], least):
        level = sound[members[np.argsort(blocks.texture[sound[members]], kind="stable")]]
        edges = np.searchsorted(blocks.texture[level], [limit, 6 * limit])
        groups += split_at(level, edges, 3 * least)
    return groups
