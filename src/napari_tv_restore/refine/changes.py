"""Give each plane back what is its own, after smoothing across planes has shared it out."""

from collections.abc import Callable

import numpy as np

from .._types import Array
from ..solve.smoothing import gaussian_filter
from .draft import Draft

#: Gaussian widths: in planes, for a change to stand out from; in pixels, to fit it over.
PLANES, NEIGHBOURHOOD = 2.0, 2.8
#: A speck is sought at this width, and comes back from so many standard deviations.
SPECK, THRESHOLD = 0.6, 4.0
#: One with less than this share of the noise's variance is not worth fitting.
FAINT = 0.03
#: Each plane gets its light back within a Gaussian of so many pixels, which is applied to bins.
SURROUNDINGS, BIN = 20.0, 4
Blur = Callable[[Array], Array]


def refit_changes(draft: Draft, image: Array, residual: Array, blur: Blur | None) -> Array:
    """What to add, so that each change is as large in each plane as the data says there.

    A flash then regains its height, and the planes beside it lose its ghost.
    """
    specks = _specks(draft, residual) if blur is None else np.float32(0)
    image, residual = image + specks, residual - specks
    shape = draft.smooth(image - gaussian_filter(image, PLANES, draft.across), 0.5)
    shape = np.sqrt(gaussian_filter(shape * shape, 1.0, draft.across))
    seen = (shape if blur is None else blur(shape)) * draft.present
    factor = draft.smooth(seen * residual, NEIGHBOURHOOD)
    faint = np.float32(FAINT * draft.averaged(1.2)[1])
    factor /= draft.smooth(seen * seen, NEIGHBOURHOOD) + faint * draft.variance
    return np.asarray(specks + shape * factor)


def _specks(draft: Draft, residual: Array) -> Array:
    """The residual wherever it cannot be noise. The smallest flashes leave no other trace."""
    found = draft.smooth(residual, SPECK)
    # Few photons have a long tail, which counting the speck's own noise allows for.
    variance = draft.variance + np.float32(0.7 * draft.gain) * np.maximum(found, 0)
    excess = (
        np.abs(found) / np.sqrt(np.float32(draft.averaged(SPECK)[0]) * variance) - THRESHOLD
    )
    return np.asarray(residual * np.minimum(6 * draft.smooth(np.maximum(excess, 0), SPECK), 1))


def missing_light(draft: Draft, residual: Array) -> Array:
    """What to add, so that each plane has the data's total. Bright places take most of it."""
    weight = draft.variance * draft.present
    bins = [(np.arange(n) + o) // BIN for n, o in zip(weight.shape, draft.origin, strict=True)]
    y, x = (own - own[0] for own in bins[-2:])

    def binned(values: Array) -> Array:
        for axis, own in ((-2, y), (-1, x)):
            values = np.add.reduceat(values, np.unique(own, return_index=True)[1], axis)
        return values

    room = np.maximum(draft.smooth(binned(weight), SURROUNDINGS / BIN), 1e-20)
    share = draft.smooth(binned(residual) / room, SURROUNDINGS / BIN)
    return np.asarray(weight * share.take(x, -1).take(y, -2))
