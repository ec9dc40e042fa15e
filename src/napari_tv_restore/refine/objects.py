"""Give each clear, lone object the light and the width that it has in the data.

The other stages are weighed for the image as a whole, so what they leave of a spot depends on
what else is in the image. This one comes last, and decides for each object on its own.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from .._types import Array
from ..solve import Grid
from ..solve.operators import frame_within
from ..solve.smoothing import gaussian_filter
from .draft import Draft
from .patches import flat_indices
from .spots import OWN_NOISE
from .stage import Stage

Size = tuple[float, float]

#: The sizes of object, as the widths in pixels of two Gaussians whose difference shows it.
SIZES = (1.2, 3.5), (2.05, 6.0), (3.5, 10.0)
#: An object begins to count at so many standard deviations, and counts in full at the second.
#: What the result already shows of it is added to its height in the data.
CLEAR = 6.4, 7.9
#: It is lone if the mean square around it is under the first share of its own square, and
#: counts for nothing from the second. That mean is over a Gaussian of the size's wider width.
LONE = 0.11, 0.16
#: It is fitted with Gaussians of these multiples of its width.
SHAPES = 0.65, 0.9, 1.15
#: A misfit counts by chi^2 / (chi^2 + this), since mending a slight one only adds noise.
SLIGHT = 0.1
#: An axis with a lower weight is sampled too coarsely for any of its voxels to be skipped.
FINE_SCALE = 0.75


def refit_objects(draft: Draft, image: Array) -> Array:
    """Add to `image` the least-squares fit of its residual around each object."""
    scales, maps = draft.grid.scales, _map_sizes(draft)
    margins = [(len(along) // 2,) * 2 for along in _list_offsets(SIZES[-1][0], scales)]
    residual = np.pad(draft.where_present(draft.data - image), margins)
    change = np.zeros_like(residual)
    for size, shown in zip(SIZES, maps, strict=True):
        shapes, detector = _make_shapes(size, scales)
        _, correlation_gain = draft.noise_after_smoothing(size[0])
        peaks = shown.find_peaks()
        rivals = np.max([each.find_highest(peaks) for each in maps], axis=0)
        peaks = peaks[shown.read(peaks)[1] >= rivals]
        contrast, square, around, variance = shown.read(peaks)
        # A row of flat indices for each object. Lone ones hardly overlap, which bounds that.
        corners = peaks + np.array(margins)[:, 0] - np.array(detector.shape) // 2
        within = flat_indices(residual.shape, *map(np.arange, detector.shape))
        windows = np.ravel_multi_index(corners.T, residual.shape)[:, None] + within
        left = residual.take(windows)
        amounts = left @ shapes

        kept = np.clip(1 - left @ detector.ravel() / contrast, 0, 1)
        clear = np.interp(np.sqrt(square) * (1 + kept), CLEAR, (0, 1))
        lone = np.interp(around / square, LONE, (1, 0))
        misfit = np.sum(amounts**2, axis=1) / (correlation_gain * variance)
        amounts *= (clear * lone * misfit / (misfit + SLIGHT))[:, None]
        np.add.at(change.ravel(), windows.ravel(), (amounts @ shapes.T).ravel())
    return image + change[frame_within(margins, image.shape)]


class _SizeMap:
    """How clearly objects of one size show, on a lattice of every `step` pixels.

    They are the peaks of a difference of Gaussians, over place and size (Lindeberg, Int. J.
    Comput. Vis. 30, 79, 1998), in units of its noise.
    """

    def __init__(
        self, draft: Draft, size: Size, smoothed: Array, variance: Array, step: int
    ) -> None:
        """Take the data smoothed by the least size's own width, and its noise's variance."""
        scales = np.array(draft.grid.scales)
        self._steps = np.where(scales > FINE_SCALE, step, 1)
        reach = np.where(scales > 0, 2 // self._steps, 0)
        self._nearby = np.array(list(product(*map(range, -reach, reach + 1))))
        # All tiles share one lattice.
        last = np.subtract(smoothed.shape, 1)
        self._first = np.minimum(np.negative(draft.origin) % self._steps, last)
        lattice = tuple(map(slice, self._first, last + 1, self._steps))
        smoothed, variance = smoothed[lattice], variance[lattice]
        grid = Grid(smoothed.shape, tuple(scales / self._steps), False)
        own, wide = (
            gaussian_filter(smoothed, (w**2 - SIZES[0][0] ** 2) ** 0.5, grid) for w in size
        )
        contrast = own - wide
        # A few photons have a long tail, so an object's own light counts toward its noise.
        variance = variance + np.float32(OWN_NOISE * draft.gain) * np.maximum(contrast, 0)
        square = contrast**2 / (np.float32(_variance_share(draft, *size)) * variance)
        self._maps = contrast, square, gaussian_filter(square, size[1], grid), variance

    def _locate(self, places: Array) -> Array:
        return np.asarray(np.maximum(places - self._first, 0) // self._steps)

    def read(self, places: Array) -> list[Array]:
        """Give the contrast, its z^2, the mean z^2 around and the variance, at some places."""
        return [values[*self._locate(places).T] for values in self._maps]

    def find_highest(self, places: Array) -> Array:
        """Give the highest z^2 within two pixels of each place."""
        square, near = self._maps[1], self._locate(places)[:, None] + self._nearby
        indices = np.ravel_multi_index(near.T, square.shape, "clip")
        return np.asarray(square.take(indices).max(axis=0))

    def find_peaks(self) -> Array:
        """Give the places of the peaks that may count, as rows."""
        _, square, around, _ = self._maps
        allowed = (square > (CLEAR[0] / 2) ** 2) & (np.float32(LONE[1]) * square > around)
        found = np.transpose(np.unravel_index(np.flatnonzero(allowed), square.shape))
        places = self._first + self._steps * found
        return np.asarray(places[square[*found.T] >= self.find_highest(places)])


def _map_sizes(draft: Draft) -> list[_SizeMap]:
    """Map each size. For the wider ones every second pixel is enough, and far quicker."""
    smoothed = draft.smooth(draft.data, SIZES[0][0])
    variance = draft.smooth(draft.variance, SIZES[1][0])
    return [_SizeMap(draft, x, smoothed, variance, 1 if x == SIZES[0] else 2) for x in SIZES]


def _variance_share(draft: Draft, own: float, wide: float) -> float:
    """Give the share of the noise's variance in a difference: <a^2> - 2 <a b> + <b^2>."""
    between = ((own**2 + wide**2) / 2) ** 0.5
    a, both, b = (draft.noise_after_smoothing(width)[0] for width in (own, between, wide))
    return a - 2 * both + b


def _list_offsets(width: float, scales: tuple[float, ...]) -> list[Array]:
    """Give for each axis the distances, in pixels, of the voxels that an object's fit spans."""
    radii = [int(3 * SHAPES[-1] * width * scale) for scale in scales]
    return [np.arange(-r, r + 1) / (scale or 1) for r, scale in zip(radii, scales, strict=True)]


@lru_cache(16)
def _make_shapes(size: Size, scales: tuple[float, ...]) -> tuple[Array, Array]:
    """Give orthonormal columns that span an object's shapes, and the kernel that shows it."""
    squared = sum(along**2 for along in np.ix_(*_list_offsets(size[0], scales)))
    shapes = [np.exp(-squared / (2 * (factor * size[0]) ** 2)).ravel() for factor in SHAPES]
    own, wide = (np.exp(-squared / (2 * width**2)) for width in size)
    detector = own / own.sum() - wide / wide.sum()
    return np.linalg.qr(np.transpose(shapes))[0].astype("f4"), detector.astype("f4")


STAGE = Stage(
    name="objects",
    in_words="a least-squares refit of lone objects",
    run=lambda draft, _, image: refit_objects(draft, image),
    comes_last=True,
)
