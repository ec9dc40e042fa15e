"""Kernels given by a shape alone."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from .._checks import check_number
from .._errors import InputError
from .._types import Array


def normalise_kernel(kernel: Array) -> Array:
    """Scale a kernel to sum to 1, as float32."""
    return np.asarray(kernel / kernel.sum(dtype=np.float64), np.float32)


def gaussian(sigma: float | Sequence[float], *, size: int | None = None) -> Array:
    """Make the kernel of a Gaussian blur.

    Parameters
    ----------
    sigma
        The standard deviation in pixels: one number for a 2D kernel, or one for each of
        two or three axes.
    size
        The length of every axis; by default 4 sigma to each side.

    Returns
    -------
    numpy.ndarray
        A float32 kernel that sums to 1, with its origin at index n // 2.

    Examples
    --------
    >>> gaussian((2, 1, 1)).shape
    (17, 9, 9)
    """
    sigmas = np.repeat(sigma, 2) if np.ndim(sigma) == 0 else np.asarray(sigma)
    if sigmas.shape not in ((2,), (3,)):
        raise InputError(f"sigma must be one, two or three numbers; got {sigma!r}.")
    if size is not None:
        check_number("size", size, 1, 2001, whole=True)
    profiles = []
    for value in sigmas.tolist():
        width = check_number("sigma", value, 0, 100, above=True)
        length = size or 2 * math.ceil(4 * width) + 1
        profiles.append(np.exp(-0.5 * ((np.arange(length) - length // 2) / width) ** 2))
    return normalise_kernel(reduce(np.multiply.outer, profiles))


def motion(length: float, angle: float = 0.0) -> Array:
    """Make the kernel of a straight motion.

    Each pixel's weight falls linearly with its distance from the path.

    Parameters
    ----------
    length
        The length of the path, from 1 to 1000 pixels.
    angle
        Its direction, in degrees anticlockwise from X.

    Returns
    -------
    numpy.ndarray
        A 2D float32 kernel that sums to 1, with its origin at index n // 2.

    Examples
    --------
    >>> motion(5).shape
    (1, 5)
    """
    half = (check_number("length", length, 1, 1000) - 1) / 2
    radians = math.radians(check_number("angle", angle))
    cos, sin = math.cos(radians), math.sin(radians)
    reach_y, reach_x = (math.ceil(half * abs(c) - 1e-9) for c in (sin, cos))
    y, x = np.ogrid[-reach_y : reach_y + 1, -reach_x : reach_x + 1]
    beyond = np.maximum(np.abs(x * cos - y * sin) - half, 0)
    return normalise_kernel(np.maximum(1 - np.hypot(beyond, x * sin + y * cos), 0))
