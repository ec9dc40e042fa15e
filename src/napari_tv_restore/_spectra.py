"""Measure spectra: cut an image into windows, and take their cosine or Fourier transforms.

The spectrum that a noise *model* predicts is in `_correlation.py`.
"""

import math
from functools import cache, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ._types import Array, Shape

#: Up to so many pixels, one large product of matrices is faster than two for each window.
SMALL_WINDOW = 64
DIRECTIONS = 4


class Rings:
    """Pools a plane's one-sided Fourier spectrum by frequency and direction.

    A ring is two frequency steps of the shorter side wide. The last takes the corners too.
    """

    def __init__(self, shape: Shape) -> None:
        self.side = side = min(shape)
        down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
        count = side // 4 + 2
        ring = np.minimum(np.floor(np.hypot(down, across) * side / 2 + 0.5), count - 1)
        direction = np.floor(np.arctan2(down, across) / np.pi * DIRECTIONS + 0.5) % DIRECTIONS
        self._ring = ring.astype(int)
        self._labels = (ring * DIRECTIONS + direction).astype(int).ravel()
        #: Each ring's frequency, and how many coefficients it has in each direction.
        self.frequency = np.arange(count) * 2 / side
        self.sizes = np.bincount(self._labels, minlength=count * DIRECTIONS).reshape(count, -1)

    def pool(self, power: Array) -> Array:
        """Give the mean of a half-plane of powers, for each ring and direction."""
        sums = np.bincount(self._labels, power.ravel(), self.sizes.size)
        return sums.reshape(self.sizes.shape) / np.maximum(self.sizes, 1)

    def around(self, power: Array) -> Array:
        """Give the mean of pooled powers over all directions."""
        return np.asarray((power * self.sizes).sum(axis=1) / self.sizes.sum(axis=1).clip(1))

    def spread(self, values: Array) -> Array:
        """Give each coefficient of the half-plane the value of its ring."""
        return np.asarray(values[self._ring])

    def total(self, power: Array, rings: Array) -> float:
        """Give the sum of squares in the chosen rings, of a power that is given for each."""
        return float(power[rings] @ self.sizes.sum(axis=1)[rings])


def cut_windows(image: Array, shape: Shape, step: int | None = None) -> Array:
    """View the whole windows of a shape that lie `step` apart, or else side by side.

    The image's last axes become the windows' places, and the windows' own axes follow them.
    """
    windows = sliding_window_view(image, shape, tuple(range(-len(shape), 0)))
    index = [slice(None)] * windows.ndim
    index[-2 * len(shape) : -len(shape)] = [slice(None, None, step or side) for side in shape]
    return np.asarray(windows[tuple(index)])


@cache
def cosine_matrix(size: int) -> Array:
    """Give the orthonormal DCT of so many pixels, with a row for each coefficient."""
    return np.asarray(fft.dct(np.eye(size), norm="ortho", axis=0))


@cache
def cosine_basis(shape: Shape) -> Array:
    """Give the same for a YX window, whose pixels and coefficients are both flattened."""
    return np.kron(*map(cosine_matrix, shape)).astype(np.float32)


def cosine_transform(windows: Array) -> Array:
    """Take the orthonormal DCT over Y and X, under which white noise keeps its variance."""
    shape = windows.shape[-2:]
    if math.prod(shape) <= SMALL_WINDOW:
        pixels = windows.reshape(-1, math.prod(shape))
        return np.reshape(pixels @ cosine_basis(shape).T, windows.shape)
    down, across = (cosine_matrix(size).astype(np.float32) for size in shape)
    return np.asarray(down @ windows @ across.T)


def periodograms(windows: Array, one_sided: bool) -> Array:
    """Give each YX window's Fourier power under a Hann taper; white noise has its variance.

    If it is `one_sided`, it has only the frequencies from 0 up along X.
    """
    taper = hann_taper(windows.shape[-2:])
    transform = fft.rfft2 if one_sided else fft.fft2
    return np.asarray(np.abs(transform(windows * (taper / np.linalg.norm(taper)))) ** 2)


def hann_taper(shape: Shape) -> Array:
    """Give a Hann window along every axis, without the zeros at its ends."""
    tapers = [np.hanning(size + 2)[1:-1] for size in shape]
    return np.asarray(reduce(np.multiply.outer, tapers), np.float32)


def edge_fade(shape: Shape, share: float, start: float) -> Array:
    """Give weights that rise linearly to 1 over a share of each axis, from both of its ends.

    They keep an FFT from seeing a step between opposite edges. The outermost pixel counts as
    `start` pixels from the edge.
    """
    from_edge = [np.minimum(np.arange(size), np.arange(size)[::-1]) + start for size in shape]
    ramps = [np.minimum(along / (share * len(along)), 1, dtype="f4") for along in from_edge]
    return np.asarray(reduce(np.multiply.outer, ramps))
