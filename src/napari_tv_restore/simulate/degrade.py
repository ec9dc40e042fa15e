"""Blur and noise."""

import numpy as np
from scipy import signal

from .._checks import check_number
from .._errors import InputError
from .._types import Array, ArrayLike


def _check_image(image: ArrayLike) -> Array:
    """Refuse what is not an image of finite real numbers, and give it as float64."""
    values = np.asarray(image)
    if values.dtype.kind not in "buif" or not values.size or not np.isfinite(values).all():
        raise InputError("The image to degrade must hold finite real numbers.")
    return values.astype(np.float64)


def blur(image: ArrayLike, psf: ArrayLike, *, boundary: str = "reflect") -> Array:
    """Convolve the last axes of an image with a PSF.

    Parameters
    ----------
    image
        The clean image.
    psf
        A kernel with its origin at index n // 2, and no more axes than the image. It is
        normalised to sum to 1 first.
    boundary
        What lies beyond the edges: "reflect" mirrors the image, and "periodic" repeats it.

    Returns
    -------
    numpy.ndarray
        The blurred image, as float32, in the same shape.

    Examples
    --------
    >>> blur([[0, 0, 8, 0, 0]], [[1, 2, 1]]).round(3).tolist()
    [[0.0, 2.0, 4.0, 2.0, 0.0]]
    """
    values = _check_image(image)
    kernel = np.asarray(psf, np.float64)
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
    """Add photon noise, with the image taken as expected counts.

    Parameters
    ----------
    image
        The clean image, with no negative values.
    peak
        If given, the image is first scaled so that its brightest pixel expects so many
        photons, and the result is in photons.
    level
        If given, the image's units for each photon: the result is
        level * Poisson(image / level). It cannot be given with `peak`.
    seed
        The same seed gives the same noise. None gives new noise each time.

    Returns
    -------
    numpy.ndarray
        The noisy image, as float32.

    Examples
    --------
    >>> round(float(poisson(np.ones((200, 200)), peak=60).mean()))
    60
    """
    values = _check_image(image)
    if values.min() < 0:
        raise InputError("Photon noise needs an image with no negative values.")
    if peak is not None and level is not None:
        raise InputError("Give peak or level, not both.")
    if peak is not None:
        values *= check_number("peak", peak, 0, 1e12, above=True) / (values.max() or 1)
    unit = 1.0 if level is None else check_number("level", level, 0, above=True)
    return (unit * np.random.default_rng(seed).poisson(values / unit)).astype(np.float32)


def read_noise(image: ArrayLike, sigma: float, *, seed: int | None = 0) -> Array:
    """Add Gaussian noise, as a camera's read-out does.

    Parameters
    ----------
    image
        The clean image, or one that has its photon noise.
    sigma
        The noise's standard deviation, in the image's units.
    seed
        The same seed gives the same noise, which is independent of `poisson`'s with that
        seed. None gives new noise each time.

    Returns
    -------
    numpy.ndarray
        The noisy image, as float32.

    Examples
    --------
    >>> round(float(read_noise(np.zeros((200, 200)), 3).std()))
    3
    """
    values = _check_image(image)
    return (values + _draw_normal(values, sigma, seed)[0]).astype(np.float32)


def rician(image: ArrayLike, sigma: float, *, seed: int | None = 0) -> Array:
    """Add the noise of magnitude MRI: |image + N(0, sigma^2) + i N(0, sigma^2)|.

    Parameters
    ----------
    image
        The clean signal.
    sigma
        The standard deviation of the real and of the imaginary part, in the image's units.
    seed
        The same seed gives the same noise. None gives new noise each time.

    Returns
    -------
    numpy.ndarray
        The noisy magnitude, as float32.

    Examples
    --------
    >>> noise = rician(np.zeros((200, 200)), 8)
    >>> round(float(noise.mean()))  # With no signal, it is sigma * sqrt(pi / 2).
    10
    """
    values = _check_image(image)
    real, imaginary = _draw_normal(values, sigma, seed, parts=2)
    return np.asarray(np.hypot(values + real, imaginary), np.float32)


def _draw_normal(like: Array, sigma: float, seed: int | None, parts: int = 1) -> Array:
    """Draw so many arrays of Gaussian noise, each shaped `like` the image."""
    # A stream of its own, so that one seed does not tie this noise to the photon noise.
    rng = np.random.default_rng(seed).spawn(1)[0]
    return rng.normal(0, check_number("sigma", sigma, 0), (parts, *like.shape))
