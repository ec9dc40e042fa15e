"""Put planes that each know their place together as images.

A plane's place gives its T, C and Z. Any other key, such as a well, tells series apart.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from .._errors import InputError
from .._types import Array

Place = dict[str, Hashable]
AXES = ("T", "C", "Z")


@dataclass(frozen=True)
class Grid:
    """The planes of one image."""

    #: What sets it apart from the other images.
    series: Place
    #: The values along each axis that has several, in the order of the places' keys.
    labels: dict[str, list[Any]]
    #: An array with those axes, of indices into the list of places.
    planes: Array
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return _name(self.series)

    def along(self, axis: str) -> list[int]:
        """The planes along one axis, at the start of the others."""
        line = tuple(slice(None) if own == axis else 0 for own in self.labels)
        return list(map(int, np.ravel(self.planes[line])))


def grids(places: Sequence[Place]) -> tuple[list[Grid], dict[str, str]]:
    """The images; and by their names, why any others could not be made."""
    by_series = defaultdict(list)
    for index, place in enumerate(places):
        by_series[tuple(item for item in place.items() if item[0] not in AXES)].append(index)
    found, skipped = [], {}
    for series, members in by_series.items():
        try:
            found += _of_series(places, dict(series), members)
        except ValueError as error:
            name = _name(dict(series))
            skipped[name] = f"{name}: {error}" if name else str(error)
    return found, skipped


def _name(series: Place) -> str:
    return " ".join(
        own if isinstance(own, str) else f"{key} {own}" for key, own in series.items()
    )


def _of_series(places: Sequence[Place], series: Place, members: list[int]) -> list[Grid]:
    """One image if its planes make one, be it without an unfinished last time point."""
    try:
        return [_grid(places, series, members)]
    except ValueError as error:
        *earlier, last = _ordered(places[index].get("T") for index in members)
        parts = _by_coverage(places, members)
        # Of two time points, the second may well lack a channel on purpose.
        if len(earlier) > (len(parts) > 1):
            with suppress(ValueError):
                kept = [index for index in members if places[index].get("T") != last]
                note = "Its last time point is not complete, and is left out."
                return [_grid(places, series, kept, (note,))]
        if len(parts) == 1:
            raise
        note = f"Its channels are series apart, since they differ in their planes: {error}"
    return [_grid(places, series | {"part": n}, own, (note,)) for n, own in enumerate(parts, 1)]


def _by_coverage(places: Sequence[Place], members: list[int]) -> list[list[int]]:
    """The planes in groups, each of channels that were taken at the same times and depths."""
    moments = defaultdict(set)
    for place in map(places.__getitem__, members):
        moments[place.get("C")].add((place.get("T"), place.get("Z")))
    coverage = {channel: frozenset(own) for channel, own in moments.items()}
    alike = defaultdict(list)
    for index in members:
        alike[coverage[places[index].get("C")]].append(index)
    return [*alike.values()]


def _grid(
    places: Sequence[Place], series: Place, members: list[int], notes: tuple[str, ...] = ()
) -> Grid:
    axes = [key for key in places[members[0]] if key in AXES]
    labels = {axis: _ordered(places[index].get(axis) for index in members) for axis in axes}
    labels = {axis: own for axis, own in labels.items() if len(own) > 1}
    at = {tuple(places[index].get(axis) for axis in labels): index for index in members}
    if len(at) < len(members):
        raise InputError("several of its planes claim the same place.")
    planes = []
    for key in product(*labels.values()):
        if key not in at:
            where = ", ".join(
                f"{axis} {value}" for axis, value in zip(labels, key, strict=True)
            )
            raise InputError(f"its plane at {where} is missing.")
        planes.append(at[key])
    steps = [np.diff(own) for axis, own in labels.items() if axis != "C" and _numeric(own)]
    if any(np.ptp(own) > own.min() / 2 for own in steps):
        notes += ("The numbers of its planes have gaps, so some may be missing.",)
    return Grid(series, labels, np.reshape(planes, [*map(len, labels.values())]), notes)


def _numeric(values: Iterable[Any]) -> bool:
    return all(isinstance(value, int | float) for value in values)


def _ordered(values: Iterable[Any]) -> list[Any]:
    """Numbers rise, and words stay in the order in which they come."""
    distinct = list(dict.fromkeys(values))
    return sorted(distinct) if _numeric(distinct) else distinct
