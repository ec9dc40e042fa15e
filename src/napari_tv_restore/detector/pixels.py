"""Find bad pixels: hot or dead ones, alone or in small clusters.

Optics blur all that they show, so a real spot shares its light with the pixels beside it. A
fault of the detector does not.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from .._spectra import cut_windows
from .._types import Array

#: How many standard deviations a bad pixel stands off its surroundings.
OUTLIER = 6.0
#: The optics put more than this share of a real spot's height on the pixels beside it.
LEAST_SPREAD = 0.15
#: In one plane, a bad pixel stands out this many times as far as the texture around it.
CONTRAST = 5.0
#: The sharp anatomy of an MRI can reach that, but seldom this.
GLARING = 10.0
#: A cluster lies within so many pixels of its worst one, with sound ones all around it.
REACH = 2
MIDDLE = REACH + 1
#: The median absolute deviation of a normal distribution.
NORMAL_MAD = 0.6745
WITHIN_PLANE = np.pad(np.ones((1, 3, 3), bool), [(1, 1), (0, 0), (0, 0)])
Variance = Callable[[Array], Array]


def find_bad_pixels(
    planes: Array, variance_at: Variance, photon: float = 0.0, contrast: float = CONTRAST
) -> Array:
    """Give 1 at the hot pixels of PYX planes with no NaN, -1 at dead ones, and 0 elsewhere.

    `variance_at` gives the noise's variance at a brightness, and `photon` is the height of one.
    A bad pixel stands out `contrast` times as far as the specimen's own texture around it.
    """
    places, squares, limits = _find_suspects(planes, variance_at, photon)
    signs = np.copysign(np.float32(1), limits)
    squares = squares * signs[:, None, None]  # Now the dead ones stand upward too.
    # The neighbours of a bad pixel seem off too, but are no peaks. A flat top is one.
    middle, slack = squares[:, MIDDLE, MIDDLE], np.abs(limits) / 2
    is_peak = middle + slack >= squares[:, REACH:-REACH, REACH:-REACH].max(axis=(1, 2))
    is_peak &= middle - slack > squares[:, 1 :: 2 * REACH, 1 :: 2 * REACH].min(axis=(1, 2))
    members = _outline_faults(squares[is_peak], np.abs(limits[is_peak]), photon, contrast)

    peak, down, across = np.nonzero(members)
    plane, row, column, sign = (each[is_peak][peak] for each in (*places, signs))
    rows = np.clip(row + down - MIDDLE, 0, planes.shape[1] - 1)
    columns = np.clip(column + across - MIDDLE, 0, planes.shape[2] - 1)
    marks = np.zeros(planes.shape, np.int8)
    marks[plane, rows, columns] = sign
    return marks


def find_glaring_pixels(planes: Array) -> Array:
    """Give the same for the worst of them, which would mislead any estimate of the noise.

    It needs no model: they dwarf nearly all other steps between pixels.
    """
    steps = np.abs(np.diff(planes[:, :: len(planes) + 2]))
    usual = np.quantile(steps, 0.98) if steps.size else 0
    if not usual:  # Then they may be the only photons.
        return np.zeros(planes.shape, np.int8)
    return find_bad_pixels(planes, lambda _: np.square(usual, dtype=float), contrast=GLARING)


def without_specks(mask: Array) -> Array:
    """Drop a PYX mask's inner parts if all are as small as a cluster, and so are no region."""
    if not mask.any():
        return mask
    labels = ndimage.label(mask, WITHIN_PLANE)[0]
    if np.bincount(labels[mask]).max() > (REACH + 1) ** 2:
        return mask
    at_edge = np.union1d(labels[:, [0, -1]], labels[:, :, [0, -1]])
    return np.asarray(mask & np.isin(labels, at_edge))


def find_lone_hot_pixels(planes: Array, variance_at: Variance, photon: float) -> Array:
    """Mark only single bright pixels, whatever the texture, as recipes before version 4 do."""
    places, squares, limits = _find_suspects(planes, variance_at, photon)
    peak, *beside = _read_cross(squares - _median_within(squares)[:, None, None])
    marks = np.zeros(planes.shape, np.int8)
    marks[places] = (np.mean(beside, axis=0) < LEAST_SPREAD * peak) & ~np.signbit(limits)
    return marks


