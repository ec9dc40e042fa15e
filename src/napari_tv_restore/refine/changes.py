"""Give each plane back what is its own, after smoothing has shared it out.

All is in photons, and the residual is the data less the image so far.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import check_number
from .._types import Array
from ..solve import Grid
from ..solve.smoothing import gaussian_filter
from .bins import Bins
from .draft import Draft
from .faint import refit_faint
from .refit import fit_factor

#: A change stands out from a Gaussian mean over so many planes.
PLANES = 2.0
#: A flash with less than this share of the noise's variance is not worth fitting, if it is
#: fitted over so many pixels. A wider one stands out at a lower height.
FAINT, FAINT_WIDTH = 0.03, 2.8
#: A speck is sought at this width in pixels. It begins to come back at so many standard
#: deviations, and so steeply that it is soon whole.
SPECK, THRESHOLD, STEEP = 0.6, 4.0, 6
#: Few photons have a long tail, which counting this share of a speck's own noise allows for.
OWN_NOISE = 0.7
#: A transient is fitted again if it is out by more than this share of its height.
TOLERATED = 0.08
#: It must stand out by STANDS_OUT + NARROW / width standard deviations. At a narrow width there
#: are more places for chance, and more of what changes is mere motion.
STANDS_OUT, NARROW = 3.4, 9.0
#: What is smoothed over many pixels is worked out on square bins, which is quicker. The
#: light's Gaussian is so many of them wide, and those of transients have this side.
BINS_IN_A_WIDTH, TRANSIENT_BIN = 5, 3
Blur = Callable[[Array], Array]


@dataclass(frozen=True)
class Keeping:
    """The Gaussian widths, in pixels, over which each plane is held to its own data.

    The defaults are those of a coupled recipe of version 2.
    """

    #: For `refit_flashes`, if that is to be run; for `refit_transients`; for `missing_light`.
    flashes: float | None = FAINT_WIDTH
    transients: tuple[float, ...] = ()
    light: float = 20.0
    #: Whether dim and bright places each keep their own light, however close they lie.
    by_level: bool = False
    #: Whether `refit_faint` is run.
    faint: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "transients", tuple(self.transients))
        for width in (self.flashes or 1, *self.transients, self.light):
            check_number("A width of keeping", width, 1, 64)


def refit_changes(
    draft: Draft, image: Array, residual: Array, blur: Blur | None, widths: Keeping
) -> Array:
    """Give what to add, so that each change is as large in each plane as the data says."""
    if blur is not None:  # Then the residual is no picture of what the image lacks.
        return refit_flashes(draft, image, residual, blur, widths.flashes or FAINT_WIDTH)
    added = _recover_specks(draft, residual)
    if widths.flashes:
        added += refit_flashes(draft, image + added, residual - added, None, widths.flashes)
    if widths.transients:
        added += refit_transients(draft, image + added, residual - added, widths.transients)
    if widths.faint and 0 in draft.coupled:
        added += refit_faint(draft, image + added, draft.where_present(residual - added))
    return added


def refit_flashes(
    draft: Draft, image: Array, residual: Array, blur: Blur | None, width: float
) -> Array:
    """Give what restores a flash's height, and takes its ghost from the planes beside it.

    The footprint of the image's changes is fitted to each plane's residual, by a local ridge
    regression as in `refit`.
    """
    change = draft.smooth(image - gaussian_filter(image, PLANES, draft.across), 0.5)
    # Its root mean square over the nearest planes covers both a flash and its ghosts.
    footprint = np.sqrt(gaussian_filter(change * change, 1.0, draft.across))

    as_seen = draft.where_present(footprint if blur is None else blur(footprint))
    faint = FAINT * (FAINT_WIDTH / width) ** 2
    return footprint * fit_factor(draft, as_seen, residual, width, faint)


def _recover_specks(draft: Draft, residual: Array) -> Array:
    """Give the residual wherever it cannot be noise. The smallest flashes show only there."""
    found = draft.smooth(residual, SPECK)
    variance = draft.variance + np.float32(OWN_NOISE * draft.gain) * np.maximum(found, 0)
    share_left, _ = draft.noise_after_smoothing(SPECK)
    z = np.abs(found) / np.sqrt(np.float32(share_left) * variance)
    kept = np.minimum(STEEP * draft.smooth(np.maximum(z - THRESHOLD, 0), SPECK), 1)
    return residual * kept


def refit_transients(
    draft: Draft, image: Array, residual: Array, widths: tuple[float, ...]
) -> Array:
    """Give what restores a change that no pixel shows, but a whole cell does: a voltage spike.

    The image has too little of it for a footprint, so a cell is told by its brightness. Where
    the data's change stands out from the noise over one of these widths, a plane gets its
    missing light back.
    """
    bins, weight = Bins(draft, TRANSIENT_BIN, image), draft.where_present(draft.variance)

    def across(binned: Array, planes: float) -> Array:
        """Filter by a Gaussian along the block's first axis."""
        lines = bins.by_plane(binned)
        grid = Grid(lines.shape, (1.0, 0.0, 0.0), False)
        return gaussian_filter(lines, planes, grid).reshape(binned.shape)

    lost, kept, weights = map(bins.total, (residual, image, weight))
    change, variance = lost + kept - across(kept, PLANES), bins.total(weight, power=2)
    for_each_weight = np.zeros_like(lost)
    for width in widths:
        # The square of a Gaussian is a narrower one, whose sum is that of so many bins.
        _, correlation_gain = draft.noise_after_smoothing(width)
        bins_as_one = 4 * np.pi * (width / bins.side) ** 2 / correlation_gain
        height = np.abs(bins.smooth(change, width))
        noise_of_change = np.float32(2 * OWN_NOISE * draft.gain) * height
        around = bins.smooth(variance, width / 2**0.5) + noise_of_change
        deviation = np.sqrt(around / bins_as_one + 1e-20)
        is_out = np.abs(bins.smooth(lost, width)) > TOLERATED * height
        place = np.clip(2 * (height / deviation - STANDS_OUT - NARROW / width), 0, 1) * is_out
        # It takes in the cell's rim, and the planes that hold the transient's ghost.
        place = bins.smooth(place, width / 2)
        place = np.minimum(3 * np.maximum(place, across(place, 1.0)), 1)
        around = bins.smooth(place * place * weights + 0.1 * weights, width) + np.float32(1e-20)
        for _ in range(2):  # The second round restores what smoothing took from the first.
            step = place * bins.smooth(place * lost, width) / around
            for_each_weight += step
            lost = lost - step * weights
    return weight * bins.spread(for_each_weight)


def missing_light(draft: Draft, image: Array, residual: Array, widths: Keeping) -> Array:
    """Give what to add, so that each plane has the data's total: w * G(residual / G(w)).

    G is the Gaussian over the surroundings. The weight w is the noise's variance, so bright
    places take most of the light, and a dark background stays dark.
    """
    side = max(int(widths.light / BINS_IN_A_WIDTH), 1)
    bins = Bins(draft, side, image if widths.by_level else None)
    weight = draft.where_present(draft.variance)
    around = np.maximum(bins.smooth(bins.total(weight), widths.light), 1e-20)
    for_each_weight = bins.smooth(bins.total(residual) / around, widths.light)
    return weight * bins.spread(for_each_weight)
