"""The feature similarity index of Zhang, Zhang, Mou and Zhang (2011)."""

from functools import partial

import numpy as np
from scipy import fft, ndimage

from .._errors import InputError
from .._types import Array, ArrayLike, Shape
from .scores import check_pair

#: The paper's constants, for values from 0 to 255.
CONGRUENCY_FLOOR, GRADIENT_FLOOR = 0.85, 160.0
WAVELENGTHS, ORIENTATIONS = (6, 12, 24, 48), 4
_SCHARR = np.outer([3, 10, 3], [1, 0, -1]) / 16


def fsim(reference: ArrayLike, image: ArrayLike, *, data_range: float) -> float:
    """Compute the feature similarity of grey images, from phase congruency and gradient.

    It is the mean of S(congruency) * S(gradient), weighted by the greater congruency, where
    S = (2 a b + T) / (a^2 + b^2 + T). See Zhang, Zhang, Mou and Zhang (2011).

    Parameters
    ----------
    reference
        The clean image, of at least 7 x 7 pixels. A stack gives the mean over its planes.
    image
        The image to score, of the same shape and in the same units.
    data_range
        The distance from the least possible value to the greatest, as 255 for 8 bits.

    Returns
    -------
    float
        The similarity, from 0 to 1. It is 1 for equal images.

    Examples
    --------
    >>> picture = np.random.default_rng(0).random((32, 32))
    >>> fsim(picture, picture, data_range=1)
    1.0
    """
    a, b = check_pair(reference, image, data_range)
    if a.ndim < 2 or min(a.shape[-2:]) < 7:
        raise InputError(f"FSIM needs at least 7 x 7 pixels; the shape is {a.shape}.")
    if a.ndim > 2:
        return float(np.mean([fsim(*p, data_range=data_range) for p in zip(a, b, strict=True)]))
    planes = [_shrink(plane * (255 / data_range)) for plane in (a, b)]
    bank = _filter_bank(planes[0].shape)
    congruency = [_phase_congruency(plane, bank) for plane in planes]
    slope = partial(ndimage.correlate, mode="constant")
    gradient = [np.hypot(slope(plane, _SCHARR), slope(plane, _SCHARR.T)) for plane in planes]
    similarity = _likeness(congruency, CONGRUENCY_FLOOR) * _likeness(gradient, GRADIENT_FLOOR)
    return float(np.average(similarity, weights=np.max(congruency, axis=0) + 1e-12))


def _likeness(maps: list[Array], floor: float) -> Array:
    """Give the paper's S of two maps, with `floor` as its T."""
    a, b = maps
    return (2 * a * b + floor) / (a * a + b * b + floor)


def _shrink(plane: Array) -> Array:
    """Average a plane down to about 256 pixels, the viewing size that the index is for."""
    factor = max(round(min(plane.shape) / 256), 1)
    rows, columns = (n // factor for n in plane.shape)
    blocks = plane[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor)
    return blocks.mean(axis=(1, 3))


def _filter_bank(shape: Shape) -> Array:
    """Make the log-Gabor filters in the frequency domain, as (orientation, scale, Y, X)."""
    y, x = np.meshgrid(*(fft.fftfreq(n) * n / (n - n % 2) for n in shape), indexing="ij")
    radius, angle = np.hypot(y, x), np.arctan2(-x, y)
    low_pass = 1 / (1 + (radius / 0.45) ** 30)
    radius[0, 0], low_pass[0, 0] = 1, 0
    octaves = np.log(np.multiply.outer(WAVELENGTHS, radius))
    rings = low_pass * np.exp(-(octaves**2) / (2 * np.log(0.55) ** 2))
    step = np.pi / ORIENTATIONS
    turns = np.angle(np.exp(1j * np.subtract.outer(step * np.arange(ORIENTATIONS), angle)))
    wedges = np.exp(-(turns**2) / (2 * (step / 1.2) ** 2))
    return wedges[:, None] * rings


def _phase_congruency(plane: Array, bank: Array) -> Array:
    """Measure how well the scales agree in phase, beyond what noise gives, as Kovesi does."""
    spectrum = fft.fft2(plane)
    energy, amplitude = np.zeros((2, *plane.shape))
    for filters in bank:
        responses = fft.ifft2(spectrum * filters)
        total = responses.sum(axis=0)
        aligned = responses * np.conj(total) / (np.abs(total) + 1e-4)
        # The finest scale is mostly noise; its Rayleigh law gives the noise's power.
        power = np.median(np.abs(responses[0]) ** 2) / np.log(2) / np.sum(filters[0] ** 2)
        reach = plane.size * np.sum(fft.ifft2(filters.sum(axis=0)).real ** 2)
        threshold = np.sqrt(power * reach) * (np.sqrt(np.pi / 2) + 2 * np.sqrt(2 - np.pi / 2))
        agreement = np.sum(aligned.real - np.abs(aligned.imag), axis=0)
        energy += np.maximum(agreement - threshold / 1.7, 0)
        amplitude += np.abs(responses).sum(axis=0)
    return energy / (amplitude + 1e-12)
