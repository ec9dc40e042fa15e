"""What a model may know about the block that it is asked to restore."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar, cast

from .. import solve
from .._types import Array

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Scene:
    """One block and its channel's noise, all in photon units."""

    #: The observation, with any gaps filled.
    image: Array
    grid: solve.Grid
    #: Noise variance at given values.
    variance: Callable[[Array], Array]
    #: The channel's typical noise and its brightest value, the same for every block.
    sigma: float
    peak: float
    #: Variance of the read noise; None if the noise is not Poisson at all.
    read_variance: float | None
    #: What multiplies the smoothing at each pixel, where that is not the same everywhere.
    by_place: Array | None = None
    #: For a second solve, whose `image` is the first one's result: the specimen's ground, and
    #: the channel's mean.
    ground_and_mean: tuple[float, float] | None = None
    _memo: dict[object, object] = field(default_factory=dict, init=False, repr=False)

    def remember(self, measure: Callable[[Scene], Value]) -> Value:
        """Give measure(self), computed once however many fidelities are tried."""
        if measure not in self._memo:
            self._memo[measure] = measure(self)
        return cast(Value, self._memo[measure])

    def smooth(self, values: Array, pixels: float) -> Array:
        """Blur by a Gaussian of this width, on the block's grid."""
        return solve.gaussian_filter(values, pixels, self.grid)

    def poisson(self, weight: float, gaussian: float | None = None) -> solve.DataTerm:
        """Make the Poisson term, shifted by the read noise unless a Gaussian term models it."""
        if self.read_variance is None:  # Its limit as the gain goes to 0.
            return solve.DataTerm(gaussian=weight + (gaussian or 0))
        if gaussian is None:
            return solve.DataTerm(poisson=weight, shift=self.read_variance)
        return solve.DataTerm(gaussian=gaussian, poisson=weight)
