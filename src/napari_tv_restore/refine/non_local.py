"""Filter each patch with the statistics of those that are like it.

This is the second step of non-local Bayes: patches are grouped by a clean guide, and each
patch P of the data becomes mean + C (C + N)^-1 (P - mean), for the covariances C of the
group in the guide and N of the noise. See Lebrun, Buades and Morel, Image Process. On Line 3,
1 (2013).
"""

from dataclasses import dataclass, replace
from functools import reduce
from math import ceil

import numpy as np

from .._correlation import Lags
from .._spectra import hann_taper
from .._types import Array, Shape, Tick
from ..solve.operators import frame_within
from .draft import Draft, correlation_matrix
from .patches import distances, flat_indices, gather, scatter
from .stage import Stage
from .whiten import whitening


@dataclass(frozen=True)
class Search:
    """How patches are grouped. Shapes are in pixels, along each axis."""

    patch: Shape
    #: The step between groups, and how far each looks for its members.
    stride: Shape
    radius: Shape
    #: How many patches a group has.
    members: int
    #: The guide has lost some contrast, so the noise is made to count for less against it.
    noise_share: float


IN_PLANE = Search((1, 8, 8), (1, 10, 10), (0, 13, 13), 128, 0.8)
IN_VOLUME = Search((4, 4, 4), (5, 5, 5), (4, 7, 7), 120, 0.9)
IN_MOVIE = Search((2, 8, 8), (3, 8, 8), (6, 9, 9), 60, 0.7)
#: Among patches that are equally alike the nearer wins, by this share of the noise.
NEARNESS = 0.002
#: This share of its trace keeps a covariance invertible in float32, whatever the contrast.
CONDITION = 4e-6
#: What the guide counts for at each pixel, against one patch.
UNSEEN = 0.1
#: A member's weight fades over the last 1 / FADE of the distances in its group.
FADE = 5
#: How many groups are filtered at once.
BATCH = 64


def search_for(draft: Draft, in_plane: Search, in_volume: Search, in_movie: Search) -> Search:
    """Pick the search that suits the draft. In TZYX, each time point is searched by itself."""
    if draft.dimensions == 2:
        return in_plane
    if draft.dimensions == 3:
        return in_movie if draft.coupled else in_volume
    z_is_coupled = 1 in draft.coupled
    zyx = in_movie if z_is_coupled else in_volume
    return replace(zyx, patch=(1, *zyx.patch), stride=(1, *zyx.stride), radius=(0, *zyx.radius))


def non_local(draft: Draft, clean: Array, tick: Tick, search: Search | None = None) -> Array:
    """Take from the data the noise that its groups of patches find in it.

    Each group is the patches nearest to one *reference* patch, in the `clean` estimate. A
    pixel lies in many patches, and gets the weighted mean of what they find.
    """
    search = search or search_for(draft, IN_PLANE, IN_VOLUME, IN_MOVIE)
    margins, starts = _lattice(draft, search)
    padded = [np.pad(a, margins, "symmetric") for a in (draft.data, clean, draft.variance)]
    shape = padded[0].shape
    data, guide, variance = (block.ravel() for block in padded)

    # As flat indices from a patch's corner: its pixels, its lines, and the patches around it.
    shifts = [np.arange(-radius, radius + 1) for radius in search.radius]
    pixels = flat_indices(shape, *map(np.arange, search.patch))
    lines, offsets = pixels[:: search.patch[-1]].copy(), flat_indices(shape, *shifts)
    squared_shifts = [(shift / max(shift[-1], 1)) ** 2 for shift in shifts]
    remoteness = reduce(np.add.outer, squared_shifts).ravel().astype("f4")
    taper = hann_taper(search.patch).ravel()
    correlation = search.noise_share * _correlation(draft, search.patch)

    sums = np.zeros((data.size, 2), np.float32)
    rows = flat_indices(shape, *starts).reshape(-1, len(starts[-1]))
    batches = [part for row in rows for part in np.array_split(row, ceil(len(row) / BATCH))]
    for done, references in enumerate(batches):
        tick(done / len(batches))
        patch_variance = variance[references[:, None] + pixels]
        unlikeness = NEARNESS * patch_variance.sum(axis=1, keepdims=True) * remoteness
        unlikeness += distances(guide, references, lines, search.patch[-1], offsets)
        nearest, weights = _members(unlikeness, search.members)
        members = references[:, None] + offsets[nearest]

        shares = weights / weights.sum(axis=1, keepdims=True)
        guiding, noisy = np.empty((2, *members.shape, len(pixels)), np.float32)
        gather(guide, members, pixels, shares, guiding)
        gather(data, members, pixels, shares, noisy)
        deviation = np.sqrt(patch_variance)
        noise_covariance = deviation[:, :, None] * correlation * deviation[:, None]
        signal_covariance = (guiding * shares[..., None]).mT @ guiding
        found = _noise_in(noisy, signal_covariance, noise_covariance)
        scatter(found, members, pixels, weights, taper, sums)

    frame = frame_within(margins, draft.grid.shape)
    found, weight = np.moveaxis(sums.reshape(*shape, 2)[frame], -1, 0)
    # Groups lie further apart than a patch is wide, so an odd pixel may be in none.
    noise = (found + UNSEEN * (draft.data - clean)) / (weight + UNSEEN)
    return draft.data - noise


