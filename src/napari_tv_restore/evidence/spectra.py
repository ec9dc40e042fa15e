"""Power spectra of a comparison, in narrow rings and four directions.

They show what patches cannot: how the power falls over many decades, as it does under a blur.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._spectra import Rings, cut_windows, hann_taper, periodograms
from .._types import Array
from .answers import TOO_SMALL, CannotTell
from .comparison import Comparison
from .noise_bounds import FINEST, NoiseBounds
from .patches import RINGS, Patches

#: The least side of a window, and the side that is taken if the image allows.
LEAST_WINDOW, USUAL_WINDOW = 20, 64
#: The most pixels in all windows together.
MOST_PIXELS = 2**20
#: A ring holds signal while its raw power is this many times the noise's.
ABOVE_NOISE = 1.5


def ring_power(rings: Rings, planes: Array) -> Array:
    """Give the planes' power for each ring and direction."""
    return rings.pool(mean_power(planes, rings.side))


def mean_power(planes: Array, side: int) -> Array:
    """Welch's power spectrum: the mean over Hann windows that overlap by half."""
    windows = cut_windows(planes, (side, side), side // 2)
    count = windows[..., 0, 0].size
    # An even choice of them bounds the time, however large the sample is.
    chosen = np.linspace(0, count - 1, min(count, MOST_PIXELS // side**2)).round().astype(int)
    windows = windows[np.unravel_index(chosen, windows.shape[:-2])]
    taper = hann_taper((side, side))
    windows -= np.tensordot(windows, taper / taper.sum())[:, None, None]
    return np.asarray(periodograms(windows, one_sided=True).mean(axis=0, dtype=float))


def window_side(planes: Array) -> int:
    side = min(USUAL_WINDOW, *planes.shape[-2:]) // 4 * 4
    if side < LEAST_WINDOW:
        raise CannotTell(TOO_SMALL)
    return int(side)


@dataclass(frozen=True)
class Spectra:
    """Powers in photons squared, for each ring and, but for the noise, each direction."""

    rings: Rings
    noise: Array
    raw: Array
    restored: Array
    predicted: Array
    #: How many windows' worth of pixels they are the mean of.
    windows: float

    @property
    def last_with_signal(self) -> int:
        """The last ring before the raw spectrum sinks into the noise; 0 if it starts there."""
        sunk = self.rings.around(self.raw)[1:] < ABOVE_NOISE * self.noise[1:]
        return int(np.argmax(np.append(sunk, True)))

    def fall(self) -> tuple[float, float]:
        """By how many dB the signal falls from its first ring to its last; and the PSF."""
        ends = [1, max(self.last_with_signal, 1)]
        raw, restored, predicted = (
            self.rings.around(power)[ends] + 1e-30
            for power in (self.raw, self.restored, self.predicted)
        )
        signal, passed = np.maximum(raw - self.noise[ends], 1e-30), predicted / restored
        return 10 * math.log10(signal[0] / signal[1]), 10 * math.log10(passed[0] / passed[1])

    def implied(self) -> tuple[Array, Array]:
        """The specimen's spectrum as it was recorded, and as it must be if the PSF is right.

        The first is raw - noise. The second is that over the share of the power that the PSF
        passes, which is predicted / restored. Both are in dB, and NaN where the signal is weak.
        """
        noise = self.noise[:, None]
        samples = np.maximum(self.rings.sizes * self.windows / 2, 1)  # The taper halves them.
        clear = self.raw > noise * (ABOVE_NOISE + 4 / np.sqrt(samples))
        clear[0] = False  # Each window's mean was taken off.
        recorded = np.where(clear, self.raw - noise, np.nan)
        passed = (self.predicted + 1e-30) / (self.restored + 1e-30)
        return 10 * np.log10(recorded), 10 * np.log10(recorded / passed)


def measure_spectra(planes: Comparison, patches: Patches, bounds: NoiseBounds) -> Spectra:
    side = window_side(planes.raw)
    rings = Rings((side, side))
    raw, restored, predicted = (
        ring_power(rings, a) for a in (planes.raw, planes.restored, planes.predicted)
    )

    # The patches give the noise's colour. Windows weigh the image otherwise, so not its level.
    ends, typical = np.append(RINGS[1:], 0.62), bounds.high.mean(axis=0)
    colour = [patches.bands.mean(typical, *ring) for ring in zip(RINGS, ends, strict=True)]
    noise = np.interp(rings.frequency, (RINGS + ends) / 2, colour)
    finest = rings.frequency >= FINEST
    noise *= (rings.total(rings.around(raw), finest) + 1e-30) / rings.total(noise, finest)
    windows = min(planes.raw.size, MOST_PIXELS) / rings.side**2
    return Spectra(rings, noise, raw, restored, predicted, windows)
