"""The spectra that a specimen can have in a block, which are here called *texture*.

Each is a column with one row for each DCT coefficient. They fall with frequency, except
that of a regular pattern.
"""

from functools import cache

import numpy as np
from scipy import fft, ndimage

from .._correlation import spectrum_of
from .._spectra import cut_windows, periodograms
from .._types import Array, Shape
from .blocks import SIZE

#: Patterns are looked for in so many tiles of this side.
TILES, TILE = 128, 4 * SIZE
#: A peak of the spectrum has this many times the power around it.
PEAK = 3.0


def _bell(distance: Array, width: float) -> Array:
    """The covariance of white noise that was blurred by a Gaussian of this width."""
    return np.exp(-((distance / (2 * width)) ** 2))


@cache
def outlines(shape: Shape) -> Array:
    """Shading and sharp edges, which no noise resembles."""
    y, x = np.indices(shape)
    radius = np.hypot(y, x)
    shading = [_bell(radius, width) for width in (3, 8)]
    edges = [np.exp(-along / 12) for along in (radius, y, x)]
    return np.column_stack([spectrum_of(covariance) for covariance in shading + edges])


@cache
def grain(shape: Shape) -> Array:
    """Grains and filaments a pixel or two wide, which blurred noise does resemble."""
    y, x = np.indices(shape)
    grains = [_bell(np.hypot(y, x), width) for width in (1, 1.3, 1.8)]
    filaments = [_bell(y, 1), _bell(x, 1), _bell(y + x, 1.4) + _bell(y - x, 1.4)]
    return np.column_stack([spectrum_of(covariance) for covariance in grains + filaments])


def pattern(planes: Array, shape: Shape) -> Array:
    """The stripes or lattice in PYX planes; all 0 if they have none.

    Those make sharp peaks in the spectrum, as noise never does. It takes tiles that are
    larger than a block to see how sharp.
    """
    if min(planes.shape[1:]) < TILE:
        return np.zeros((np.prod(shape), 1))
    windows = cut_windows(planes, (TILE, TILE), TILE // 2)
    places = np.argwhere(np.ones(windows.shape[:3]))
    tiles = windows[*places[:: len(places) // TILES + 1].T]
    tiles = np.nan_to_num(tiles - tiles.mean(axis=(1, 2), keepdims=True))
    power = periodograms(tiles, one_sided=False)
    power = np.sum(power / (power.mean(axis=(1, 2), keepdims=True) + 1e-30), axis=0)

    # An opening cuts off whatever is narrower than its line. Ridges along an axis stay.
    lines = (1, SIZE - 1), (SIZE - 1, 1)
    smooth = np.maximum(*(ndimage.grey_opening(power, line, mode="wrap") for line in lines))
    frequency = np.hypot(*np.meshgrid(*[fft.fftfreq(TILE)] * 2))
    by_chance = 1 + SIZE / len(tiles)
    is_peak = (power > PEAK * by_chance * smooth) & (frequency > 1 / SIZE)
    waves = np.cos(2 * np.pi * np.outer(np.arange(SIZE), fft.fftfreq(TILE)))
    return spectrum_of(waves @ (is_peak * (power - smooth)) @ waves.T)[:, None]
