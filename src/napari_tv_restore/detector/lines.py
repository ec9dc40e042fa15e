"""Find the offset that a detector has added to each row of a plane."""

from functools import cache

import numpy as np
from scipy import fft, ndimage

from .._types import Array
from .consensus import FEW_PERIODS, ROUNDS, weigh_parts
from .pixels import OUTLIER

#: A row is cut into so many segments, and they are compared in so many groups.
SEGMENTS, GROUPS = 16, 4
#: The misfit is smoothed over so many rows, and its variance over so many segments and rows.
SMOOTHING, AROUND = 1.5, (0.7, 4.0)
#: The groups share some of the specimen, so their scatter is this many times too low.
SHARED = 1.5
#: Stripes must exceed the estimate's error by so many times what chance would add to it.
BY_CHANCE = 6.0
#: Stripes show in each of so many stretches of the rows.
STRETCHES = 5


def find_row_offsets(plane: Array) -> Array:
    """Give an offset for each row of a plane with NaN for missing pixels; all 0 if it has none.

    Offsets that differ from row to row are nearly all found. Their broadest part looks like the
    specimen's shading, and is taken only as far as it must be there.
    """
    steps, measured = _measure_steps(plane)
    smooth = ndimage.gaussian_filter1d(steps, SMOOTHING)
    common = np.zeros(steps.shape[1])
    measured[:, measured.mean(axis=0) < 0.5] = 0  # Too little of such a row can agree.
    for _ in range(ROUNDS):
        weights = weigh_parts(smooth - common, measured, AROUND)
        weights /= weights.sum(axis=0) + 1e-300
        common = np.sum(weights * smooth, axis=0)
    common = np.sum(weights * steps, axis=0)

    # How hard each group pulls away from the consensus shows the consensus's own error.
    pulls = (weights * (steps - common)).reshape(GROUPS, -1, len(common)).sum(axis=1)
    # That is the jackknife, since the rest alone would land so far off.
    of_rest = 1 - weights.reshape(GROUPS, -1, len(common)).sum(axis=1)
    shifts = pulls / of_rest.clip(1 / SEGMENTS)
    scatter = np.sum(fft.dct(_add_up(shifts), norm="ortho") ** 2, axis=0)
    error, profile = _pool_error(SHARED * scatter), _add_up(common)

    lone = _find_lone_rows(profile, np.sum(shifts**2, axis=0))
    waves = fft.dct(profile - lone, norm="ortho")
    power = _find_stripe_power(waves, error)
    return np.asarray(lone + fft.idct(waves * power / (power + error), norm="ortho"), "f4")


def _measure_steps(plane: Array) -> tuple[Array, Array]:
    """Give each segment's mean steps from row to row, and the share of it that they rest on."""
    edges = np.arange(SEGMENTS + 1) * plane.shape[1] // SEGMENTS
    lengths = np.diff(edges)
    averaging = np.repeat(np.diag(1 / lengths).astype(np.float32), lengths, axis=1)
    means = (averaging @ plane.T).astype(float)
    if not np.isnan(means).any():
        return np.diff(means), np.ones((SEGMENTS, len(plane) - 1))
    steps = np.diff(plane.T)
    measured = (averaging @ ~np.isnan(steps)).astype(float)
    return averaging @ np.nan_to_num(steps) / (measured + 1e-12), measured


def _add_up(steps: Array) -> Array:
    """Turn steps into the profile that they are the steps of."""
    return np.cumulative_sum(steps, axis=-1, include_initial=True)


@cache
def _octaves(size: int) -> Array:
    """Share the coefficients of a DCT out among overlapping octaves, from the finest down."""
    count = round(np.log2(size))
    octave = np.minimum(np.log2(size / np.arange(size).clip(1)), count - 1)
    shares = np.maximum(1 - np.abs(octave - np.arange(count)[:, None]), 0)
    shares[:, 0] = 0  # A constant is no stripe.
    return shares


def _pool_error(scatter: Array) -> Array:
    """Average the error's power by octaves. That of the steps is the flatter, and is used."""
    size = len(scatter)
    octaves, to_steps = _octaves(size), _step_gain(np.arange(size).clip(1), size)
    levels = octaves @ (scatter * to_steps) / octaves.sum(axis=1)
    return np.asarray(levels @ octaves / to_steps + 1e-12 * scatter.mean() + 1e-300)


def _find_lone_rows(profile: Array, step_variance: Array) -> Array:
    """Give the offsets of rows that stand out singly or in pairs, which optics cannot draw."""
    excess = profile - ndimage.median_filter(profile, 5, mode="nearest")
    doubt = ndimage.gaussian_filter1d(np.append(step_variance, step_variance[-1]), AROUND[1])
    rough = np.median(np.abs(np.diff(profile))) + np.sqrt(doubt / 2)
    return np.where(np.abs(excess) > OUTLIER * rough, excess, 0)


def _find_stripe_power(waves: Array, error: Array) -> Array:
    """Estimate the stripes' power in each coefficient, from the estimate and its error's power.

    An octave in which they do not show clearly is granted what the next finer one has.
    """
    octaves, levels, level = _octaves(len(waves)), [], 0.0
    for shares, clarity in zip(octaves, _measure_clarity(waves, error), strict=True):
        count = shares.sum() ** 2 / np.sum(shares**2)
        periods = np.average(np.arange(len(waves)), weights=shares) / 2
        seen = np.average(waves**2, weights=shares)
        if periods > FEW_PERIODS and clarity > 1 + BY_CHANCE / count**0.5:
            sureness = shares / (1 + error / seen) ** 2
            level = max(np.average(waves**2 - error, weights=sureness), 0)
        level = min(level, seen)
        levels.append(level)
    return np.asarray(levels @ octaves)


def _measure_clarity(waves: Array, error: Array) -> Array:
    """Give each octave's power over its error's, in the stretch of rows that has least.

    A layer or an edge may run right across a plane too, but does not recur all down it.
    """
    size = len(waves)
    middles = size / 2.0 ** np.arange(len(_octaves(size)))
    ratios = _step_gain(np.arange(size), size) / _step_gain(middles, size)[:, None]
    # The fourth derivative of a Gaussian is blind to shading, and does not ring.
    filters = ratios**2 * np.exp(-2 * ratios)
    power = fft.idct(filters * waves, norm="ortho") ** 2
    least = np.min([part.mean(axis=1) for part in np.array_split(power, STRETCHES, 1)], axis=0)
    return np.asarray(least * size / (filters**2 @ error))


def _step_gain(order: Array, size: int) -> Array:
    """Give the share of its most power that a DCT coefficient has in a profile's steps."""
    return np.asarray(np.sin(np.pi / 2 * order / size) ** 2)
