"""Compile what a run will need before it is asked for, by restoring a tiny image in its way."""

from typing import NamedTuple

import numpy as np

from .. import psf
from .._types import Progress
from ..models import Model
from .functions import restore

_SHAPE = (10, 40, 40)


class Rehearsal(NamedTuple):
    """All that decides which kernels a run calls."""

    model: type[Model]
    volume: bool = False
    couple: bool = False
    #: How many axes the PSF has; 0 if there is none.
    blurred_axes: int = 0

    def run(self, progress: Progress | None = None) -> None:
        waves = np.sin(np.arange(_SHAPE[-1]) / 2) ** 2
        stack = np.random.default_rng(0).poisson(2 + 20 * np.outer(waves, waves), _SHAPE)
        is_deep = self.volume or self.couple or self.blurred_axes == 3
        restore(
            stack if is_deep else stack[0],
            self.model(),
            psf=psf.gaussian((1,) * self.blurred_axes) if self.blurred_axes else None,
            volume=self.volume,
            couple=self.couple,
            max_iterations=4,
            workers=1,
            progress=progress,
        )
