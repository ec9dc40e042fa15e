"""What a block's pixels say: which are measurements, in photons, and how noisy."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._types import Array


@dataclass(frozen=True, eq=False)
class Observation:
    """One block's data, as the energy and the second stages take it."""

    #: Float32, with NaN wherever the value cannot be trusted.
    photons: Array
    #: The pixels that are to come back as they were: padding, NaN and infinities.
    kept: Array
    #: By how much its place multiplies each pixel's variance, if the noise is uneven.
    uneven: Array | None = None
    #: From 0 to 1, how far each pixel stands out, if the channel has parts that do.
    standing_out: Array | None = None
    #: What other frames have seen at the missing pixels, and from 0 to 1 how far to trust it.
    guess: Array | None = None
    trust: Array | None = None

    def filled(self, pilot: Array) -> Array:
        """Give the photons with the gaps filled in, by the guess or else by a first result."""
        if self.present.all():
            return self.photons
        if self.guess is not None:
            pilot = pilot + self.trust * (self.guess - pilot)
        return np.where(self.present, self.photons, pilot)

    @cached_property
    def present(self) -> Array:
        """True wherever there is a measurement."""
        return ~np.isnan(self.photons)

    def planes(self) -> list["Observation"]:
        """Split a ZYX block into its planes, each a block of its own."""
        arrays = _arrays_of(self)
        return [
            Observation(**{name: array[z : z + 1] for name, array in arrays.items()})
            for z in range(len(self.photons))
        ]

    @staticmethod
    def from_planes(parts: Sequence["Observation"]) -> "Observation":
        """Join blocks along their first axis."""
        if len(parts) == 1:
            return parts[0]
        names = _arrays_of(parts[0])
        return Observation(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})


def _arrays_of(seen: Observation) -> dict[str, Array]:
    """Give an observation's fields by name, without those that are None."""
    values = {field.name: getattr(seen, field.name) for field in fields(seen)}
    return {name: value for name, value in values.items() if value is not None}


def fill_missing(block: Array) -> Array:
    """Give each NaN the value of the nearest pixel that has one."""
    missing = np.isnan(block)
    if not missing.any():
        return block
    if missing.all():
        return np.zeros_like(block)
    nearest = ndimage.distance_transform_cdt(
        missing, return_distances=False, return_indices=True
    )
    return block[tuple(nearest)]


def as_planes(block: Array) -> Array:
    """View a block with all axes before Y and X as one."""
    return block.reshape(-1, *block.shape[-2:])
