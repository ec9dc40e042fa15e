"""Measure a result's real error against another exposure of the same field.

The first exposure is f = x + n and the other g = x + m, with independent noises. For anything u
that was made from f alone, <(u - g)^2> = <(u - x)^2> + <m^2>. So the error of u follows once
the known <(f - g)^2> = <n^2> + <m^2> has been split between the two. No noise model enters.
"""

import math
from typing import Any

import numpy as np
from scipy import fft

from .._errors import InputError, blame_setting
from .._spectra import hann_taper
from .._stack import Stack, as_float
from .._types import Array, ArrayLike, Window
from ..choose import sample_windows
from ..evidence.comparison import Cell, compare, core_radii
from ..run import mend_stack
from .match import Match, match_exposure
from .pair import ChannelPair, Pair

#: The cells that are compared, as a rule and under a 3D PSF, and how many voxels of them.
PLANE_CELL, DEEP_CELL, VOXELS = (1, 1024, 1024), (32, 256, 256), 2**22
#: The pixels are dealt into so many groups, in squares of this side, for the uncertainty.
GROUPS, SQUARE = 61, 6
#: Spectra are averaged in so many rings up to half a cycle a pixel.
RINGS = 32
#: Exposures are equal if the other has between these shares of their noise.
EQUAL = 0.35, 0.65
#: Detail is resolved while the rings correlate by more than this.
RESOLVED = 1 / 7


def verify_result(pair: Pair, other: Stack) -> dict[str, Any]:
    """Make the dictionary of `Result.verify`. `other` has the axes of the pair's layout."""
    other = mend_stack(pair.plan, other) or other
    with blame_setting("other"):
        each = [_verify_channel(x, other.channel(x.index)) for x in pair.channels()]
    if len(each) == 1:
        return each[0] | {"channels": each}
    raw, restored, uncertainty = (
        np.array([found[name] for found in each])
        for name in ("raw_error", "restored_error", "uncertainty")
    )
    whole = math.sqrt(np.mean(restored**2))
    variance = np.sum((uncertainty * (2 * restored + uncertainty)) ** 2) / len(each) ** 2
    return {
        "raw_error": math.sqrt(np.mean(raw**2)),
        "restored_error": whole,
        "uncertainty": math.sqrt(whole**2 + variance**0.5) - whole,
        "channels": each,
    }


