"""Give objects back the contrast that total variation takes from them."""

import numpy as np

from .._types import Array
from .draft import Draft

#: Gaussian widths in pixels: to round off the pilot's flat tops, and to fit over.
ROUNDING, NEIGHBOURHOOD = 0.7, 2.0
#: Detail with less than this share of the noise's variance is not worth amplifying.
FAINT = 0.05
#: The Gaussian width at which lost spots are sought.
SPOT = 1.2
#: A spot begins to come back at this many standard deviations, and so steeply that it is
#: whole about half of one later.
THRESHOLD, STEEP = 3.6, 20.0
#: The mean square by which pure noise exceeds that threshold.
CHANCE = 3.6e-5


def refit(draft: Draft) -> Array:
    """Add as much more of the pilot's detail, place by place, as fits the data best.

    It only scales what the pilot has, so a flat pilot stays flat.
    """
    detail = draft.smooth(draft.pilot, ROUNDING) - draft.background
    return np.asarray(draft.pilot + _scaled(draft, detail, draft.data - draft.pilot))


def lost_spots(draft: Draft, image: Array) -> Array:
    """What an image lacks of the spots that the pilot lost, yet are clearly there."""
    if not (seeds := excess(draft)).any():
        return seeds
    seeds = draft.smooth(STEEP * seeds * np.sqrt(draft.variance), SPOT)
    return _scaled(draft, seeds, (draft.data - image) * draft.present)


def excess(draft: Draft) -> Array:
    """By how many standard deviations a lost spot passes the threshold, with its sign."""
    found = draft.smooth(draft.data - draft.pilot, SPOT)
    # Few photons have a long tail, which counting part of the spot's own noise allows for.
    variance = draft.variance + 0.4 * draft.gain * np.maximum(found, 0)
    for axis, scale in enumerate(draft.grid.scales):
        if scale:  # Mirroring counts the noise at an edge twice.
            inside = np.arange(found.shape[axis], dtype=np.float32) + 0.5
            twice = np.exp(-((inside / (SPOT * scale)) ** 2))
            np.moveaxis(variance, axis, -1)[...] *= 1 + twice + twice[::-1]
    size = np.abs(found) / np.sqrt(draft.averaged(SPOT)[0] * variance)
    return np.asarray(np.copysign(np.maximum(size - THRESHOLD, 0), found))


def _scaled(draft: Draft, detail: Array, residual: Array) -> Array:
    """The detail, times the factor that fits the residual best around each pixel."""
    factor = draft.smooth(detail * residual, NEIGHBOURHOOD)
    power = draft.smooth(detail * detail * draft.present, NEIGHBOURHOOD)
    factor /= power + np.float32(FAINT * draft.averaged(SPOT)[1]) * draft.variance
    return np.asarray(detail * draft.smooth(factor, NEIGHBOURHOOD))
