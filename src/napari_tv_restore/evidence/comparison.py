"""Lay a sample of the raw image beside its result, and beside what that result predicts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from .._types import Array, Shape, Window
from ..block import Observation, Observer
from ..block.observation import as_planes, fill_missing
from ..solve.fourier import fast_shape, transfer_function
from ..solve.operators import frame_within

#: The PSF's core holds all but this share of its squared values, on either side.
BEYOND_CORE = 0.01
#: How far a cell is mirrored along Z, Y and X under a 3D PSF. Light from further away is too
#: far out of focus to hold detail.
DEEP_MIRROR = (8, 16, 16)


@dataclass(frozen=True)
class Cell:
    """A block of the sample, as it was and as it became, in the image's units."""

    raw: Array
    restored: Array
    #: Where it lies in its channel, along T, Z, Y and X.
    window: Window


@dataclass(frozen=True)
class Comparison:
    """Arrays with the axes cell, plane, Y and X, in photons and free of NaN."""

    raw: Array
    restored: Array
    #: The raw image that the result predicts: blurred again, and with any Rician bias.
    predicted: Array
    #: True where the raw image is no measurement. There it is set to the prediction.
    missing: Array
    #: The T, Z, Y and X of each plane's first pixel.
    corners: Array

    def inner(self, psf: Array | None) -> "Comparison":
        """Without the edges, into which the PSF's core brings detail from outside the cell.

        At least the middle half is kept, so that a PSF of any size can be checked.
        """
        if psf is None:
            return self
        sizes = self.raw.shape[1:]
        cuts = [min(r, (n - 1) // 4) for r, n in zip(core_radii(psf), sizes, strict=True)]
        kept = (slice(None), *(slice(c, n - c) for c, n in zip(cuts, sizes, strict=True)))
        arrays = (self.raw, self.restored, self.predicted, self.missing)
        raw, restored, predicted, missing = (array[kept] for array in arrays)
        corners = self.corners[kept[:2]] + (0, 0, *cuts[1:])
        return Comparison(raw, restored, predicted, missing, corners)


def compare(
    observer: Observer, cells: Sequence[Cell], seen: Sequence[Observation]
) -> Comparison:
    """`seen` is what the observer makes of each cell's raw values."""
    channel, photons, rows = observer.channel, observer.photons, []
    for cell, observed in zip(cells, seen, strict=True):
        restored = fill_missing(
            np.where(observed.kept, np.nan, photons.to_photons(cell.restored))
        )
        predicted = restored
        if channel.psf is not None:
            predicted = blur_planes(as_planes(restored), channel.psf).reshape(restored.shape)
        if channel.rician:
            sigma = 1.0 if observed.uneven is None else observed.uneven**0.5
            predicted = photons.magnitude.mean(predicted, sigma).astype(np.float32)
            # A result of 0 says only that the raw image was no higher than the floor.
            around = ndimage.uniform_filter(fill_missing(observed.photons), 5, axes=(-2, -1))
            predicted = np.where(restored > 0, predicted, np.minimum(predicted, around))
        missing = ~(observed.photons < photons.ceiling)  # NaN, or saturated.
        raw = np.where(missing, predicted, observed.photons)
        planes = map(as_planes, (raw, restored, predicted, missing))
        rows.append((*planes, _corners(cell.window)))
    return Comparison(*map(np.stack, zip(*rows, strict=True)))


def _corners(window: Window) -> Array:
    t, z, y, x = window
    frames, slices = np.mgrid[t, z].reshape(2, -1)
    return np.stack(np.broadcast_arrays(frames, slices, y.start, x.start), axis=1)


def blur_planes(planes: Array, psf: Array) -> Array:
    """The planes under a ZYX kernel, with mirror images in place of what lies beyond."""
    most = DEEP_MIRROR if len(psf) > 1 else planes.shape
    radii = [min(size // 2, limit) for size, limit in zip(psf.shape, most, strict=True)]
    ndim = 3 if len(psf) > 1 else 2
    shape = fast_shape(tuple(np.add(planes.shape, np.multiply(radii, 2))))[-ndim:]
    padded_shape = (len(planes), *shape)[-3:]
    margins = [
        (radius, whole - size - radius)
        for radius, whole, size in zip(radii, padded_shape, planes.shape, strict=True)
    ]
    spectrum = fft.rfftn(np.pad(planes, margins, "symmetric"), shape)
    spectrum *= transfer_function(psf.reshape(psf.shape[-ndim:]), shape)
    return np.asarray(fft.irfftn(spectrum, shape)[frame_within(margins, planes.shape)])


def core_radii(psf: Array) -> Shape:
    """How many voxels along Z, Y and X the sharp part of a PSF reaches."""
    radii = []
    for axis, size in enumerate(psf.shape):
        profile = np.moveaxis(psf**2, axis, 0).sum(axis=(1, 2))
        share = np.cumsum(profile) / profile.sum()
        first, last = np.searchsorted(share, (BEYOND_CORE, 1 - BEYOND_CORE))
        radii.append(int(max(size // 2 - first, last - size // 2)))
    return tuple(radii)
