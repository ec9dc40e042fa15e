"""What a block's pixels say: which are measurements, in photons, and how noisy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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

    @cached_property
    def present(self) -> Array:
        """True wherever there is a measurement."""
        return np.asarray(~np.isnan(self.photons))

    def planes(self) -> list["Observation"]:
        """Those of a ZYX block, each as a block of its own."""
        count = len(self.photons)
        fields = ([None] * count if own is None else own[:, None] for own in self._fields)
        return list(map(Observation, *fields))

    @staticmethod
    def from_planes(parts: Sequence["Observation"]) -> "Observation":
        """The inverse of `planes`."""
        if len(parts) == 1:
            return parts[0]
        fields = zip(*(part._fields for part in parts), strict=True)
        joined: list[Any] = [None if own[0] is None else np.concatenate(own) for own in fields]
        return Observation(*joined)

    @property
    def _fields(self) -> tuple[Any, ...]:
        return self.photons, self.kept, self.uneven, self.standing_out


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
    return np.asarray(block[tuple(nearest)])


def as_planes(block: Array) -> Array:
    """The block with all axes before Y and X as one."""
    return block.reshape(-1, *block.shape[-2:])
