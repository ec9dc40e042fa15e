"""Bring back small spots that the pilot has smoothed away altogether."""

import numpy as np

from .._types import Array, Tick
from .draft import Draft
from .refit import SPOT, fit_detail
from .stage import Stage

#: A spot begins to come back at this many standard deviations, and so steeply that it is
#: whole about half of one later.
THRESHOLD, STEEP = 3.6, 20.0
#: The mean square by which pure noise exceeds that threshold.
CHANCE = 3.6e-5
#: Few photons have a long tail, which counting this share of a spot's own noise allows for.
OWN_NOISE = 0.4


def excess(draft: Draft) -> Array:
    """Give sign(z) * max(|z| - THRESHOLD, 0) at each pixel.

    z is the residual, data - pilot, smoothed to the size of a spot and divided by the standard
    deviation that noise alone would have after that smoothing.
    """
    found = draft.smooth(draft.data - draft.pilot, SPOT)
    variance = draft.variance + OWN_NOISE * draft.gain * np.maximum(found, 0)
    variance *= draft.mirrored_noise(SPOT)
    share_left, _ = draft.noise_after_smoothing(SPOT)
    z = np.abs(found) / np.sqrt(share_left * variance)
    return np.copysign(np.maximum(z - THRESHOLD, 0), found)


def recover_spots(draft: Draft, _: Tick, refitted: Array) -> Array:
    """Add to the pilot what `refitted` still lacks of the spots that the data clearly has."""
    peaks = excess(draft)
    if not peaks.any():
        return draft.pilot
    shapes = draft.smooth(STEEP * peaks * np.sqrt(draft.variance), SPOT)
    return draft.pilot + fit_detail(draft, shapes, draft.where_present(draft.data - refitted))


# Its weight is 0 or 1, which `choose.blend` decides by counting such spots.
STAGE = Stage(
    name="spots",
    gives_way=True,
    in_words="recovery of faint spots from the residual",
    run=recover_spots,
    builds_on=("refit",),
)
