"""Has coupling taken a faint change, which shows only when the difference is pooled?"""

import numpy as np

from ...block import BlockRestorer
from ...block.observation import fill_missing
from ...refine.faint import find_effects
from ..answers import PASSED, Answer, Place, failed
from ..outcome import Outcome

#: A region of the difference stands out from so many standard deviations.
LOST = 5.5


def faint_changes_kept(outcome: Outcome) -> Answer:
    """No region of the difference may change from plane to plane more than noise does."""
    restorer, found = BlockRestorer(outcome.plan, outcome.channel), []
    for cell in outcome.stretches:
        seen = restorer.observer.observe(cell.raw)
        draft = restorer.draft(seen, fill_missing(restorer.photons.to_photons(cell.restored)))
        lost = np.nan_to_num(seen.photons - draft.pilot)
        if rim := round(outcome.moved):  # Few frames have seen it, so it is less clean.
            lost[..., :rim, :] = lost[..., -rim:, :] = lost[..., :rim] = lost[..., -rim:] = 0
        found += [(effect, cell.window) for effect in find_effects(draft, lost, LOST)]
    if not found:
        return PASSED
    places = []
    for effect, (frames, slices, rows, columns) in sorted(
        found, key=lambda each: -each[0].score
    ):
        *depth, y, x = effect.place
        half = round(2 * effect.widths[-1])
        corner = rows.start + y - half, columns.start + x - half
        places.append(Place(frames.start, slices.start + sum(depth), *corner, 2 * half))
    *_, y, x, side = places[0]
    return failed(
        f"A faint change from plane to plane was removed (most at Y {y + side // 2}, X "
        f"{x + side // 2}); measure its course on the raw image.",
        tuple(places),
    )
