"""The rows, columns and ripple of one plane."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .lines import find_row_offsets
from .ripple import Ripple, find_ripples

#: A plane that is narrower than this has too few parts to agree on anything.
NARROWEST = 32


@dataclass(frozen=True, eq=False)
class Pattern:
    """An offset for each row and for each column, and any plane waves."""

    rows: Array
    columns: Array
    ripples: list[Ripple]

    def __bool__(self) -> bool:
        return bool(self.ripples or self.rows.any() or self.columns.any())

    def __add__(self, other: "Pattern") -> "Pattern":
        ripples = self.ripples + other.ripples
        return Pattern(self.rows + other.rows, self.columns + other.columns, ripples)

    def draw(self) -> Array:
        """Give its value at each pixel."""
        image = self.rows[:, None] + self.columns
        for ripple in self.ripples:
            image += ripple.draw(image.shape)
        return np.asarray(image)


def find_pattern(plane: Array) -> Pattern:
    """Find the pattern of a plane of floats, with NaN wherever it is no measurement."""
    lowest, highest = np.fmin.reduce(plane, None), np.fmax.reduce(plane, None)
    if min(plane.shape) < NARROWEST or not highest > lowest:
        return Pattern(np.zeros(len(plane), "f4"), np.zeros(plane.shape[1], "f4"), [])
    span = float(highest) - float(lowest)
    rest = ((plane - lowest) / span).astype(np.float32, copy=False)
    rest -= np.nanmean(rest)
    ripples = find_ripples(rest)
    for ripple in ripples:
        rest -= ripple.draw(rest.shape)
    rows, columns = (span * find_row_offsets(view) for view in (rest, rest.T))
    return Pattern(rows, columns, [Ripple(r.frequency, span * r.amplitude) for r in ripples])
