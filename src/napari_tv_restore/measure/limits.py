"""The small test behind each report's sentence: from what height objects keep their light."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np

from .._system import one_blas_thread
from ..evidence.measuring import TOLERANCE, Limit, Limits
from ..solve.fourier import convolve
from .pair import ChannelPair
from .planting import Fate, Kind, fits, is_planar, list_trials, sample_beds

#: The objects' full widths at half maximum in pixels, and what that is in standard deviations.
SIZES, FULL_WIDTH = (3, 6), 2.355
#: The heights that are tried in turn, over the noise. Deconvolving is slow, so it gets fewer.
HEIGHTS, BLURRED_HEIGHTS = (4, 6, 10, 20, 50), (10, 50)
#: The side and the number of the cells, and how far apart the objects lie in them: in planes
#: that are restored apart, and in a block, which costs far more.
PLANES, BLOCK = (96, 3, 24), (64, 1, 16)
#: The standard deviation, the height and the distance of the spots that give the recovery.
FAINT = 1.5, 2.5, 16


class PlantedLimits(Limits):
    """Keeps a small sample of a channel, and plants in it when the answer is first wanted."""

    def __init__(self, pair: ChannelPair) -> None:
        self._channel = pair.channel
        side, count, self._pitch = PLANES if is_planar(pair) else BLOCK
        (self._bed,) = sample_beds(pair, side, count)

    @cached_property
    def found(self) -> tuple[Limit, ...]:
        """For each size, the least height at which objects of all kinds keep their light."""
        sizes = [size for size in SIZES if fits(self._bed.raw.shape, size / FULL_WIDTH)]
        limits: dict[int, Limit] = {}
        with one_blas_thread():
            for height in self._list_heights():
                sizes = [x for x in sizes if x not in limits or not limits[x].is_kept]
                fates = self._plant(sizes, height) if sizes else []
                for size in sizes:
                    if of_size := [x for x in fates if x.kind.width == size / FULL_WIDTH]:
                        limits[size] = _judge(size, height, of_size)
        return tuple(limits[size] for size in sorted(limits))

    @cached_property
    def recovery(self) -> float | None:
        """The mean share of the light of many faint spots, which are alike under one recipe."""
        width, height, pitch = FAINT
        if not fits(self._bed.raw.shape, width):
            return None
        kind = Kind(width, height / self._dimming, is_absolute=True)
        with one_blas_thread():
            fates = self._bed.try_out([kind] * len(self._bed.list_places(pitch)), pitch, 0)[0]
        return round(float(np.mean([fate.light for fate in fates])), 3) if fates else None

    def _list_heights(self) -> Sequence[float]:
        """List the heights. A PSF raises them by as much as it dims the wider size."""
        if self._channel.psf is None:
            return HEIGHTS
        return [float(f"{height / self._dimming:.1g}") for height in BLURRED_HEIGHTS]

    @cached_property
    def _dimming(self) -> float:
        """The share of its height that the PSF, if there is one, leaves the wider size."""
        if (psf := self._channel.psf) is None:
            return 1.0
        axes = np.ix_(*(np.arange(size) - size // 2 for size in psf.shape))
        blob = np.exp(-sum(x**2 for x in axes) / (2 * (SIZES[-1] / FULL_WIDTH) ** 2))
        return float(convolve(blob, psf).max())

    def _plant(self, sizes: Sequence[int], height: float) -> list[Fate]:
        courses = (False, True) if self._channel.coupling else (True,)
        choices = product(sizes, (height, -height), courses)
        kinds = [Kind(size / FULL_WIDTH, high, lasting) for size, high, lasting in choices]
        trials = enumerate(list_trials([self._bed], kinds, 1, self._pitch))
        return [x for n, (bed, own) in trials for x in bed.try_out(own, self._pitch, n)[0]]


def _judge(size: int, height: float, fates: Sequence[Fate]) -> Limit:
    """Give the shares of the worst kind; that of its light, one standard error worse."""
    rows = []
    for kind in dict.fromkeys(fate.kind for fate in fates):
        lights, peaks = np.transpose([(x.light, x.peak) for x in fates if x.kind == kind])
        miss = abs(lights.mean() - 1) + lights.std() / len(lights) ** 0.5
        rows.append((miss, lights.mean(), peaks.mean()))
    miss, mean, _ = max(rows)
    light = round(float(1 + np.copysign(miss, mean - 1)), 3)
    peak = round(float(max((peak for *_, peak in rows), key=lambda peak: abs(peak - 1))), 3)
    return Limit(size, height, max(light, 0.0), peak, bool(miss <= TOLERANCE))
