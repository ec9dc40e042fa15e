"""The marks that all planes of a stack share, and how a plane is mended with their help."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._types import Array, Shape
from .pattern import Pattern, find_pattern
from .pixels import OUTLIER, find_bad_pixels

#: In fewer planes, a pixel's own scatter cannot be told.
FEWEST_PLANES = 8


@dataclass(frozen=True, eq=False)
class MeanPlane:
    """The mean of some planes, in which whatever is fixed stands out from their noise."""

    #: NaN where no plane has a measurement.
    values: Array
    #: That mean's variance, with NaN where it is of few planes; and the most that it is of.
    variance: Array
    count: int

    @classmethod
    def of(cls, planes: Iterable[Array], shape: Shape) -> "MeanPlane":
        """Average planes with NaN for missing pixels, one at a time."""
        total, squares, counts = np.zeros((3, *shape))
        for plane in planes:
            is_measured = ~np.isnan(plane)
            values = np.where(is_measured, plane, np.float64(0))
            total += values
            squares += values**2
            counts += is_measured
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = total / counts
            variance = np.maximum(squares / counts - mean**2, 0) / (counts - 1)
        variance[counts < counts.max() / 2] = np.nan
        return cls(mean.astype(plane.dtype), variance, int(counts.max()))

    @cached_property
    def pattern(self) -> Pattern:
        """The pattern that is the same in all planes."""
        return find_pattern(self.values)

    def find_pattern(self, plane: Array) -> Pattern:
        """Find a plane's whole pattern: the fixed one, and that by which the plane differs.

        In the difference from the mean, a specimen that changes little is gone.
        """
        return self.pattern + find_pattern(plane - self.values)

    @cached_property
    def bad_pixels(self) -> Array:
        """1 where a pixel is always too high, -1 where it is too low, and otherwise 0."""
        is_known = np.isfinite(self.variance)
        if self.count < FEWEST_PLANES or not is_known.any():
            return np.zeros(self.values.shape, np.int8)
        values = self.values - self.pattern.draw()
        values = np.where(is_known, values, np.median(values[is_known]))
        # A stuck pixel has no scatter of its own, so it is held to that of its neighbours.
        variance = np.where(is_known, self.variance, 0)
        variance = np.maximum(variance, ndimage.uniform_filter(variance, 9))
        (marks,) = find_bad_pixels(values[None], lambda _: variance, contrast=OUTLIER)
        # Beside padding, the mean has edges that no plane has.
        return np.asarray(marks * ndimage.minimum_filter(is_known, 5))
