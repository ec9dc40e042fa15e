"""A measured PSF: find the beads in an image, align them and average them."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._checks import check_number
from .._errors import InputError
from .._types import Array, ArrayLike, Shape
from .distil import CONSERVED, Bead, continue_cone, distil, remove_bead
from .kernels import normalise_kernel
from .optics import USUAL_REACH
from .prepare import crop, peak_centre

#: A clump has at least this many times the light of a bead, though it may peak no higher.
CLUMP = 1.45


def from_beads(
    image: ArrayLike,
    *,
    shape: Sequence[int] | None = None,
    diameter: float | None = None,
    spacing: Sequence[float] | None = None,
) -> Array:
    """Average the isolated beads of an image into a PSF.

    Beads that touch another or the frame, that saturate, or that are much brighter
    than the rest (clumps) are left out. The PSF has all the light that stands out from the
    noise, and a widefield one is continued beyond the stack by geometrical optics.

    Parameters
    ----------
    image
        A 2D image or a ZYX stack of beads that are smaller than the PSF.
    shape
        The shape of the PSF; by default as far as its light reaches, up to 65 x 129 x 129.
    diameter, spacing
        The beads' diameter, whose blur is then taken out, and the voxel size; in micrometres.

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
    return average_beads(image, shape, diameter, spacing)[0]


def average_beads(
    image: ArrayLike,
    shape: Sequence[int] | None,
    diameter: float | None = None,
    spacing: Sequence[float] | None = None,
) -> tuple[Array, int]:
    """Give the PSF as `from_beads` does, and how many beads went into it."""
    values = np.asarray(image)
    if values.dtype.kind not in "buif" or values.ndim not in (2, 3) or not values.size:
        raise InputError(
            f"Beads must be a 2D or 3D image of numbers; got shape {values.shape}."
        )
    values = values.astype(np.float32)
    if not np.isfinite(values).all():
        raise InputError("The bead image holds NaN or infinite values.")
    if shape is not None and len(shape) != values.ndim:
        raise InputError(f"shape must have {values.ndim} entries, like the bead image.")
    sizes = [
        int(check_number("shape", n, 1, whole=True)) for n in (() if shape is None else shape)
    ]
    diameters = _diameter_in_voxels(diameter, spacing, values.ndim)

    beads, core = _find_beads(values - np.median(values))
    stack = np.array(values, ndmin=3)
    reach = (0, *([n // 2 for n in sizes] or USUAL_REACH[-values.ndim :]))[-3:]
    kernel = distil(stack - _find_background(stack, beads, core), beads, reach, core)
    depths = [round(bead.centre[0]) for bead in beads if bead.is_used]
    # The outermost planes have been shifted against the stack's end.
    above, below = min(depths) - 1, len(stack) - 2 - max(depths)
    first, last = reach[0] - np.clip(above, 0, reach[0]), reach[0] + np.clip(below, 0, reach[0])
    kernel = continue_cone(kernel, first, last)
    if diameters:
        kernel = remove_bead(kernel, diameters)
    kernel = kernel.reshape(kernel.shape[-values.ndim :])
    kernel = kernel[tuple(map(slice, sizes))] if sizes else crop(kernel, kernel.shape)
    return normalise_kernel(kernel), len(depths)


def _diameter_in_voxels(
    diameter: float | None, spacing: Sequence[float] | None, ndim: int
) -> list[float]:
    """Give the beads' diameter along Z, Y and X; nothing if it is not to be taken out."""
    if diameter is None or not check_number("diameter", diameter, 0, 2):
        return []
    if spacing is None or np.shape(spacing) != (ndim,):
        raise InputError(f"A diameter needs the spacing: {ndim} sizes in micrometres.")
    steps = [check_number("spacing", step, 0, above=True) for step in spacing]
    return [0, *(diameter / step for step in steps)][-3:]


def _find_beads(values: Array) -> tuple[list[Bead], Shape]:
    """Find the beads as places in a ZYX stack, and how far the core of one reaches."""
    smooth = ndimage.gaussian_filter(values, 1.0)
    peaks = _find_peaks(values, smooth)
    widths = np.median([_measure_widths(smooth, peak) for peak in peaks[:20]], axis=0)
    size = np.minimum(2 * np.ceil(2.5 * widths) + 1, values.shape).astype(int)
    is_usable = _select_usable(values, peaks, size)
    if not is_usable.any():
        raise InputError(
            f"None of the {len(peaks)} beads found is alone, unsaturated and clear of the "
            "edge; use a sparser or dimmer sample."
        )
    centres, lights = [], []
    for peak in peaks:
        low = np.maximum(peak - np.ceil(widths).astype(int), 0)
        window = tuple(map(slice, low, peak + np.ceil(widths).astype(int) + 1))
        centres.append(np.r_[0, low + peak_centre(smooth[window])][-3:])
        lights.append(values[window].sum(dtype=float))
    shares = np.divide(lights, np.median(np.compress(is_usable, lights))).tolist()
    is_usable &= np.less(shares, CLUMP)
    return list(map(Bead, centres, shares, is_usable)), (0, *size // 2)[-3:]


def _find_background(stack: Array, beads: Sequence[Bead], core: Shape) -> Array:
    """Give each plane's background, from the mean far from the beads.

    A widefield microscope spreads the beads' own light there, except in the plane of their
    focus. It is known by the light around the beads, which hardly falls with the defocus.
    """
    centres = np.round([bead.centre for bead in beads]).astype(int)
    is_free = np.ones(stack.shape[1:], bool)
    is_free[*centres[:, 1:].T] = False
    distance = ndimage.distance_transform_edt(is_free)
    levels = stack[:, distance >= np.median(distance)].mean(axis=1, dtype=float)
    focus = int(np.median(centres[:, 0]))
    light = stack[:, distance <= 2 * core[-1]].mean(axis=1, dtype=float) - levels
    defocused = np.clip([focus - core[0] // 2, focus + core[0] // 2], 0, len(stack) - 1)
    if light[defocused].mean() > CONSERVED * light[focus]:
        levels[:] = levels[focus]
    return levels.astype(np.float32)[:, None, None]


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


def _select_usable(values: Array, peaks: Array, size: Array) -> Array:
    """Mark the peaks that are alone, clear of the edge and unsaturated."""
    from scipy import spatial  # It is slow to load, and `restore` imports this module.

    # A stack is often thinner than the PSF, so only the core must fit along Z.
    clearance = np.where(np.arange(len(size)) < len(size) - 2, size // 6, size // 2)
    keep = np.all((peaks >= clearance) & (peaks < values.shape - clearance), axis=1)
    crowded = spatial.KDTree(peaks / size).query_pairs(0.7, np.inf, output_type="ndarray")
    keep[crowded.ravel()] = False
    top = values == values.max()
    if top.sum() > len(peaks) + 2:
        keep &= ~ndimage.maximum_filter(top, 3)[tuple(peaks.T)]
    return np.asarray(keep)
