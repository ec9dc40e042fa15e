"""Blurring by FFT."""

import math

import numpy as np
from scipy import fft

from .._types import Array, Shape


def fast_shape(shape: Shape) -> Shape:
    """Round each length up to one that the FFT is fast at."""
    return tuple(fft.next_fast_len(n, real=True) for n in shape)


def wrap_kernel(psf: Array, shape: Shape) -> Array:
    """Lay a kernel with its origin at n // 2 on a periodic grid with its origin at 0."""
    psf = np.array(psf, ndmin=len(shape))
    positions = [(np.arange(n) - n // 2) % m for n, m in zip(psf.shape, shape, strict=True)]
    flat = np.ravel_multi_index(np.ix_(*positions), shape).ravel()
    return np.bincount(flat, psf.ravel(), math.prod(shape)).astype(np.float32).reshape(shape)


def transfer_function(psf: Array, shape: Shape) -> Array:
    """Give a kernel's real FFT on a periodic grid of this shape."""
    return fft.rfftn(wrap_kernel(psf, shape))


def convolve(block: Array, psf: Array) -> Array:
    """Blur a block that has nothing beyond its edges, with a ZYX kernel."""
    psf = psf[0] if len(psf) == 1 else psf
    sizes = block.shape[-psf.ndim :]
    shape = fast_shape(tuple(np.add(sizes, np.array(psf.shape) // 2)))
    spectrum = fft.rfftn(block, shape) * transfer_function(psf, shape)
    return fft.irfftn(spectrum, shape)[(..., *map(slice, sizes))]
