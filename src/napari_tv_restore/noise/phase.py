"""Recognise a wrapped phase, whose highest and lowest values are neighbours on a circle."""

import numpy as np

from .._types import Array

WRAPPED = (
    "This is a wrapped phase, which cannot be smoothed across its jumps; restore the real and "
    "imaginary parts as two channels, and take their angle"
)
#: The outermost hundredth of the range holds at least this share of the pixels, at each end.
AT_EACH_END = 5e-4
#: Fewer jumps may be chance.
FEWEST_JUMPS = 20


def is_wrapped_phase(planes: Array) -> bool:
    """Tell whether PYX planes, with NaN for gaps, run on from their top to their bottom."""
    planes = planes[:: planes.size // 2**18 + 1, :512, :512]
    low, high = np.fmin.reduce(planes, None), np.fmax.reduce(planes, None)
    if not high > low:
        return False
    turns = (planes - low) / (high - low)
    # A circle has no ends, so its values neither thin out nor pile up there.
    edges = 0.01, 0.05, 0.95, 0.99
    below = [np.count_nonzero(turns < edge) for edge in edges] + [np.sum(turns == turns)]
    lowest, low_beside, _, high_beside, highest = np.diff([0, *below])
    for outermost, beside in ((lowest, low_beside / 4), (highest, high_beside / 4)):
        if not max(beside / 3, AT_EACH_END * below[-1]) < outermost < 3 * beside:
            return False

    # The neighbours of a pixel at one end lie at the other more often than halfway.
    first = np.concatenate([turns[..., :-1].ravel(), turns[..., :-1, :].ravel()])
    second = np.concatenate([turns[..., 1:].ravel(), turns[..., 1:, :].ravel()])
    beside_top = np.concatenate([second[first > 0.95], first[second > 0.95]])
    jumps, halfway = np.sum(beside_top < 0.1), np.sum(np.abs(beside_top - 0.5) < 0.05)
    return bool(jumps > halfway + max(FEWEST_JUMPS, 5 * (jumps + halfway) ** 0.5))
