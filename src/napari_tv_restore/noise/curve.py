"""Measure the variance at each brightness, and fit a line to it."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .blocks import Blocks, group_by, orders, split_at
from .spectrum import Spectrum, calm_limit
from .unmix import NOISE_MISFIT, unmix

#: The least blocks in a group, and the standard errors by which a slope must exceed 0.
LEAST_BLOCKS, SIGNIFICANT = 1.5, 2.0
#: A level counts as clipped if this share of its pixels has the lowest value.
MAX_CLIPPED = 0.04


@dataclass(frozen=True)
class Points:
    """One entry for each group of like blocks."""

    brightness: Array
    variance: Array
    error: Array
    pixels: Array
    at_bottom: Array

    def __getitem__(self, index: Array | slice) -> "Points":
        return Points(*(column[index] for column in vars(self).values()))


@dataclass(frozen=True)
class Line:
    gain: float
    intercept: float
    #: The relative standard error of the image's mean variance.
    error: float

    def __call__(self, brightness: Array | float) -> Array:
        return np.maximum(self.gain * brightness + self.intercept, 0)


def measure_groups(blocks: Blocks, spectrum: Spectrum, groups: list[Array]) -> Points:
    order = orders(blocks.shape)
    used = order > (2 if len(order) > 32 else 0)  # The coarsest have sorted the blocks.
    counts = np.array([max(blocks.share * len(group), 1) for group in groups])
    energy = np.array([blocks.energy[group].mean(axis=0) for group in groups], float)
    noises = np.tile(spectrum.shape[:, None], (len(groups), 1, 1))
    found = unmix(energy, counts, noises, blocks.shape, used)
    brightness, at_bottom = (
        np.array([a[g].mean() for g in groups]) for a in (blocks.mean, blocks.at_bottom)
    )
    return Points(brightness, found.amounts[:, 0], found.error, counts * len(order), at_bottom)


def like_blocks(blocks: Blocks, key: Array) -> list[Array]:
    """Groups of blocks that are alike in `key`, from 0 to 1, and in texture."""
    least, limit = round(LEAST_BLOCKS / blocks.share), calm_limit(blocks)
    finest = blocks.energy @ (orders(blocks.shape) >= 7).astype(np.float32)
    groups = []
    for level in group_by(key, least):
        level = level[np.argsort(blocks.texture[level], kind="stable")]
        edges = np.searchsorted(blocks.texture[level], [limit, 6 * limit])
        for group in split_at(level, edges, 3 * least):
            energy = np.sort(finest[group])  # The few that hold a hot pixel stand far out.
            groups.append(group[finest[group] <= 8 * energy[3 * len(group) // 4]])
    return groups


def fit_curve(points: Points, scatter: float) -> Line:
    """`scatter` is the variance of a block's mean, for noise of unit variance."""
    line = _fit_line(points)
    # Clipping lowers the variance. Pixels that caught no photon pile up too, but on the line.
    if (kept := points.at_bottom <= MAX_CLIPPED).sum() >= 3 and not kept.all():
        free = _fit_line(points[kept])
        expected = free(points.brightness)
        low = ~kept & (points.variance + 3 * points.error < (0.8 - 2 * free.error) * expected)
        if low.any() and points.pixels[kept].sum() > 0.3 * points.pixels.sum():
            points, line = points[kept], free
    # Read noise spreads a flat background over many levels of one variance, which would
    # outvote the few bright ones that show the gain.
    merged = _fit_line(_merged(points, line, scatter))
    return merged if merged.gain > 1.1 * line.gain else line


def _merged(points: Points, line: Line, scatter: float) -> Points:
    """One point for each run of levels that noise alone could have spread so far."""
    points = points[np.argsort(points.brightness, kind="stable")]
    expected = np.maximum(line(points.brightness), points.variance) + 1e-30
    reach = points.brightness + 4 * np.sqrt(scatter * line(points.brightness))
    weights = 1 / ((points.error / expected) ** 2 + NOISE_MISFIT**2)
    rows, start = [], 0
    while start < len(weights):
        run = slice(
            start, start := int(np.searchsorted(points.brightness, reach[start], "right"))
        )
        own, share = points[run], weights[run] / weights[run].sum()
        error = np.linalg.norm(share * own.error)
        rows.append(
            (share @ own.brightness, share @ own.variance, error, own.pixels.sum(), 0.0)
        )
    return Points(*np.array(rows).T)


def _fit_line(points: Points) -> Line:
    """A robust line, with no negative slope and no negative variance."""
    darkest, variance = points.brightness.min(), points.variance
    rise = points.brightness - darkest
    floor = 1e-4 * np.average(variance, weights=points.pixels) + 1e-30
    fitted, gain, trust = variance + points.error + floor, 0.0, np.ones(len(rise))
    for turn in range(9):
        error = points.error * np.clip(fitted / (variance + floor), 0.5, 3)
        squared = error**2 + (NOISE_MISFIT * fitted) ** 2
        weights = trust / squared
        centre, mean = (np.average(a, weights=weights) for a in (rise, variance))
        spread = weights @ (rise - centre) ** 2 + 1e-300
        gain = weights @ ((rise - centre) * variance) / spread
        # Where the brightness spans far more than the noise, a slope is to be expected.
        needed = SIGNIFICANT if rise.max() ** 2 < mean else SIGNIFICANT / 3
        if gain * spread**0.5 < needed or gain * rise.max() < 0.08 * mean:
            gain = 0.0
        elif (base := mean - gain * centre) < 0:
            gain = weights @ (rise * variance) / (weights @ rise**2)
        base = max(mean - gain * centre, 0) if gain == 0 or base >= 0 else 0.0
        fitted = base + gain * rise + floor
        # Texture can only add variance, so points above the line are distrusted sooner.
        off = (variance - fitted) / np.sqrt(squared)
        trust = trust if turn < 2 else 1 / (1 + (off / np.where(off > 0, 2.5, 6)) ** 2)
    typical = np.average(rise, weights=points.pixels)
    unsure = 1 / weights.sum() + (typical - centre) ** 2 / spread
    return Line(
        float(gain),
        float(base - gain * darkest),
        float(unsure**0.5 / (base + gain * typical + floor)),
    )
