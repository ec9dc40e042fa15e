"""Images so dim that their photons can be counted one by one.

A patch's mean then says little about its noise: one pulse hardly moves it, while read
noise does. But the pulses stand clear of the dark level, and their size is the gain.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .level_function import Line
from .patches import Patches, band
from .spectrum import Spectrum

#: A pulse stands this many times the read noise above the dark level.
CLEAR = 4.0
#: The pixel beside a pulse holds at most this share of its height, beyond the correlation.
CROWDED = 0.3


class Pulses(NamedTuple):
    line: Line
    #: The level with no photon.
    dark: float


def count_pulses(levels: Array, patches: Patches, spectrum: Spectrum) -> Pulses | None:
    """None unless all the light in PYX `levels` is lone pulses."""
    correlation = sum(spectrum.correlation_x[:1])
    variances = patches.fine / (spectrum.power @ band(5, shape=patches.shape))
    variance, quiet = variances.mean(), np.median(variances)
    values = levels[levels == levels]
    ranked = np.sort(values[:: values.size // 20000 + 1])
    width = max(len(ranked) // 4, 1)
    start = int(np.argmin(ranked[width:] - ranked[:-width]))
    dark = float(np.median(ranked[start : start + width + 1]))
    for _ in range(4):  # The densest part is only roughly the middle of the dark peak.
        below = dark - ranked[ranked <= dark]
        read = float(below @ below / (len(below) - np.count_nonzero(below == 0) / 2)) ** 0.5
        if read:
            dark = float(np.mean(ranked[np.abs(ranked - dark) <= 2 * read], dtype=np.float64))

    lit = levels > dark + CLEAR * read + 1e-6
    pulses = levels[lit].astype(np.float64) - dark
    power = pulses @ pulses / values.size
    if not max(0.05 * variance, 0.5 * (variance - read**2)) < power < 1.6 * variance:
        return None
    size = float(pulses @ pulses / pulses.sum())
    left, right = (part[lit[..., :-1]] - dark for part in (levels[..., :-1], levels[..., 1:]))
    beside = np.nansum(left * right) / (pulses @ pulses)
    # The tail of broader noise is no pulse, nor is an object, nor a hot pixel on a specimen.
    if (
        size < 1.75 * CLEAR * read
        or beside > correlation + CROWDED * (1 - correlation)
        or read**2 > 1.5 * quiet + 0.02 * variance
    ):
        return None
    if pulses[pulses > size / 4].sum() < 0.6 * pulses.sum():
        return None
    gain = size * min(variance / power, 1)
    light = float(values.mean(dtype=np.float64)) - dark
    if light > 3 * read / values.size**0.5:  # This counts the pulses in the dark peak too.
        gain = min(gain, max((variance - read**2) / light, gain / 2))
    return Pulses(Line(gain, read**2 - gain * dark, len(pulses) ** -0.5), dark)
