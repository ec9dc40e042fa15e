"""The power spectra that a specimen can have in a patch, which are here called *texture*.

Each is a column with one row for each DCT coefficient. They fall with frequency, except
that of a regular pattern.
"""

from functools import cache

import numpy as np
from scipy import fft, ndimage

from .._correlation import patch_spectrum
from .._spectra import cut_windows, periodograms
from .._types import Array, Shape
from .patches import SIZE

#: A peak of the spectrum has this many times the power around it.
PEAK = 3.0


def _bell(distance: Array, width: float) -> Array:
    """Give the autocovariance of white noise that was blurred by a Gaussian of this width."""
    return np.exp(-((distance / (2 * width)) ** 2))


@cache
def textures(shape: Shape) -> tuple[Array, Array, Array]:
    """Give those of shading, of sharp edges, and of grain. Only grain resembles any noise."""
    y, x = np.indices(shape)
    radius = np.hypot(y, x)
    shading = [_bell(radius, width) for width in (3, 8)]
    edges = [np.exp(-along / 12) for along in (radius, y, x)]
    grain = [_bell(radius, width) for width in (1, 1.3, 1.8)]
    filaments = [_bell(y, 1), _bell(x, 1), _bell(y + x, 1.4) + _bell(y - x, 1.4)]

    def spectra(covariances: list[Array]) -> Array:
        return np.column_stack([patch_spectrum(covariance) for covariance in covariances])

    return spectra(shading), spectra(edges), spectra(grain + filaments)


def measure_pattern(planes: Array, shape: Shape) -> Array:
    """Give the spectrum of the stripes or lattice in PYX planes; all 0 if they have none.

    Those make sharp peaks in the spectrum, as noise never does. It takes windows that are
    larger than a patch to see how sharp.
    """
    side = 4 * SIZE
    if min(planes.shape[1:]) < side:
        return np.zeros((np.prod(shape), 1))
    windows = cut_windows(planes, (side, side), side // 2)
    places = np.argwhere(np.ones(windows.shape[:3]))
    windows = windows[*places[:: len(places) // 128 + 1].T]
    windows = np.nan_to_num(windows - windows.mean(axis=(1, 2), keepdims=True))
    power = periodograms(windows, one_sided=False)
    power = np.sum(power / (power.mean(axis=(1, 2), keepdims=True) + 1e-30), axis=0)

    # An opening cuts off whatever is narrower than its line. Ridges along an axis stay.
    lines = (1, SIZE - 1), (SIZE - 1, 1)
    smooth = np.maximum(*(ndimage.grey_opening(power, line, mode="wrap") for line in lines))
    frequency = np.hypot(*np.meshgrid(*[fft.fftfreq(side)] * 2))
    by_chance = 1 + SIZE / len(windows)
    is_peak = (power > PEAK * by_chance * smooth) & (frequency > 1 / SIZE)
    waves = np.cos(2 * np.pi * np.outer(np.arange(SIZE), fft.fftfreq(side)))
    return patch_spectrum(waves @ (is_peak * (power - smooth)) @ waves.T)[:, None]
