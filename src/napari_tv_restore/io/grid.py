"""Put planes that are stored apart, and each know their place, together as images."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from .._errors import ReadError
from .._types import Array, ArrayLike, Shape
from .lazy import frame_number, lazy_frames

#: A plane's T, C and Z, as numbers or words. Any other key, such as a well, tells series apart.
Coordinates: TypeAlias = dict[str, Any]
#: Whatever a reader finds a plane by, such as its file.
Plane = TypeVar("Plane")
#: Planes, each with its coordinates.
Members: TypeAlias = list[tuple[Plane, Coordinates]]
AXES = ("T", "C", "Z")


@dataclass(frozen=True)
class PlaneGrid(Generic[Plane]):
    """The planes of one image."""

    #: What sets it apart from the other images.
    series: Coordinates
    #: The values along each axis that has several, in the order of the coordinates' keys.
    labels: dict[str, list[Hashable]]
    #: A plane for each combination of those values, in C order.
    planes: list[Plane]
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return _series_name(self.series)

    @property
    def axes(self) -> str:
        return "".join(self.labels)

    @property
    def shape(self) -> Shape:
        return tuple(map(len, self.labels.values()))

    def planes_along(self, axis: str) -> list[Plane]:
        """Give the planes along one axis, at the start of the others."""
        line = tuple(slice(None) if other == axis else 0 for other in self.labels)
        numbers = np.arange(len(self.planes)).reshape(self.shape)[line]
        return [self.planes[number] for number in np.ravel(numbers)]

    def to_array(
        self,
        path: Path,
        plane_shape: Shape,
        dtype: DTypeLike | None,
        read: Callable[[Plane], Array],
        files: Sequence[Path],
    ) -> ArrayLike:
        """Stack the planes as a dask array, in which read(plane) gives each when it is needed.

        `path` and `files` are those of `lazy_array`.
        """
        read_frame = partial(_read_plane, read, self.planes, self.shape)
        return lazy_frames(path, self.shape, plane_shape, dtype, read_frame, files)


def _read_plane(
    read: Callable[[Plane], Array], planes: list[Plane], shape: Shape, index: Shape
) -> Array:
    return read(planes[frame_number(shape, index)])


def build_grids(
    planes: Iterable[tuple[Plane, Coordinates]],
) -> tuple[list[PlaneGrid[Plane]], dict[str, ReadError]]:
    """Sort planes into images. Also gives, by their names, why any others could not be made."""
    by_series = defaultdict(list)
    for plane, place in planes:
        series = tuple((key, value) for key, value in place.items() if key not in AXES)
        by_series[series].append((plane, place))
    grids, errors = [], {}
    for series, members in by_series.items():
        try:
            grids += _build_series(dict(series), members)
        except ReadError as error:
            name = _series_name(dict(series))
            errors[name] = ReadError(f"{name}: {error}") if name else error
    return grids, errors


def _series_name(series: Coordinates) -> str:
    """Name a series by its words and numbers, as in "B02 site 1"."""
    words = [x if isinstance(x, str) else f"{key} {x}" for key, x in series.items()]
    return " ".join(words)


def _build_series(series: Coordinates, members: Members[Plane]) -> list[PlaneGrid[Plane]]:
    """Make one image of a series' planes, if need be without an unfinished last time point.

    Failing that, channels that differ in their planes become images of their own.
    """
    try:
        return [_build_grid(series, members)]
    except ReadError as error:
        times = _labels_along("T", members)
        parts = _split_by_coverage(members)
        # Of two time points, the second may well lack a channel on purpose.
        if len(times) > 2 or (len(times) == 2 and len(parts) == 1):
            earlier = [(plane, at) for plane, at in members if at.get("T") != times[-1]]
            note = "Its last time point is not complete, and is left out."
            with suppress(ReadError):
                return [_build_grid(series, earlier, note)]
        if len(parts) == 1:
            raise
        note = f"Its channels are series apart, since they differ in their planes: {error}"
    return [_build_grid(series | {"part": n}, part, note) for n, part in enumerate(parts, 1)]


def _split_by_coverage(members: Members[Plane]) -> list[Members[Plane]]:
    """Group the planes of those channels that were taken at the same times and depths."""
    moments = defaultdict(set)
    for _, place in members:
        moments[place.get("C")].add((place.get("T"), place.get("Z")))
    coverage = {channel: frozenset(taken) for channel, taken in moments.items()}
    groups = defaultdict(list)
    for plane, place in members:
        groups[coverage[place.get("C")]].append((plane, place))
    return list(groups.values())


def _build_grid(series: Coordinates, members: Members[Plane], *notes: str) -> PlaneGrid[Plane]:
    """Arrange planes along their axes. Raises unless each place has exactly one."""
    _, first_place = members[0]
    labels = {axis: _labels_along(axis, members) for axis in first_place if axis in AXES}
    labels = {axis: values for axis, values in labels.items() if len(values) > 1}
    by_place = {tuple(map(place.get, labels)): plane for plane, place in members}
    if len(by_place) < len(members):
        raise ReadError("several of its planes claim the same place.")
    planes = []
    for key in product(*labels.values()):
        if key not in by_place:
            where = ", ".join(f"{a} {value}" for a, value in zip(labels, key, strict=True))
            raise ReadError(f"its plane at {where} is missing.")
        planes.append(by_place[key])
    steps = [np.diff(x) for axis, x in labels.items() if axis != "C" and _are_numbers(x)]
    if any(np.ptp(step) > step.min() / 2 for step in steps):
        notes += ("The numbers of its planes have gaps, so some may be missing.",)
    return PlaneGrid(series, labels, planes, notes)


def _are_numbers(values: Iterable[object]) -> bool:
    return all(isinstance(value, int | float) for value in values)


def _labels_along(axis: str, members: Members[Plane]) -> list[Any]:
    """List the values along an axis. Numbers rise, and words stay in the order they come."""
    values: list[Any] = list(dict.fromkeys(place.get(axis) for _, place in members))
    return sorted(values) if _are_numbers(values) else values
