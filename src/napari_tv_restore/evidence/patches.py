"""Cut a comparison into square patches, and find each one's power in bands of frequency.

The transform is the orthonormal cosine transform, so white noise has its variance as its power
in every band. Frequencies are in cycles for each pixel.
"""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from .._spectra import cosine_transform, cut_windows
from .._types import Array
from .answers import TOO_SMALL, CannotTell
from .comparison import Comparison

SIDE = 16
#: The lowest frequency of each ring of bands. The first ring is a patch's mean alone.
RINGS = np.array([0, 0.01, 0.05, 0.1, 0.16, 0.24, 0.34, 0.48])
#: A sample of fewer pixels is cut into patches that overlap by half.
FEW_PIXELS = 2**17
#: A patch is left out if more than this share of it is no measurement.
MOST_MISSING = 0.1
#: Nothing can be told from less than the area of so many patches.
FEWEST = 2


class Bands:
    """Rings of frequency; all but the two lowest are split into three directions."""

    def __init__(self) -> None:
        down, across = np.indices((SIDE, SIDE)).reshape(2, -1) / (2 * SIDE)
        ring = np.digitize(np.hypot(down, across), RINGS) - 1
        direction = (np.arctan2(down, across) // np.radians(30.01)).astype(int) * (ring > 1)
        labels, band = np.unique(3 * ring + direction, return_inverse=True)
        # For each of a patch's coefficients, a row with a 1 at its band.
        self._members = np.eye(len(labels), dtype=np.float32)[band]
        #: For each band, the lowest frequency of its ring, and its number of coefficients.
        self.frequency = RINGS[labels // 3]
        self.size = self._members.sum(axis=0, dtype=float)

    def pool(self, power: Array) -> Array:
        """Give the mean in each band, of a power that is given for each coefficient."""
        return np.asarray(power @ self._members / self.size)

    def total(self, power: Array, low: float = 0, high: float = np.inf) -> Array:
        """The sum of squares over the bands whose ring starts from `low` to below `high`."""
        return np.asarray(
            power @ (self.size * (self.frequency >= low) * (self.frequency < high))
        )

    def mean(self, power: Array, low: float, high: float) -> Array:
        """The mean power over those bands."""
        return self.total(power, low, high) / self.total(np.ones(len(self.size)), low, high)


@dataclass(frozen=True)
class Patches:
    """Each power has a row for each patch and a column for each band, in photons squared."""

    bands: ClassVar[Bands] = Bands()
    #: Each patch's T, Z, Y and X, and its mean in the raw image.
    corners: Array
    brightness: Array
    #: The share of a patch's pixels that are its own; under 1 if patches overlap.
    own_share: float
    raw: Array
    restored: Array
    predicted: Array
    #: The powers of raw - predicted, and of restored - predicted.
    residual: Array
    sharpening: Array

    @property
    def count(self) -> float:
        """How many patches they are worth, if none overlapped."""
        return self.own_share * len(self.raw)

    def by_brightness(self, least: float, most_groups: int = 8) -> list[Array]:
        """The patches' indices in groups from dim to bright, each worth at least `least`."""
        groups = int(np.clip(self.count // least, 1, most_groups))
        return np.array_split(np.argsort(self.brightness), groups)


def cut_patches(planes: Comparison) -> Patches:
    if min(planes.raw.shape[-2:]) < SIDE:
        raise CannotTell(TOO_SMALL)
    step = SIDE // 2 if planes.raw.size < FEW_PIXELS else SIDE
    own_share = (step / SIDE) ** 2
    cut = partial(cut_windows, shape=(SIDE, SIDE), step=step)

    raw = cut(planes.raw)
    if own_share * raw[..., 0, 0].size < FEWEST:
        raise CannotTell(TOO_SMALL)
    varies = raw.max(axis=(-2, -1)) > raw.min(axis=(-2, -1))
    usable = varies & (cut(planes.missing).mean(axis=(-2, -1)) <= MOST_MISSING)
    if own_share * usable.sum() < FEWEST:
        raise CannotTell("too much of the image is empty, masked or saturated")

    raw, restored, predicted = (
        cosine_transform(cut(array)[usable]).reshape(-1, SIDE**2)
        for array in (planes.raw, planes.restored, planes.predicted)
    )

    bands = Patches.bands
    cell, plane, row, column = np.nonzero(usable)
    corners = planes.corners[cell, plane]
    corners[:, 2:] += step * np.stack([row, column], axis=1)
    return Patches(
        corners,
        brightness=raw[:, 0] / SIDE,
        own_share=own_share,
        raw=bands.pool(raw**2),
        restored=bands.pool(restored**2),
        predicted=bands.pool(predicted**2),
        residual=bands.pool((raw - predicted) ** 2),
        sharpening=bands.pool((restored - predicted) ** 2),
    )
