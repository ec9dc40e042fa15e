"""Blur and noise."""

import numpy as np
from scipy import signal

from .._checks import check_number
from .._errors import InputError
from .._types import Array, ArrayLike


def _clean(image: ArrayLike) -> Array:
    values = np.asarray(image)
    if values.dtype.kind not in "buif" or not values.size or not np.isfinite(values).all():
        raise InputError("The image to degrade must hold finite real numbers.")
    return values.astype(np.float64)


def blur(image: ArrayLike, psf: ArrayLike, *, boundary: str = "reflect") -> Array:
    """Convolve the last axes with a PSF, which is normalised first.

    `boundary` is "reflect" or "periodic".
    """
    values, kernel = _clean(image), np.asarray(psf, np.float64)
    if boundary not in ("reflect", "periodic"):
        raise InputError(f"boundary must be 'reflect' or 'periodic'; got {boundary!r}.")
    if kernel.ndim > values.ndim or not kernel.sum() > 0:
        raise InputError("The PSF must have a positive sum, and no more axes than the image.")
    kernel = kernel.reshape((1,) * (values.ndim - kernel.ndim) + kernel.shape)
    margins = [((n - 1) // 2, n // 2) for n in kernel.shape]
    padded = np.pad(values, margins, "wrap" if boundary == "periodic" else "symmetric")
    blurred = signal.fftconvolve(padded, kernel / kernel.sum(), "valid")
    if kernel.min() >= 0:  # Rounding in the FFT must not make light negative.
        blurred = np.maximum(blurred, values.min())
    return np.asarray(blurred, np.float32)


def poisson(
    image: ArrayLike,
    *,
    peak: float | None = None,
    level: float | None = None,
    seed: int | None = 0,
) -> Array:
    """Photon noise, with the image taken as expected counts.

    With `peak`, the image is first scaled so that its brightest pixel expects that many
    photons, and the result is in photons. With `level`, the result is
    level * Poisson(image / level), in the image's own units.

    Examples
    --------
    >>> round(float(poisson(np.ones((200, 200)), peak=60).mean()))
    60
    """
    values, unit = _clean(image), 1.0
    if values.min() < 0:
        raise InputError("Photon noise needs an image with no negative values.")
    if peak is not None and level is not None:
        raise InputError("Give peak or level, not both.")
    if peak is not None:
        values *= check_number("peak", peak, 0, 1e12, above=True) / (values.max() or 1)
    if level is not None:
        unit = check_number("level", level, 0, above=True)
    return (unit * np.random.default_rng(seed).poisson(values / unit)).astype(np.float32)


def read_noise(image: ArrayLike, sigma: float, *, seed: int | None = 0) -> Array:
    """Add Gaussian noise of standard deviation `sigma`."""
    values = _clean(image)
    return (values + _normal(values, sigma, seed)[0]).astype(np.float32)


def rician(image: ArrayLike, sigma: float, *, seed: int | None = 0) -> Array:
    """The magnitude of the image plus complex Gaussian noise, as in MRI."""
    values = _clean(image)
    real, imaginary = _normal(values, sigma, seed, parts=2)
    return np.asarray(np.hypot(values + real, imaginary), np.float32)


def _normal(like: Array, sigma: float, seed: int | None, parts: int = 1) -> Array:
    # A stream of its own, so that one seed does not tie this noise to the photon noise.
    rng = np.random.default_rng(seed).spawn(1)[0]
    return rng.normal(0, check_number("sigma", sigma, 0), (parts, *like.shape))
