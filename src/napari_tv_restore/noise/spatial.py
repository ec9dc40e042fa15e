"""Noise that depends on place, as in CT and parallel MRI.

Such a map belongs to one slice of one patient, so it is not stored. A sample shows whether
the noise is uneven and between what limits, and each block then reads its own map.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._checks import check_number
from .._correlation import cosine_spectrum, lag_spectra
from .._types import Array
from .camera import Noise, neighbour_correlation, noise_parts
from .patches import PATCH, SIZE, band
from .statistics import Statistics

#: The Gaussian width of a map, in pixels.
WIDTH = 9.0
#: The noisiest quarter of the flat places must have this many times the calmest's variance.
#: Less will do if there is no anatomy that could be taken for noise.
CONTRAST, CONTRAST_OF_NOISE_ALONE = 1.7, 1.4
#: No instrument's variance ranges further than this; a clean picture's texture does.
WIDEST = 50.0
LEAST_PATCHES = 40
#: Noise that correlates more than this has little left between neighbours.
SMOOTH = 0.55
#: expected(ratio): the variance at each place, before the ratio there multiplies it.
Expected = Callable[[Array | float], Array]


@dataclass(frozen=True)
class Unevenness:
    #: The least and the most by which place multiplies the variance.
    low: float
    high: float
    #: What the map's filter gives for noise of unit variance.
    response: float
    #: How many pixels apart that filter's second differences are taken.
    step: int = 1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            checked = check_number(name, value, 0, above=True, whole=name == "step")
            object.__setattr__(self, name, checked)

    def over(self, factor: float) -> "Unevenness":
        """Give the same for a noise level function that is higher by this factor."""
        return replace(self, low=self.low / factor, high=self.high / factor)

    def ratios(
        self, block: Array, expected: Expected, smooth: Callable[[Array, float], Array]
    ) -> Array:
        """For each pixel of a block with NaN gaps, its variance over expected(ratio)."""
        rough = np.abs(second_differences(block, self.step))
        rough *= np.float32((np.pi / 2 / self.response) ** 0.5)
        present = rough > 0  # Clipped or constant pixels show no noise.
        rough[~present] = 0
        weight = smooth(present.astype(np.float32), WIDTH) + np.float32(1e-4)
        ratio: Array | float = 1.0
        for limit in (np.inf, 3.5):  # The second pass leaves out the specimen's edges.
            sizes = np.minimum(rough / np.sqrt(expected(ratio)), limit * np.sqrt(ratio))
            size = (smooth(sizes.astype(np.float32), WIDTH) + np.float32(1e-4)) / weight
            ratio = np.clip(size**2, self.low, self.high)
        return np.asarray(ratio)


def second_differences(block: Array, step: int) -> Array:
    """Take them along X and then Y, between pixels so far apart; NaN at the edges."""
    both = np.full(block.shape, np.nan, np.float32)
    bent = block[..., 2 * step :] - 2 * block[..., step:-step] + block[..., : -2 * step]
    bent = bent[..., 2 * step :, :] - 2 * bent[..., step:-step, :] + bent[..., : -2 * step, :]
    both[..., step:-step, step:-step] = bent
    return both


def reading_for(noise: Noise, low: float, high: float) -> Unevenness:
    """Give the means to read a factor between these limits on the variance of this noise."""
    step = 1 + (neighbour_correlation(noise) > SMOOTH / 2)
    spectrum = cosine_spectrum(noise_parts(noise), PATCH).ravel()
    return Unevenness(low, high, _response(spectrum, step), step)


def find_unevenness(found: Statistics, expected: Expected) -> tuple[Unevenness, Array] | None:
    """If the noise depends on place, give how, and the ratio at each patch."""
    patches, spectrum = found.patches, found.spectrum
    if patches.shape != PATCH:
        return None
    variance = patches.in_band(5) / (spectrum.power @ band(5))
    # Only patches that look like nothing but noise can tell it from fine anatomy.
    rough = patches.in_band(1, 2) / (spectrum.power @ band(1, 2))
    flat = (rough < 2 * variance) & (patches.at_bottom < 0.1)
    usual = expected(1.0)
    flat &= usual > 0.15 * usual.mean()  # In the dark, the ratio is all error.
    if patches.share * flat.sum() < LEAST_PATCHES:
        return None
    support, ratio = patches.around(flat, 2 * SIZE), np.ones(len(flat))
    for _ in range(3):
        own = np.minimum(variance / expected(ratio), 5 * ratio + 5) * flat
        nearby = patches.around(own, 2 * SIZE)
        ratio = (nearby + 0.01 * own.sum() / flat.sum()) / (support + 0.01)

    # Sorted by their neighbours alone, the patches of even noise would all be alike.
    inner = (2 * SIZE // patches.stride - 1) ** 2 / (4 * SIZE // patches.stride + 1) ** 2
    rest = support - inner * patches.around(flat, SIZE - 1)
    beside = (nearby - inner * patches.around(own, SIZE - 1)) / np.maximum(rest, 1e-9)
    known = flat & (rest > 0.2)
    if patches.share * known.sum() < LEAST_PATCHES:
        return None
    quarters = np.array_split(own[known][np.argsort(beside[known], kind="stable")], 4)
    contrast = CONTRAST_OF_NOISE_ALONE if found.is_noise else CONTRAST
    if np.median(quarters[-1]) < contrast * np.median(quarters[0]):
        return None
    low, high = np.quantile(ratio[known], [0.01, 0.99]) * (0.8, 1.25)
    if not found.is_noise and high > WIDEST * low:
        return None
    low = max(low, high / WIDEST**2)  # A scanner may all but blank the air.
    step = 1 + (spectrum.nearest > SMOOTH)
    return Unevenness(low, high, _response(spectrum.power, step), step), ratio


def _response(shape: Array, step: int) -> float:
    """The variance of the second differences along Y and X, of noise with this spectrum."""
    by_lag = np.zeros(SIZE)
    by_lag[: 3 * step : step] = 6, -8, 2  # The variance of a - 2 b + c, by their covariances.
    by_coefficient = np.linalg.solve(lag_spectra(SIZE).T, by_lag)
    return max(float(np.outer(by_coefficient, by_coefficient).ravel() @ shape), 1e-3)
