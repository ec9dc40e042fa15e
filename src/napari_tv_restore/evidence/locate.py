"""Judge an error in the whole sample and in each part of it, and say where it is worst."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._types import Array
from .answers import Place
from .patches import SIDE, Patches

#: A part is judged by itself if it is worth so many patches.
LEAST_PART = 8
#: The side of a region, in pixels.
REGION = 64
#: The most places that are kept to be shown.
MOST_PLACES = 100


@dataclass(frozen=True)
class Trouble:
    #: A phrase such as " in the dim parts"; empty if the whole image fails.
    where: str
    places: tuple[Place, ...]


def find_trouble(
    patches: Patches, error: Array, allowed: Array, allowed_in_part: Array
) -> Trouble | None:
    """Where the patches' errors add up to more than they are allowed; None if nowhere.

    A part is allowed more than its share, since one of many is likelier to fail by chance.
    """
    surplus = error - allowed
    excess, where, part = max(
        (
            (error[part].sum() / allowed_in_part[part].sum(), words, part)
            for words, part in _parts(patches)
        ),
        key=lambda judged: judged[0],
    )
    rest_passes = surplus.sum() <= surplus[part].sum()
    if excess > 1 and rest_passes and len(part) < len(error):
        in_part = np.isin(np.arange(len(error)), part)
        return trouble_at(patches, surplus * in_part, where)
    if excess > 1 or surplus.sum() > 0:
        return trouble_at(patches, surplus)
    return None


def trouble_at(patches: Patches, error: Array, where: str = "") -> Trouble:
    """Name the places with the most error. With no `where`, the whole image is at fault."""
    ranked = np.argsort(-error)[: min(np.count_nonzero(error > 0), MOST_PLACES)]
    corners = patches.corners[ranked].tolist()
    return Trouble(where, tuple(Place(t, z, y, x, SIDE) for t, z, y, x in corners))


def _parts(patches: Patches) -> Iterator[tuple[str, Array]]:
    """Bands of brightness, regions and planes, each as its words and its patches' indices."""
    groups = patches.by_brightness(LEAST_PART)
    for index, group in enumerate(groups):
        third = int(3 * (index + 0.5) / len(groups))
        yield f" in the {('dim', 'moderately bright', 'bright')[third]} parts", group
    regions = patches.corners[:, 2:] // REGION
    for words, labels in ((" in places", regions), (" in some planes", patches.corners[:, :2])):
        _, owner, counts = np.unique(labels, axis=0, return_inverse=True, return_counts=True)
        for part in np.split(np.argsort(owner, kind="stable"), np.cumsum(counts)[:-1]):
            if patches.own_share * len(part) >= LEAST_PART:
                yield words, part
