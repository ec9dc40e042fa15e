"""Run the second stages, and add their weighted corrections to the pilot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import iadd

import numpy as np

from .._types import Array, Tick
from .draft import Draft
from .stage import PILOT
from .stages import STAGES, total_cost, total_reach, weighed

#: Light that a stage adds is taken back from within a Gaussian of so many pixels.
SURROUNDINGS = 10.0


def corrections(draft: Draft, names: Sequence[str], tick: Tick) -> list[Array]:
    """Run these stages, and give each one's image minus the pilot; 0 where there is no data."""
    coupled = bool(draft.coupled)
    order = _with_their_inputs(names, coupled)
    images = {PILOT: draft.pilot}
    total, done = total_cost(order), 0.0

    def tick_stage(fraction: float) -> None:
        tick((done + fraction * stage.cost) / total)

    for stage in (STAGES[name] for name in order):
        inputs = (images[name] for name in stage.inputs(coupled))
        images[stage.name] = stage.run(draft, tick_stage, *inputs)
        done += stage.cost
    return [draft.where_present(images[name] - draft.pilot) for name in names]


def _with_their_inputs(names: Sequence[str], coupled: bool) -> list[str]:
    """List these stages and all that they build on, in an order in which they can be run."""
    order: list[str] = []
    for name in names:
        if name != PILOT:
            order += [*_with_their_inputs(STAGES[name].inputs(coupled), coupled), name]
    return list(dict.fromkeys(order))


def blend(draft: Draft, weights: Mapping[str, float], tick: Tick) -> Array:
    """Give pilot + sum(weight * correction) in photons; uncoupled, with the pilot's total.

    A stage that comes last then corrects that sum.
    """
    # Padded once here, the stages all see the same windows as they would in a tile.
    wide, frame = draft.with_open_edges(total_reach(weights))
    image, summed = draft.pilot, weighed(weights)
    if summed:
        parts = [part[frame] for part in corrections(wide, list(summed), tick)]
        for part, weight in zip(parts, summed.values(), strict=True):
            part *= np.float32(weight)
        image = image + _keep_total(draft, reduce(iadd, parts))
    for name in weights.keys() - summed.keys():
        wide, frame = replace(draft, pilot=image).with_open_edges(total_reach(weights))
        change = wide.where_present(STAGES[name].run(wide, tick, wide.pilot) - wide.pilot)
        image = image + _keep_total(draft, np.float32(weights[name]) * change[frame])
    return image


def _keep_total(draft: Draft, change: Array) -> Array:
    """Take the light of a change from its surroundings.

    Where planes are coupled, each one's total is seen to later, by `missing_light`.
    """
    return change if draft.coupled else change - _spread_around(draft, change)


def _spread_around(draft: Draft, change: Array) -> Array:
    """Spread the light of `change` over the measured pixels near each place.

    Total variation spread an object's light around it, so that is where it is taken from.
    """
    if draft.is_whole:
        return draft.smooth(change, SURROUNDINGS)
    measured_share = draft.smooth(draft.present.astype(np.float32), SURROUNDINGS)
    spread = draft.smooth(change / np.maximum(measured_share, 1e-20), SURROUNDINGS)
    return draft.where_present(spread)
