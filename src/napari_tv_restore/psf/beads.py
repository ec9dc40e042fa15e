"""A measured PSF: find the beads in an image, align them and average them."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._checks import check_number
from .._errors import InputError
from .._types import Array, ArrayLike
from .kernels import normalise_kernel
from .prepare import peak_centre, remove_background

MAX_BEADS = 200


def from_beads(image: ArrayLike, *, shape: Sequence[int] | None = None) -> Array:
    """Average the isolated beads of an image into a PSF.

    Beads that touch another or the frame, that saturate, or that are much brighter
    than the rest (clumps) are left out.

    Parameters
    ----------
    image
        A 2D image or a ZYX stack of beads that are smaller than the PSF.
    shape
        The shape of the PSF; by default five times a bead's width at half height.

    Returns
    -------
    numpy.ndarray
        A float32 kernel that sums to 1, with its origin at index n // 2.

    Examples
    --------
    >>> from napari_tv_restore import psf, simulate
    >>> points = np.zeros((96, 96))
    >>> points[16::32, 16::32] = 20_000
    >>> beads = simulate.poisson(simulate.blur(points, psf.gaussian(1.5)) + 10)
    >>> from_beads(beads, shape=(15, 15)).shape
    (15, 15)
    """
    return average_beads(image, shape)[0]


def average_beads(image: ArrayLike, shape: Sequence[int] | None) -> tuple[Array, int]:
    """Give the PSF as `from_beads` does, and how many beads went into it."""
    values = np.asarray(image)
    if values.dtype.kind not in "buif" or values.ndim not in (2, 3) or not values.size:
        raise InputError(
            f"Beads must be a 2D or 3D image of numbers; got shape {values.shape}."
        )
    values = values.astype(np.float32)
    if not np.isfinite(values).all():
        raise InputError("The bead image holds NaN or infinite values.")
    values -= np.median(values)
    smooth = ndimage.gaussian_filter(values, 1.0)
    peaks = _find_peaks(values, smooth)
    if shape is None:
        widths = np.median([_measure_widths(smooth, peak) for peak in peaks[:20]], axis=0)
        shape = np.minimum(2 * np.ceil(2.5 * widths) + 1, values.shape).astype(int).tolist()
    if len(shape) != values.ndim:
        raise InputError(f"shape must have {values.ndim} entries, like the bead image.")
    size = np.array([check_number("shape", n, 1, whole=True) for n in shape], int)

    usable = _select_usable(values, smooth, peaks, size)[:MAX_BEADS]
    if not len(usable):
        raise InputError(
            f"None of the {len(peaks)} beads found is alone, unsaturated and clear of the "
            "edge; use a sparser or dimmer sample, or a smaller shape."
        )
    total = sum(_cut_out_bead(values, smooth, peak, size) for peak in usable)
    return normalise_kernel(remove_background(np.asarray(total))), len(usable)


def _find_peaks(values: Array, smooth: Array) -> Array:
    """Find the bright local maxima that are wider than a hot pixel, brightest first."""
    noise = 1.48 * np.median(np.abs(smooth - np.median(smooth)))
    tops = (smooth == ndimage.maximum_filter(smooth, 5)) & (smooth > 10 * noise)
    # Smoothing leaves a lone pixel 0.4 of its height for each axis.
    tops &= smooth > 1.5 * 0.4**values.ndim * values
    labels, count = ndimage.label(tops, np.ones((3,) * values.ndim))
    if not count:
        raise InputError("No beads were found: nothing stands well above the background.")
    peaks = np.array(ndimage.maximum_position(smooth, labels, range(1, count + 1)))
    heights = smooth[tuple(peaks.T)]
    order = np.argsort(-heights, kind="stable")
    return peaks[order][heights[order] > 0.15 * heights.max()]


def _measure_widths(smooth: Array, peak: Array) -> list[int]:
    """Measure a bead's width at half height along each axis."""
    widths = []
    for axis, at in enumerate(peak):
        line = smooth[(*peak[:axis], slice(None), *peak[axis + 1 :])]
        runs, _ = ndimage.label(line > line[at] / 2)
        widths.append(int(np.count_nonzero(runs == runs[at])))
    return widths


def _select_usable(values: Array, smooth: Array, peaks: Array, size: Array) -> Array:
    """Keep the peaks that are alone, clear of the edge, unsaturated and no clumps."""
    from scipy import spatial  # It is slow to load, and `restore` imports this module.

    # A stack is often thinner than the PSF, so only the core must fit along Z.
    clearance = np.where(np.arange(len(size)) < len(size) - 2, size // 6, size // 2)
    keep = np.all((peaks >= clearance) & (peaks < values.shape - clearance), axis=1)
    crowded = spatial.KDTree(peaks / size).query_pairs(0.7, np.inf, output_type="ndarray")
    keep[crowded.ravel()] = False
    top = values == values.max()
    if top.sum() > len(peaks) + 2:
        keep &= ~ndimage.maximum_filter(top, 3)[tuple(peaks.T)]
    heights = smooth[tuple(peaks.T)]
    if keep.any():
        keep &= heights < 1.7 * np.median(heights[keep])
    return peaks[keep]


def _cut_out_bead(values: Array, smooth: Array, peak: Array, size: Array) -> Array:
    """Cut out a bead with its centre on the origin, to a fraction of a pixel."""
    low = np.maximum(peak - size // 2 - 2, 0)
    window = tuple(map(slice, low, peak + size // 2 + 3))
    offset = peak_centre(smooth[window]) - size // 2
    scales = np.ones(len(size))
    bead = values[window]
    return ndimage.affine_transform(bead, scales, offset, tuple(size), mode="grid-constant")
