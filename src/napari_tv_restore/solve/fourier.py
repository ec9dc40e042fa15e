"""Blurring by FFT."""

import numpy as np
from scipy import fft

from .._types import Array, Shape


def fast_shape(shape: Shape) -> Shape:
    return tuple(fft.next_fast_len(n, real=True) for n in shape)


def transfer_function(psf: Array, shape: Shape) -> Array:
    """The rfftn of a kernel with its origin at n // 2, wrapped onto a periodic grid."""
    wrapped, psf = np.zeros(shape, np.float32), np.array(psf, ndmin=len(shape))
    positions = [(np.arange(n) - n // 2) % m for n, m in zip(psf.shape, shape, strict=True)]
    np.add.at(wrapped, np.ix_(*positions), psf)
    return np.asarray(fft.rfftn(wrapped))


def convolve(block: Array, psf: Array) -> Array:
    """Blur a block that has nothing beyond its edges, with a ZYX kernel."""
    psf = psf[0] if len(psf) == 1 else psf
    sizes = block.shape[-psf.ndim :]
    shape = fast_shape(tuple(np.add(sizes, np.array(psf.shape) // 2)))
    spectrum = fft.rfftn(block, shape) * transfer_function(psf, shape)
    return np.asarray(fft.irfftn(spectrum, shape)[(..., *map(slice, sizes))])
