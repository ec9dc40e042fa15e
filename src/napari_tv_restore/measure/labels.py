"""Check a label image, and turn a part of it into matrices that sum each object's pixels."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from .._errors import SettingError
from .._stack import Stack, is_lazy
from .._types import Array, ArrayLike

#: The axes of the image that labels may lack, in the order in which that is tried.
OPTIONAL_AXES = ("CS", "CST", "S", "ST", "")
#: Labels are tabled as floats, which are exact up to this.
HIGHEST = 2**53
#: An object's surroundings reach so many pixels beyond it.
RING = 3
#: Pixels whose noise correlates less than this count as independent.
NEGLIGIBLE = 0.002


def check_labels(labels: ArrayLike, image: Stack, name: str) -> Stack:
    """Name the axes of a label image or a mask by those of the image that it fits."""
    if isinstance(labels, Stack):
        return labels
    data = labels if is_lazy(labels) else np.asarray(labels)
    if data.dtype.kind not in "bui":
        raise SettingError(
            f"`{name}` must hold whole numbers, one for each object and 0 elsewhere, or be a "
            f"mask of True and False; got {data.dtype}.",
            name,
        )
    fitting = []
    for lacking in OPTIONAL_AXES:
        axes = "".join(axis for axis in image.axes if axis not in lacking)
        shape = tuple(map(image.size, axes))
        if [n for n in shape if n > 1] == [n for n in data.shape if n > 1]:
            return Stack(data.reshape(shape), axes)
        fitting.append(f"{shape} for {axes}")
    advice = ""
    if image.size("T") == 1 and data.shape == (image.size("Y"), image.size("X")):
        advice = " If the stack is a movie, restore it with T among its axes."
    raise SettingError(
        f"The shape of `{name}` is {data.shape}, but this image needs "
        f"{', or '.join(dict.fromkeys(fitting))}.{advice}",
        name,
    )


def labels_of_channel(labels: Stack, image: Stack, index: int) -> ArrayLike:
    """Give the TZYX labels for a channel of the image. One time point serves all."""
    c, s = divmod(index, image.size("S"))
    return labels.ordered(labels.data)[:, c % labels.size("C"), s % labels.size("S")]


@dataclass(frozen=True)
class Outlines:
    """The objects in a ZYX block. A matrix times the flat block gives a sum for each."""

    numbers: Array
    inside: sparse.csr_array
    #: Counts each pixel by the sum of its noise's correlations with all pixels of its object.
    correlated: sparse.csr_array
    around: sparse.csr_array

    @classmethod
    def of(cls, labels: Array, kernel: Array) -> "Outlines":
        """Find the objects, for noise that has this table as its ZYX `autocorrelation`."""
        labels = np.ascontiguousarray(labels, np.uint8 if labels.dtype == bool else None)
        for extreme in (labels.min(), labels.max()):
            if not 0 <= int(extreme) <= HIGHEST:
                raise SettingError(
                    f"`labels` must lie between 0 and 2^53; got {extreme}.", "labels"
                )
        pixels = np.flatnonzero(labels)
        numbers, owners = np.unique(labels.ravel()[pixels], return_inverse=True)
        # Ranks stand for the labels from here on, since SciPy's filters round huge ones.
        ranks = np.zeros(labels.shape, np.int32)
        ranks.ravel()[pixels] = owners + 1
        nearby = ndimage.maximum_filter(ranks, 2 * RING + 1, axes=(1, 2)).ravel()
        ring = np.flatnonzero(nearby * (ranks.ravel() == 0))

        def make_matrix(weights: Array, rows: Array, columns: Array) -> sparse.csr_array:
            return sparse.csr_array((weights, (rows, columns)), (len(numbers), labels.size))

        return cls(
            numbers.astype(np.int64),
            make_matrix(np.ones(len(pixels)), owners, pixels),
            make_matrix(_sum_correlations(ranks, kernel).ravel()[pixels], owners, pixels),
            make_matrix(np.ones(len(ring)), nearby[ring] - 1, ring),
        )


def _sum_correlations(labels: Array, kernel: Array) -> Array:
    """Give at each pixel i the sum of the correlation r(i - j) over the pixels j of its object.

    The variance of an object's sum is the sum of sigma_i sigma_j r(i - j) over all its pairs.
    """
    total = np.zeros(labels.shape, np.float32)
    for index in np.argwhere(np.abs(kernel) >= NEGLIGIBLE):
        steps = index - np.array(kernel.shape) // 2
        if all(np.abs(steps) < labels.shape):
            here, there = (tuple(map(_overlap, way * steps)) for way in (1, -1))
            total[here] += np.float32(kernel[*index]) * (labels[here] == labels[there])
    return total


def _overlap(step: int) -> slice:
    """Give the part of an axis that is still within it after this step back."""
    return slice(step, None) if step >= 0 else slice(step)
