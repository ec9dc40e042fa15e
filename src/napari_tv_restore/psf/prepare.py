"""Turn the PSF that a user brings into a kernel, and say what was done to it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._errors import InputError
from .._types import Array, ArrayLike, Shape
from .kernels import normalise_kernel


def check_kernel(psf: ArrayLike) -> Array:
    """Refuse what cannot be a PSF, and give it as float64."""
    kernel = np.asarray(psf)
    if kernel.dtype.kind not in "buif" or kernel.ndim not in (2, 3) or not kernel.size:
        raise InputError(
            "The PSF must be a 2D or 3D array of real numbers; "
            f"got shape {kernel.shape} and type {kernel.dtype}."
        )
    kernel = kernel.astype(np.float64)
    if not np.isfinite(kernel).all():
        raise InputError("The PSF holds NaN or infinite values; replace them with 0.")
    if kernel.sum() <= 1e-6 * np.abs(kernel).sum():
        raise InputError("The PSF sums to zero or less; it must describe where light goes.")
    return kernel


def prepare_kernel(
    kernel: Array, image_shape: Shape, zoom: Sequence[float] | None = None
) -> tuple[Array, list[str]]:
    """Clean, centre, resample, crop and normalise a checked kernel, with a note on each step.

    `zoom` is the kernel's pixel size over the image's, for each axis.
    """
    notes = []
    measured = _is_on_pedestal(kernel)
    if measured:
        level = np.median(kernel)
        kernel = remove_background(kernel)
        notes.append(f"A background of {level:.4g} was removed from the PSF.")
    shift = _find_offset(kernel, measured)
    if np.abs(shift).max() > 0.05:
        kernel = recentre(kernel, shift)
        moved = ", ".join(f"{-s + 0:.1f}" for s in shift)
        notes.append(f"The PSF was centred, by a shift of ({moved}) pixels.")
    if zoom is not None and not np.allclose(zoom, 1, rtol=0.01):
        kernel = _resample(kernel, zoom)
        factors = ", ".join(f"{z:.3g}" for z in zoom)
        notes.append(f"The PSF was resampled to the image's pixel size, by ({factors}).")
    cropped = crop(kernel, [n - 1 for n in image_shape])
    if cropped.shape != kernel.shape and (notes or cropped.sum() < 0.999 * kernel.sum()):
        notes.append(f"The PSF was cropped to {' x '.join(map(str, cropped.shape))}.")
    if not cropped.sum() > 0:
        raise InputError("The PSF has no light within the image's size of its centre.")
    if abs(kernel.sum() - 1) > 1e-3:
        notes.append("The PSF was normalised to sum to 1.")
    return normalise_kernel(cropped), notes


def _is_on_pedestal(kernel: Array) -> bool:
    """Tell whether most pixels share one level, or scatter about 0, far below a peak."""
    if min(kernel.shape[-2:]) < 5:
        return False
    low, level = np.quantile(kernel, [0.1, 0.5])
    # A widefield PSF's haze can fill its window evenly too, but not the plane in focus.
    planes = kernel.reshape(-1, *kernel.shape[-2:])
    low = min(low, np.median(planes[planes.max(axis=(1, 2)).argmax()]))
    if kernel.max() - level <= 10 * (level - low):
        return False
    if low < 0 or low > level / 2:
        return True
    # A dim background is too noisy to look level, but unlike a computed tail it is
    # rough, and differs from its mirror image.
    turns = np.diff(np.sign(np.diff(kernel))) != 0
    is_symmetric = np.allclose(kernel, np.flip(kernel, (-2, -1)))
    return bool(low > 0 and turns.mean() > 0.5 and not is_symmetric)


def remove_background(kernel: Array) -> Array:
    """Subtract the level, and clear the noise that is not joined to the peak."""
    faces = [np.take(kernel, [0, -1], axis).ravel() for axis in (-2, -1)]
    border = np.concatenate(faces)
    kernel = kernel - np.median(border)
    smooth = ndimage.uniform_filter(kernel, 3)
    # Only noise goes below the level, so its size is read there.
    noise = np.sqrt(np.mean(np.minimum(smooth - np.median(smooth), 0) ** 2) * 2)
    labels, _ = ndimage.label(smooth > 2 * noise)
    return np.where(labels == labels.flat[smooth.argmax()], np.maximum(kernel, 0), 0)


def peak_centre(kernel: Array) -> Array:
    """Find the centre of the bright core, to a fraction of a pixel."""
    excess = kernel - kernel.max() / 3
    labels, _ = ndimage.label(excess > 0, np.ones((3,) * kernel.ndim))
    return np.array(ndimage.center_of_mass(excess**2, labels, labels.flat[kernel.argmax()]))


def _find_offset(kernel: Array, measured: bool) -> Array:
    """Find how far a distinct peak lies from the origin; 0 for a box, a path or a ring."""
    origin = np.array(kernel.shape) // 2
    top = kernel >= 0.999 * kernel.max()
    peak = np.argwhere(top).mean(axis=0)
    if not measured and np.all(peak == origin):
        return np.zeros(kernel.ndim)
    shift = peak_centre(kernel) - origin
    if measured:
        return shift
    lit = np.count_nonzero(kernel > 0)
    distinct = (
        top.sum() <= 2**kernel.ndim
        and (lit == 1 or lit > top.sum())
        and kernel.max() > 2 * np.median(kernel)
        and ndimage.label(kernel > kernel.max() / 2, np.ones((3,) * kernel.ndim))[1] == 1
        and np.abs(peak - origin - shift).max() <= 1
    )
    return shift if distinct else np.zeros(kernel.ndim)


def recentre(kernel: Array, shift: Array) -> Array:
    """Move the point at origin + shift to the origin, losing no light."""
    margins = [(m, m) for m in np.ceil(np.abs(shift)).astype(int)]
    shift = np.where(np.abs(shift - shift.round()) < 0.02, shift.round(), shift)
    order = 0 if np.all(shift == shift.round()) else 3
    return np.maximum(ndimage.shift(np.pad(kernel, margins), -shift, order=order), 0)


def _resample(kernel: Array, zoom: Sequence[float]) -> Array:
    """Share out the light by interpolating its running sum at the new pixels' edges."""
    from scipy.interpolate import PchipInterpolator

    for axis, factor in enumerate(zoom):
        size = kernel.shape[axis]
        edges = (np.arange(size + 1) - size // 2 - 0.5) * factor
        reach = int(np.ceil(-edges[0] - 0.5))
        if reach > 2000:
            raise InputError(
                f"The PSF's pixel size is {factor:.3g} times the image's; "
                "check that both are in the same unit."
            )
        running = np.insert(np.cumsum(kernel, axis), 0, 0, axis)
        new_edges = np.clip(np.arange(-reach - 0.5, reach + 1), edges[0], edges[-1])
        kernel = np.diff(PchipInterpolator(edges, running, axis)(new_edges), axis=axis)
    return kernel


def crop(kernel: Array, limits: Sequence[int]) -> Array:
    """Drop dark borders, and whatever lies more than `limits` from the origin."""
    for axis, limit in enumerate(limits):
        others = tuple(a for a in range(kernel.ndim) if a != axis)
        profile, origin = np.abs(kernel).sum(axis=others), kernel.shape[axis] // 2
        lit = np.flatnonzero(profile > 1e-7 * profile.sum())
        reach = min(int(np.abs(lit - origin).max(initial=0)), limit)
        kept = range(origin - reach, min(origin + reach + 1, len(profile)))
        kernel = np.take(kernel, kept, axis)
    return kernel