def _find_suspects(
    planes: Array, variance_at: Variance, photon: float
) -> tuple[tuple[Array, ...], Array, Array]:
    """Find the pixels that stand far off the mean of their four neighbours.

    Give their places, the square around each, and the limit that it passed; below 0 if dark.
    """
    padded = np.pad(planes, [(0, 0), (MIDDLE, MIDDLE), (MIDDLE, MIDDLE)], mode="reflect")
    near = padded[:, REACH:-REACH, REACH:-REACH]
    beside = near[:, :-2, 1:-1] + near[:, 2:, 1:-1]
    beside = (beside + near[:, 1:-1, :-2] + near[:, 1:-1, 2:]) / 4
    excess, limit = planes - beside, OUTLIER * np.sqrt(variance_at(beside))
    # A few whole photons in the dark are many standard deviations, yet no outlier.
    is_off = (excess > limit + OUTLIER * photon) | (excess < -limit)
    places = np.unravel_index(np.flatnonzero(is_off), planes.shape)
    squares = cut_windows(padded, (2 * MIDDLE + 1,) * 2, 1)[places]
    limits = np.copysign(np.broadcast_to(limit, planes.shape)[places], excess[places])
    return places, squares, limits


def _outline_faults(squares: Array, limits: Array, photon: float, contrast: float) -> Array:
    """Mark the bad pixels in squares that each have a peak in the middle."""
    heights = squares - _median_within(squares)[:, None, None]
    peak, *beside = _read_cross(heights)
    # Opposite pixels cancel a slope, which is no texture.
    even = (heights + heights[:, ::-1, ::-1]) / np.float32(2**0.5)
    texture = np.minimum(*(_median_within(np.abs(h)) for h in (heights, even))) / NORMAL_MAD
    stands_out = peak > np.maximum(contrast * texture, limits)

    # Across a Gaussian spot, the product of the pixels on either side of one is a fixed share
    # of that one's square, wherever the spot's centre lies. Across a cluster it is near 0.
    above, below, left, right = np.maximum(beside, 0) + 2 * (texture + photon)
    spread = np.sqrt(np.minimum(above * below, left * right))
    is_sharp = stands_out & (spread < LEAST_SPREAD * peak)
    least = np.maximum(LEAST_SPREAD * peak, contrast * texture)[is_sharp, None, None]
    members = np.zeros(heights.shape, bool)
    members[is_sharp] = _find_clusters(heights[is_sharp] > least)
    members[:, MIDDLE, MIDDLE] |= stands_out & (np.mean(beside, axis=0) < LEAST_SPREAD * peak)
    return members


def _read_cross(squares: Array) -> Array:
    """Give each square's middle pixel, and those above, below, left and right of it."""
    rows, columns = np.array([(0, -1, 1, 0, 0), (0, 0, 0, -1, 1)]) + MIDDLE
    return squares[:, rows, columns].T


def _find_clusters(is_high: Array) -> Array:
    """Keep the high pixels that touch each square's middle, unless they reach its edge.

    Those that do are a filament, or a part of something larger.
    """
    labels = ndimage.label(is_high, WITHIN_PLANE)[0]
    members = is_high & (labels == labels[:, MIDDLE, MIDDLE, None, None])
    members[members[:, 1:-1, 1:-1].sum(axis=(1, 2)) < members.sum(axis=(1, 2))] = False
    return np.asarray(members)


def _median_within(squares: Array) -> Array:
    """Give the median of each square, without its edge."""
    inner = squares[:, 1:-1, 1:-1].reshape(len(squares), (2 * REACH + 1) ** 2)
    return np.asarray(np.sort(inner, axis=1)[:, inner.shape[1] // 2])


def fill_pixels(plane: Array, places: tuple[Array, ...]) -> float:
    """Give some pixels of a plane the weighted mean of the sound ones near them, in place.

    It gives the sum of the squares by which they changed.
    """
    if not places[0].size:
        return 0.0
    sound = np.pad(plane, REACH, constant_values=np.nan)
    sound[places[0] + REACH, places[1] + REACH] = np.nan
    squares = cut_windows(sound, (2 * REACH + 1,) * 2, 1)[places]
    bell = np.exp(-(np.arange(-REACH, REACH + 1) ** 2))
    weights = np.outer(bell, bell) * ~np.isnan(squares)
    with np.errstate(invalid="ignore"):
        means = np.nansum(weights * squares, axis=(1, 2)) / weights.sum(axis=(1, 2))
    changes = np.nan_to_num(means - plane[places])
    plane[places] += changes
    return float(np.sum(changes**2))
