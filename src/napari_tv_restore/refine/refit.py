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
    """The pilot, plus as much more of its own detail, place by place, as fits the data best.

    Detail is the pilot less its background. Only that is scaled, so a flat pilot stays flat.
    """
    detail = draft.smooth(draft.pilot, ROUNDING) - draft.background
    return np.asarray(draft.pilot + fitted(draft, detail, draft.data - draft.pilot))


def fitted(draft: Draft, detail: Array, residual: Array) -> Array:
    """a * detail, where the factor a fits the residual best around each pixel.

    That is a local ridge regression: a = <detail * residual> / (<detail^2> + ridge), where <>
    is a Gaussian mean over `NEIGHBOURHOOD`. The ridge keeps a near 0 where detail is faint.
    """
    _, correlation_gain = draft.averaged(SPOT)
    ridge = np.float32(FAINT * correlation_gain) * draft.variance
    factor = draft.smooth(detail * residual, NEIGHBOURHOOD)
    factor /= draft.smooth(draft.where_present(detail * detail), NEIGHBOURHOOD) + ridge
    return np.asarray(detail * draft.smooth(factor, NEIGHBOURHOOD))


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
