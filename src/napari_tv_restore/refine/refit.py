"""Give objects back the contrast that total variation takes from them."""

import numpy as np

from .._types import Array
from .draft import Draft
from .stage import Stage

#: Gaussian widths in pixels: to round off the pilot's flat tops, and to fit over.
ROUNDING, NEIGHBOURHOOD = 0.7, 2.0
#: The Gaussian width of the smallest objects, in pixels.
SPOT = 1.2
#: Detail with less than this share of the noise's variance is not worth amplifying.
FAINT = 0.05


def refit(draft: Draft) -> Array:
    """Add to the pilot as much more of its own detail, place by place, as fits the data best.

    Detail is the pilot less its background. Only that is scaled, so a flat pilot stays flat.
    """
    detail = draft.smooth(draft.pilot, ROUNDING) - draft.background
    return draft.pilot + fit_detail(draft, detail, draft.data - draft.pilot)


def fit_detail(draft: Draft, detail: Array, residual: Array) -> Array:
    """Scale `detail` by the smooth factor that fits the residual best around each pixel."""
    factor = fit_factor(draft, detail, residual, NEIGHBOURHOOD, FAINT)
    return detail * draft.smooth(factor, NEIGHBOURHOOD)


def fit_factor(
    draft: Draft, detail: Array, residual: Array, width: float, faint: float
) -> Array:
    """Find at each pixel the factor a with which a * detail fits the residual best.

    That is a local ridge regression: a = <detail * residual> / (<detail^2> + ridge), where <>
    is a Gaussian mean of this width. The ridge keeps a near 0 where the detail has less than
    the `faint` share of the noise's variance.
    """
    _, correlation_gain = draft.noise_after_smoothing(SPOT)
    ridge = np.float32(faint * correlation_gain) * draft.variance
    factor = draft.smooth(detail * residual, width)
    factor /= draft.smooth(draft.where_present(detail * detail), width) + ridge
    return factor


# Where the sample has nothing to refit, the rest of the stack may yet have; so its weight is 1
# unless the sample speaks against that.
STAGE = Stage(
    name="refit",
    in_words="a local least-squares refit of contrast",
    run=lambda draft, _: refit(draft),
    builds_on=(),
    usual_weight=1.0,
    firmness=1.0,
)
