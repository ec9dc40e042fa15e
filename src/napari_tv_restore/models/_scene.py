"""What a model may know about the block that it is asked to restore."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._types import Array
from ..solve import DataTerm, Grid


@dataclass(frozen=True, eq=False)
class Scene:
    """One ZYX block and its channel's noise, all in photon units."""

    #: The observation, with any gaps filled.
    image: Array
    grid: Grid
    #: Noise variance at given values.
    variance: Callable[[Array], Array]
    #: The channel's typical noise and its brightest value, the same for every block.
    sigma: float
    peak: float
    #: Variance of the read noise; None if the noise is not Poisson at all.
    read_variance: float | None
    blurred: bool

    def smoothed(self, pixels: float) -> Array:
        """The image under a Gaussian along the coupled axes."""
        if pixels not in self._smoothed:
            sigmas = [pixels * scale for scale in self.grid.scales]
            mode = "wrap" if self.grid.periodic else "reflect"
            self._smoothed[pixels] = ndimage.gaussian_filter(self.image, sigmas, mode=mode)
        return self._smoothed[pixels]

    @cached_property
    def _smoothed(self) -> dict[float, Array]:
        return {}

    def poisson(self, weight: float, gaussian: float | None = None) -> DataTerm:
        """The Poisson term, shifted by the read noise unless a Gaussian term models it."""
        if self.read_variance is None:  # Its limit as the gain goes to 0.
            return DataTerm(gaussian=weight + (gaussian or 0))
        if gaussian is None:
            return DataTerm(poisson=weight, shift=self.read_variance)
        return DataTerm(gaussian=gaussian, poisson=weight)

    @cached_property
    def noise_map(self) -> Array:
        """The local noise level over the typical one, kept away from 0."""
        variance = self.variance(self.smoothed(3.0)) / np.float32(self.sigma**2)
        return np.asarray(np.sqrt(variance + np.float32(0.02)))
