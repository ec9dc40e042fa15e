"""Fit a computed PSF's depth to the part of a stack that shows the most detail."""

import math
from collections.abc import Sequence

import numpy as np

from .._spectra import cut_windows
from .._types import Array, ArrayLike
from ..block.observation import fill_missing
from ..noise import Noise
from ..psf import Optics
from ..psf.aberration import fit_aberration
from .sample import sample_cells

#: The part, in voxels that are no finer than the optics need; and of how many it is the best.
PART, CANDIDATES = (40, 128, 128), 6
#: Voxels are binned by at most this, to bound what is read.
MOST_BINNED = 3
#: A smaller stack does not show how the light spreads along Z.
SMALLEST = (8, 32, 32)


def fit_depth(
    data: ArrayLike, noise: Noise, optics: Optics, spacing: Sequence[float]
) -> Optics | None:
    """As `fit_aberration`, for a TZYX channel with this noise."""
    bins = [
        max(min(int(needed / step), MOST_BINNED, size // (2 * least)), 1)
        for needed, step, size, least in zip(
            _nyquist(optics), spacing, data.shape[1:], SMALLEST, strict=True
        )
    ]
    if any(size < least for size, least in zip(data.shape[1:], SMALLEST, strict=True)):
        return None
    cells = sample_cells(data, tuple(np.multiply(PART, bins)), CANDIDATES)
    binned = (
        cut_windows(fill_missing(cell), tuple(bins)).mean(axis=(3, 4, 5)) for cell in cells
    )
    part = max(binned, key=_detail)
    if noise.gain:
        # Photon noise is skewed, and would speak for no aberration. This power evens it out.
        photons = (part - noise.offset) / noise.gain + (noise.read_noise / noise.gain) ** 2
        part = (np.maximum(photons, 0) + 0.3) ** (2 / 3)
    return fit_aberration(part, optics, np.multiply(spacing, bins).tolist())


def _nyquist(optics: Optics) -> tuple[float, float, float]:
    """The largest steps along Z, Y and X that lose nothing of a widefield image."""
    assert optics.na and optics.refractive_index
    index, wavelength = optics.refractive_index, optics.focused_wavelength
    lateral = wavelength / (4 * optics.na)
    return wavelength / (2 * (index - math.sqrt(index**2 - optics.na**2))), lateral, lateral


def _detail(cell: Array) -> float:
    """How far neighbouring lateral differences agree, which those of noise do not."""
    slope = cell[..., 3:] - cell[..., :-3]
    return float(np.mean(slope[:, 1:] * slope[:, :-1]))
