"""Find the small parts of an image whose contrast is far beyond that of the rest.

Beads, cosmic rays, metal and burnt-in text *stand out* so. Their error would outweigh that of
everything else, so they are given a strength of their own.
"""

from dataclasses import dataclass

import numpy as np

from .._checks import check_number
from .._types import Array
from ..solve.threads import share_batches

#: A pixel's contrast is the range of the values in a square of this side around it.
SQUARE = 5
#: A part stands out by this many times the contrast that this share of the image stays under.
FAR_BEYOND, MOST = 3.0, 0.9
#: Such parts are set apart only if they have this share of all the squared contrast.
DECISIVE = 0.5
#: Its fringe reaches so many pixels further.
FRINGE = 2


@dataclass(frozen=True)
class Standouts:
    #: The contrast at which a pixel stands out, in the image's units. It begins to at half.
    contrast: float
    #: What multiplies the smoothing of such pixels.
    smoothing: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, check_number(name, value, 0, above=True))

    def degree(self, values: Array) -> Array:
        """From 0 to 1, how far each pixel stands out. NaN is missing."""
        nearby = _in_squares(np.fmax, _contrast(values), FRINGE)
        return np.clip(2 * nearby / self.contrast - 1, 0, 1).astype(np.float32)


def find_standouts(planes: Array, variances: Array, gain: float) -> Standouts | None:
    """Those of PYX planes, if they have any, given some of their pixels' variances."""
    contrast = _contrast(planes)[~np.isnan(planes)][:: SQUARE + 2].astype(float)
    # Noise alone has a range of about four standard deviations, or else two photons.
    by_noise = 4 * float(np.quantile(variances, MOST)) ** 0.5 + 2 * gain + 1e-30
    if not contrast.size:
        return None
    limit = FAR_BEYOND * max(float(np.quantile(contrast, MOST)), by_noise)
    beyond = contrast[contrast > limit]
    return Standouts(limit) if beyond @ beyond > DECISIVE * (contrast @ contrast) else None


def _contrast(values: Array) -> Array:
    planes = values.reshape(-1, *values.shape[-2:])
    contrast = np.empty_like(planes)

    def measure(own: slice) -> None:
        high, low = (_in_squares(f, planes[own], SQUARE // 2) for f in (np.fmax, np.fmin))
        contrast[own] = np.where(np.isnan(planes[own]), 0, high - low)

    share_batches(measure, planes)
    return contrast.reshape(values.shape)


def _in_squares(extreme: np.ufunc, values: Array, reach: int) -> Array:
    """The extreme within so many pixels along Y and X. SciPy's filters are far slower."""
    for axis in (-1, -2):
        source, values = values.swapaxes(axis, 0), values.copy()
        target = values.swapaxes(axis, 0)
        for step in range(1, reach + 1):
            extreme(target[step:], source[:-step], out=target[step:])
            extreme(target[:-step], source[step:], out=target[:-step])
    return values
