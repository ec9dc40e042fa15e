"""The real FFT that ADMM repeats.

It is three times as fast as scipy's, which is not built for wide vectors, and it skips the
planes that hold nothing.
"""

import math
from functools import partial

import numpy as np
from scipy import fft

from .._types import Array, Shape
from .fft_kernels import across_planes, planes_forward, planes_inverse, spare_for
from .lanes import WIDTH, Axis, plan_axis
from .threads import share
from .vectors import LANES, aligned_zeros

EVERY = slice(None)


def _clear(planes: Array, part: slice) -> None:
    planes[part] = 0


class Transform:
    """Between blocks of one shape and their spectra.

    A block's rows are padded to a multiple of 32. A spectrum keeps half of Y's frequencies,
    in groups of 16: its axes are (planes..., group, X, real and imaginary, 16).
    """

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self._groups = shape[-2] // 2 // LANES + 1
        axes = [plan_axis(size) for size in shape]
        self._axes = [axis for axis in axes if axis is not None] if all(axes) else None

    def block(self, planes: slice = EVERY) -> Array:
        """Make a block of zeros, for these indices of the first axis."""
        first, *middle, width = self.shape
        return aligned_zeros((len(range(first)[planes]), *middle, width + -width % WIDTH))

    def row_starts(self, corner: Shape) -> Array:
        """Give the flat index in a block of each row of its corner of this shape."""
        *others, width = self.shape
        rows = np.arange(math.prod(others)).reshape(others)[*map(slice, corner[:-1])]
        return rows.ravel() * (width + -width % WIDTH)

    def spectrum(self) -> Array:
        """Make a spectrum of zeros."""
        return aligned_zeros((*self.shape[:-2], self._groups, self.shape[-1], 2, LANES))

    @property
    def frequencies(self) -> list[Array]:
        """The frequencies along each axis, shaped like the real part of a spectrum."""
        *planes, height, width = self.shape
        groups = np.arange(self._groups) * LANES / height
        *others, y, x, lane = np.ix_(
            *map(fft.fftfreq, planes), groups, fft.fftfreq(width), np.arange(LANES) / height
        )
        return [*others, y + lane, x]

    def forward(self, block: Array, out: Array, planes: slice = EVERY) -> Array:
        """Transform a block that holds these indices of the first axis; the others are 0."""
        start, stop, _ = planes.indices(len(out))
        for empty in (out[:start], out[stop:]):
            share(partial(_clear, empty), len(empty), empty.size)
        if self._axes is None:
            return self._forward_any(block, out, planes)
        *others, y, x = self._axes
        real, spectra = self._flat(block, out[planes])

        def transform_planes(part: slice) -> None:
            planes_forward(real[part], spectra[part], y, x, spare_for(real, spectra))

        share(transform_planes, len(real), real.size)
        self._across(out, others, inverse=False)
        return out

    def inverse(self, spectrum: Array, out: Array, planes: slice = EVERY) -> Array:
        """Transform back, to only these indices of the first axis. The spectrum is spoilt."""
        if self._axes is None:
            return self._inverse_any(spectrum, out, planes)
        *others, y, x = self._axes
        self._across(spectrum, others, inverse=True)
        real, spectra = self._flat(out, spectrum[planes])
        scale = 1 / math.prod(self.shape)

        def transform_planes(part: slice) -> None:
            planes_inverse(spectra[part], real[part], y, x, scale, spare_for(real, spectra))

        share(transform_planes, len(real), real.size)
        return out

    def _flat(self, block: Array, spectrum: Array) -> tuple[Array, Array]:
        """View a block and its spectrum with all axes before Y as one."""
        planes = block.reshape(-1, *block.shape[-2:])
        return planes, spectrum.reshape(-1, self._groups, self.shape[-1], WIDTH)

    def _across(self, spectrum: Array, axes: list[Axis], inverse: bool) -> None:
        """Transform a spectrum in place along these axes, which are those before Y."""
        for number, axis in enumerate(axes):
            size = self.shape[number]
            if size == 1:
                continue
            order = axis.mirrors if inverse else axis.places
            for stack in spectrum.reshape(math.prod(self.shape[:number]), size, -1, WIDTH):
                share(partial(across_planes, stack, axis, order), stack.shape[1], stack.size)

    # A periodic frame cannot be padded, so its lengths may have large prime factors.

    def _forward_any(self, block: Array, out: Array, planes: slice) -> Array:
        """Transform a block of any shape with scipy, into the same layout."""
        whole = np.zeros(self.shape, np.float32)
        whole[planes] = block[..., : self.shape[-1]]
        half = fft.rfftn(whole.swapaxes(-2, -1))
        half = np.pad(half, [(0, 0)] * (half.ndim - 1) + [(0, -half.shape[-1] % LANES)])
        half = half.reshape(*half.shape[:-1], -1, LANES).swapaxes(-3, -2)
        out[..., 0, :], out[..., 1, :] = half.real, half.imag
        return out

    def _inverse_any(self, spectrum: Array, out: Array, planes: slice) -> Array:
        """Transform a spectrum of any shape back with scipy."""
        half = (spectrum[..., 0, :] + 1j * spectrum[..., 1, :]).swapaxes(-3, -2)
        *others, height, width = self.shape
        whole = fft.irfftn(half.reshape(*others, width, -1), (*others, width, height))
        out[..., :width] = whole.swapaxes(-2, -1)[planes]
        return out
