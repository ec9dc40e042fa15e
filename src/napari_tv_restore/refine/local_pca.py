"""Filter a series by the principal components of the data itself, in small windows.

The volumes of an MRI series may differ too much for the pilot to couple them. Yet in any one
window they are mixtures of a few pictures, so the window is a matrix of low rank plus noise.
See Veraart et al., NeuroImage 142, 394 (2016).
"""

import numpy as np

from .._correlation import pixels_as_one
from .._types import Array, Tick
from .components import Pass, components
from .draft import Draft
from .stage import Stage
from .windows import Windows

#: The window in the plane, and with Z as well.
SIDE, DEEP_WINDOW = 12, (4, 8, 8)
#: The passes of `components` that follow. The volumes may come in any order, so nothing
#: favours smooth changes between them. The last shrinks little, which keeps anisotropy.
PASSES = (Pass(32, (4, 24, 24), (0.5, 2.0), smooth=0), Pass(16, (4, 12, 12), (0.6,), smooth=0))


def local_pca(draft: Draft, tick: Tick) -> Array:
    """Filter the data, by shrinking the singular values of each window."""
    volumes, *space = draft.data.shape
    window = DEEP_WINDOW if len(space) == 3 else (SIDE, SIDE)
    # A mirrored pixel would repeat its noise, which then looks like signal.
    windows = Windows(draft, (volumes, *window), inside=True)
    taper = windows.taper[0].ravel()
    # Correlated noise has the eigenvalues of fewer pixels.
    as_one = pixels_as_one(*draft.noise_parts[0].lags[1:])
    arrays = (draft.data, draft.variance, draft.present)
    blocks = [np.ascontiguousarray(array, np.float32) for array in arrays]
    total, weight = np.zeros_like(blocks[0]), np.zeros_like(blocks[0])
    batches = windows.batches
    for done, corners in enumerate(batches):
        tick(done / len(batches))
        # Each has the axes window, volume and pixel.
        data, variance, present = (
            windows.take(block, corners).reshape(len(corners), volumes, -1) / taper
            for block in blocks
        )
        windows.add(taper * _denoise_windows(data, variance, present, as_one), corners, total)
        windows.add(np.broadcast_to(taper, data.shape).copy(), corners, weight)
    return total / weight


def _denoise_windows(data: Array, variance: Array, present: Array, as_one: float) -> Array:
    """Take the noise out of windows with the axes window, volume and pixel."""
    # A factor for each volume and one for each pixel even out the noise, and keep the rank.
    by_volume = variance.mean(axis=2, keepdims=True)
    deviation = np.sqrt(by_volume * np.mean(variance / by_volume, axis=1, keepdims=True))
    measured = present.mean(axis=1, keepdims=True)
    pixels = np.maximum(measured.sum(axis=2, keepdims=True), 1)
    mean = np.sum(data * measured, axis=2, keepdims=True) / pixels
    white = (data - mean) / deviation * measured

    eigenvalues, basis = np.linalg.eigh(white @ white.mT / pixels)
    shape = np.float32(data.shape[1] * as_one) / pixels[:, 0]
    shrunk = (basis * _shrinkage(eigenvalues, shape)[:, None]) @ basis.mT
    return data + deviation * (shrunk @ white - white)


def _shrinkage(eigenvalues: Array, shape: Array) -> Array:
    """Give the factor on each singular value that has the least squared error.

    For an eigenvalue e that is sqrt((e - shape - 1)^2 - 4 shape) / e: Gavish and Donoho, IEEE
    Trans. Inf. Theory 63, 2137 (2017). The noise has a variance of 1, and `shape` is the number
    of volumes over that of pixels. Noise alone gives eigenvalues up to (1 + sqrt(shape))^2, and
    all those become 0.
    """
    eigenvalues = np.maximum(eigenvalues, (1 + np.sqrt(shape)) ** 2)
    squared = np.maximum((eigenvalues - shape - 1) ** 2 - 4 * shape, 0)
    return np.sqrt(squared) / eigenvalues


STAGE = Stage(
    name="local_pca",
    in_words=(
        "local principal component analysis (Veraart et al., NeuroImage 142, 394, 2016) with "
        "optimal shrinkage (Gavish and Donoho, IEEE Trans. Inf. Theory 63, 2137, 2017) and "
        "Wiener filtering"
    ),
    run=local_pca,
    builds_on=(),
    cost=0.5,
    needs_coupling=True,
    for_series=True,
)
GUIDED_STAGE = Stage(
    name="series_components",
    in_words=STAGE.in_words,
    run=lambda draft, tick, guide: components(draft, guide, tick, PASSES),
    builds_on=("local_pca",),
    reach=20,
    cost=1.0,
    needs_coupling=True,
    for_series=True,
)