def _verify_channel(pair: ChannelPair, other: ArrayLike) -> dict[str, Any]:
    shape = DEEP_CELL if pair.channel.deep_blur else PLANE_CELL
    voxels = math.prod(map(min, shape, other.shape[1:]))
    cells = sample_windows(pair.raw, shape, min(max(VOXELS // voxels, 1), 64))
    triples, matches, failure = [], [], None
    for window, raw in cells:
        try:
            triple, match = _lay_side_by_side(pair, window, raw, other)
        except InputError as error:  # A blank plane of a stack, perhaps.
            failure = error
        else:
            triples.append(triple)
            matches.append(match)
    if failure and 2 * len(triples) < len(cells):
        raise failure
    raw, restored, second = np.concatenate(triples, axis=1)
    gain, offset, *shift = np.median([(x.gain, x.offset, *x.shift) for x in matches], axis=0)
    fit = {"gain": float(gain), "offset": float(offset), "shift": tuple(map(float, shift))}
    return find_errors(raw, restored, second) | fit


def _lay_side_by_side(
    pair: ChannelPair, window: Window, raw: Array, other: ArrayLike
) -> tuple[Array, Match]:
    """Give a cell's raw planes, those that its result predicts, and the other exposure's."""
    observer, noise = pair.restorer.observer, pair.channel.noise
    restored, second = (as_float(np.asarray(a[window][0])) for a in (pair.restored, other))
    if pair.channel.sigma:  # The other exposure has the blur too, and the floor of an MRI.
        block = raw.reshape((1,) * (len(observer.layout.axes) - 3) + raw.shape)
        cell = Cell(block, restored.reshape(block.shape), window)
        planes = compare(observer, [cell], [observer.observe(block)])
        restored = noise.offset + observer.photons.unit * planes.predicted[0].astype(float)
    measured = ~observer.padding(raw) & (raw < (noise.saturation or np.inf))
    if pair.channel.psf is not None:  # Near the edges, light comes in that the result lacks.
        reach = np.minimum(2 * np.array(core_radii(pair.channel.psf)), np.array(raw.shape) // 4)
        measured &= np.pad(np.ones(raw.shape - 2 * reach, bool), reach[:, None])
    raw = np.where(measured, raw, np.nan)
    match = match_exposure(raw, restored, second)
    return np.stack([raw, restored, match.image]), match


def find_errors(raw: Array, restored: Array, other: Array) -> dict[str, Any]:
    """Give the errors, with their uncertainty by the jackknife, and the resolution."""
    known = ~np.isnan(raw + restored + other)
    apart, result_apart = np.where(known, other - raw, 0), np.where(known, other - restored, 0)
    if np.mean(apart**2) <= 1e-6 * np.mean(result_apart**2):
        raise InputError("The other image is the raw one again; it must be a new exposure.")
    together = np.where(known, other + raw, 2 * np.nan_to_num(restored))
    frequency = np.hypot(*np.ix_(*(np.arange(n) / (2 * n) for n in raw.shape[1:])))
    rings = np.minimum(2 * RINGS * frequency, RINGS).astype(int)
    of_sum, of_noise = _average_rings(together, rings), _average_rings(apart, rings)

    # <(g + f)(g - f)> = <m^2> - <n^2>. It is surest in the rings with least of the specimen.
    weights = np.sqrt(of_noise) / (of_sum + of_noise + 1e-300)
    weights[0] = 0
    waves = (fft.dctn(planes, axes=(1, 2), norm="ortho") for planes in (together, apart))
    plus, minus = (fft.idctn(w * weights[rings], axes=(1, 2), norm="ortho") for w in waves)
    terms = known, apart**2, result_apart**2, plus * minus, minus**2
    sums = np.array([_sum_in_groups(term) for term in terms])
    totals = sums.sum(axis=1, keepdims=True)
    # The first column is of all groups, and each other one leaves a group out.
    count, both, left, excess, scale = np.hstack([totals, totals - sums[:, sums[0] > 0]])
    share = np.clip((1 + excess / scale) / 2, 0, 1)
    squared = (left - share * both) / np.maximum(count, 1)
    spread = math.sqrt((len(squared) - 2) * squared[1:].var())
    error = math.sqrt(max(squared[0], 0))
    lowest, highest = (math.sqrt(max(error**2 + way * spread, 0)) for way in (-1, 1))
    is_equal = EQUAL[0] < share[0] < EQUAL[1]
    return {
        "raw_error": math.sqrt((1 - share[0]) * both[0] / count[0]),
        "restored_error": error,
        "uncertainty": max(highest - error, error - lowest),
        "resolution": _find_resolution(of_sum, of_noise) if is_equal else None,
    }


def _average_rings(planes: Array, rings: Array) -> Array:
    """Give the planes' mean power in each ring of frequencies."""
    tapered = (planes - planes.mean()) * hann_taper(planes.shape[1:]) ** 0.5
    power = np.mean(fft.dctn(tapered, axes=(1, 2), norm="ortho") ** 2, axis=0)
    return np.bincount(rings.ravel(), power.ravel()) / np.maximum(np.bincount(rings.ravel()), 1)


def _sum_in_groups(planes: Array) -> Array:
    """Sum small squares, dealt out in turn, so that each group has its share of every part."""
    for axis in (1, 2):
        planes = np.add.reduceat(planes, np.arange(0, planes.shape[axis], SQUARE), axis, float)
    return np.bincount(np.arange(planes.size) % GROUPS, planes.ravel(), GROUPS)


def _find_resolution(of_sum: Array, of_difference: Array) -> float:
    """Give the period, in pixels, at which the Fourier ring correlation falls to 1/7.

    See Nieuwenhuizen et al., Nat. Methods 10, 557 (2013). It is 2 if the pixels set the limit.
    """
    correlation = ((of_sum - of_difference) / (of_sum + of_difference + 1e-300))[:RINGS]
    falling = np.minimum.accumulate(np.where(of_sum[:RINGS] > 0, correlation, 1))
    middles = (np.arange(len(falling)) + 0.5) / (2 * RINGS)
    return float(1 / np.interp(-RESOLVED, -falling, middles, right=0.5))