def _lattice(draft: Draft, search: Search) -> tuple[list[tuple[int, int]], list[Array]]:
    """Give for each axis the padding that the search needs, and where reference patches start.

    They start at multiples of the stride in the whole image, so that all tiles agree.
    """
    margins, starts = [], []
    for length, origin, size, stride, radius in zip(
        draft.grid.shape, draft.origin, search.patch, search.stride, search.radius, strict=True
    ):
        before = radius + (origin - size // 2) % stride + size // 2
        starts.append(np.arange(radius, before + length, stride))
        furthest = starts[-1][-1] + size + radius
        margins.append((before, max(furthest - before - length, 0)))
    return margins, starts


def _noise_in(patches: Array, signal: Array, noise: Array) -> Array:
    """Give patches (C + N)^-1 N for each group, from the covariances of signal and noise."""
    covariance = signal + noise
    diagonal = np.einsum("...ii->...i", covariance)
    diagonal += CONDITION * diagonal.sum(axis=1, keepdims=True)
    white = whitening(covariance)
    return patches @ (white.mT @ (white @ noise))


def _members(unlikeness: Array, count: int) -> tuple[Array, Array]:
    """Find the indices of the least `count` in each row, and their weights.

    These fall to 0 at the last one, so that the result changes smoothly with the guide.
    Tiles then agree, and the risk estimate holds.
    """
    nearest = np.argpartition(unlikeness, count, axis=1)[:, : count + 1]
    chosen = np.take_along_axis(unlikeness, nearest, axis=1)
    over_first_left_out = chosen[:, :-1] / chosen[:, -1:]
    return nearest[:, :-1], np.minimum(FADE * (1 - over_first_left_out), 1)


def _correlation(draft: Draft, patch: Shape) -> Array:
    """Give the noise's correlation between all pixels of a patch."""

    def along(lags: Lags, is_fixed: bool, size: int) -> Array:
        return np.ones((size, size), np.float32) if is_fixed else correlation_matrix(lags, size)

    parts = (
        share * reduce(np.kron, map(along, lags, fixed, patch))
        for share, lags, fixed in draft.noise_parts
    )
    return np.asarray(sum(parts))


def _run(draft: Draft, tick: Tick, first: Array, second: Array) -> Array:
    """Filter with two earlier stages' mean as the guide, since they err in different ways."""
    return non_local(draft, (first + second) / 2, tick)


STAGE = Stage(
    name="non_local",
    in_words="non-local Bayes (Lebrun, Buades and Morel, Image Process. On Line 3, 1, 2013)",
    run=_run,
    builds_on=("refit", "wiener"),
    coupled_builds_on=("components", "wiener"),
    reach=36,
    cost=4.0,
    slow=True,
)
