"""Has the detector left marks that the run took for the specimen?"""

from ...detector import NOTABLE
from ..answers import PASSED, Answer
from ..outcome import Outcome
from ..words import name_control


def no_stripes(outcome: Outcome) -> Answer:
    """A pattern that runs through the whole frame is kept, and a PSF amplifies it."""
    if outcome.stripes.share < NOTABLE:
        return PASSED
    return Answer(
        warning=(
            f"The image has a pattern: {outcome.stripes}; unless it belongs to the specimen or "
            f"its illumination, {name_control('stripes')}."
        ),
        option="stripes",
    )


def no_bad_pixels(outcome: Outcome) -> Answer:
    """Hot and dead pixels are kept as if they were spots and holes."""
    if not outcome.bad_pixels.are_notable:
        return PASSED
    return Answer(
        warning=(
            f"Some pixels stand out more sharply than optics allow: {outcome.bad_pixels}; if "
            f"they are the detector's, {name_control('hot_pixels')}."
        ),
        option="hot_pixels",
    )
