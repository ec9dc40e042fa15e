"""Tell whether coupling would clearly help a run that did not use it, so the report can say so.

The error of the best linear (Wiener) filter follows from the power spectrum alone. So it can
be compared with and without the neighbouring planes, and no solve is needed.
"""

import numpy as np
from scipy import fft

from .._correlation import cosine_spectrum
from .._spectra import cosine_transform
from .._types import Array, ArrayLike, Shape
from ..block import Observer
from ..block.observation import fill_missing
from ..noise.camera import noise_parts
from .coupling import free_axes, sample_stacks, shared_in
from .sample import series_axis
from .steady import hold_still

#: The linear filter's error must fall by this factor.
CLEARLY = 1.4
#: A band holds signal where its power is this many times the noise's.
ABOVE_NOISE = 1.1
#: A narrower cell has too few frequencies to judge by.
LEAST_SIDE = 16


def axes_worth_coupling(observer: Observer, data: ArrayLike) -> str:
    """Those of T and Z, in a TZYX channel, along which the planes are clearly alike."""
    if not observer.channel.sigma:
        return ""

    def helps(channel: ArrayLike, axis: str) -> bool:
        return _helps(observer, sample_stacks(observer, channel, axis, 3), axis)

    def helps_held_still(axis: str) -> bool:
        steadied = axis == series_axis(data) and hold_still(data, observer.channel.constants)
        return bool(steadied and helps(steadied.data, axis))

    return "".join(
        a for a in free_axes(observer, data) if helps(data, a) or helps_held_still(a)
    )


def _helps(observer: Observer, cells: list[Array], axis: str) -> bool:
    """Whether a Wiener filter across these cells' planes beats one within each plane."""
    shape = cells[0].shape
    if min(shape[1:]) < LEAST_SIDE:
        return False
    cells = [fill_missing(cell) for cell in cells]
    is_series = observer.channel.noise_of_series
    power = sum(cosine_transform(_across_planes(cell, is_series)) ** 2 for cell in cells)
    shared = shared_in(observer, cells, axis)
    variance = sum(float(observer.photons.variance(cell.mean(axis=0)).mean()) for cell in cells)
    parts = noise_parts(observer.channel.noise, shared.lags.get(axis, ()))
    noise = variance * cosine_spectrum(shared.split(parts), shape)

    # One coefficient is too noisy to go by, so they are pooled in rings of spatial frequency.
    rings = _rings(shape[1:])
    # A row for each frequency across the planes, and a column for each ring.
    over_noise = (power / noise).reshape(len(noise), -1) @ rings / rings.sum(axis=0)

    def wiener_error(over_noise: Array) -> float:
        """The mean of S / (S + N), which is the filter's error over the noise's power."""
        signal = np.maximum(over_noise - ABOVE_NOISE, 0)
        return float(np.mean(signal / (signal + 1) @ rings.mean(axis=0)))

    apart, together = wiener_error(over_noise.mean(axis=0)), wiener_error(over_noise)
    return apart > CLEARLY * together


def _across_planes(cell: Array, is_series: bool) -> Array:
    """The cell in cosines along its first axis; a series in its principal components."""
    if not is_series:
        return np.asarray(fft.dct(cell, axis=0, norm="ortho"))
    planes = cell.reshape(len(cell), -1).astype(float)
    components = np.linalg.eigh(planes @ planes.T).eigenvectors
    return np.reshape(components.T @ planes, cell.shape)


def _rings(shape: Shape) -> Array:
    """A row for each DCT coefficient of a plane, which is true in the column of its ring.

    Rings are narrower at low frequencies, where a specimen's power changes fastest.
    """
    radius = np.hypot(*np.ix_(*(np.arange(n) / n for n in shape))).ravel()
    ring = (12 * radius**0.7).astype(int)
    return np.equal.outer(ring, np.unique(ring))
