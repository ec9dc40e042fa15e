"""The size of a voxel, and the one conversion between units of length."""

from collections.abc import Mapping
from dataclasses import dataclass, field

#: How many micrometres make each unit that the package itself uses.
MICROMETRES = {"nm": 1e-3, "um": 1.0, "mm": 1e3}
#: The unit of a layer whose scale is a bare number.
PIXEL = "pixel"


def convert_length(length: float, unit: str, new_unit: str) -> float:
    """Express a length in another unit of `MICROMETRES`.

    It is rounded to 12 digits, so that 520 nm is the same 0.52 um however it was reached.

    Examples
    --------
    >>> convert_length(0.13, "um", "nm")
    130.0
    """
    if unit == new_unit:
        return length
    return float(f"{length * MICROMETRES[unit] / MICROMETRES[new_unit]:.12g}")


@dataclass(frozen=True)
class Voxel:
    """The size of a voxel, as far as it is known. It is false if nothing is.

    Examples
    --------
    >>> Voxel({"Y": 100, "X": 100}, "nm").to("um").along("TZYX")
    (0.1, 0.1, 0.1)
    """

    #: The step along those of Z, Y and X that have one.
    steps: Mapping[str, float] = field(default_factory=dict)
    #: One of `MICROMETRES`, or `PIXEL`; None if the steps give only the voxel's proportions.
    unit: str | None = None

    def __bool__(self) -> bool:
        return bool(self.steps)

    @property
    def has_lengths(self) -> bool:
        """Whether the steps are true lengths."""
        return self.unit in MICROMETRES

    def step(self, axis: str) -> float:
        """Give the step along an axis. One that is unknown is taken to equal X's."""
        return self.steps.get(axis, self.steps.get("X", 1.0))

    def along(self, axes: str) -> tuple[float, ...]:
        """Give the steps along the spatial ones of these axes, in their order."""
        return tuple(self.step(axis) for axis in axes if axis in "ZYX")

    def within(self, axes: str) -> "Voxel":
        """Keep only the steps along these axes."""
        return Voxel({a: step for a, step in self.steps.items() if a in axes}, self.unit)

    def to(self, unit: str) -> "Voxel":
        """Convert to a unit of length. Steps that are no lengths are dropped."""
        if self.unit not in MICROMETRES:
            return Voxel({}, unit)
        steps = {a: convert_length(step, self.unit, unit) for a, step in self.steps.items()}
        return Voxel(steps, unit)

    def over(self, other: "Voxel") -> "Voxel":
        """Fill the unknown steps from another voxel, whose unit is kept if it is a length."""
        if not self:
            return other
        if not self.has_lengths:
            return Voxel({**other.steps, **self.steps}, other.unit)
        unit = str(other.unit) if other.has_lengths else "um"
        return Voxel({**other.to(unit).steps, **self.to(unit).steps}, unit)
