"""Run the stages, and add their weighted corrections to the pilot."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._types import Array, Tick
from .coarse import coarse_non_local
from .components import FINE, components
from .draft import Draft
from .non_local import non_local
from .refit import lost_spots, refit
from .wiener import wiener

#: Each draws on those before it. A recipe stores their weights by these names.
QUICK, SLOW = ("refit", "spots", "wiener"), ("non_local", "coarse")
#: What each of the two gains along a coupled axis.
ACROSS, SLOW_ACROSS = ("components",), ("fine_components",)
STAGES = QUICK + SLOW + ACROSS + SLOW_ACROSS
#: Light that a stage adds is taken back from within a Gaussian of so many pixels.
SURROUNDINGS = 10.0


def reach(stages: Sequence[str]) -> int:
    """How much further than the pilot's a cut edge is felt, in pixels."""
    return 36 if set(stages) & set(SLOW) else 14 if stages else 0


def corrections(draft: Draft, stages: Sequence[str], tick: Tick) -> list[Array]:
    """What each of these stages would add to the pilot."""
    wanted, pilot = set(stages), draft.pilot
    if slow := wanted & set(SLOW):
        wanted |= {"wiener", *ACROSS * bool(draft.coupled)}
    images = {}
    if wanted & {"refit", "spots"} or not draft.coupled:
        images["refit"] = refit(draft)
    if "spots" in wanted:
        images["spots"] = pilot + lost_spots(draft, images["refit"])
    if "wiener" in wanted:
        # Refitted plane by plane, a coupled pilot would be too noisy a guide.
        images["wiener"] = wiener(draft, pilot if draft.coupled else images["refit"])
    if wanted & {*ACROSS, *SLOW_ACROSS}:
        images["components"] = components(draft, pilot, lambda _: tick(0))
    if "fine_components" in wanted:
        images["fine_components"] = components(draft, images["components"], tick, FINE)
    if slow:
        guide = (images["components" if draft.coupled else "refit"] + images["wiener"]) / 2
    if "non_local" in wanted:
        images["non_local"] = non_local(draft, guide, lambda done: tick(0.75 * done))
    if "coarse" in wanted:
        images["coarse"] = coarse_non_local(
            draft, guide, images["wiener"], lambda done: tick(0.75 + done / 4)
        )
    return [(images[stage] - draft.pilot) * draft.present for stage in stages]


def blend(draft: Draft, weights: Mapping[str, float], tick: Tick) -> Array:
    """The pilot with its corrections, and with the same total as it had."""
    # Wrapped once here, the stages all see the same windows as they would in a tile.
    wide, frame = draft.unwrapped(reach(list(weights)))
    parts = [part[frame] for part in corrections(wide, list(weights), tick)]
    change = np.tensordot(np.array(list(weights.values()), np.float32), parts, 1)
    if draft.coupled:  # Each plane's total is seen to later.
        return np.asarray(draft.pilot + change)
    # Total variation spread an object's light around it, so that is where it comes from.
    if draft.present.all():
        change -= draft.smooth(change, SURROUNDINGS)
    else:
        room = draft.smooth(draft.present.astype(np.float32), SURROUNDINGS)
        change -= draft.smooth(change / np.maximum(room, 1e-20), SURROUNDINGS) * draft.present
    return np.asarray(draft.pilot + change)
