"""The noise that planes have in common, which no use of their neighbours can remove.

A camera's fixed pattern is the same in all of them. Resampling or a running average shares
some noise between those that lie close.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._checks import check_number
from .._correlation import NoisePart
from .._spectra import cut_windows
from .._types import Array
from .patches import PATCH, SIZE, patch_waves

MOST_LAGS = 3
#: The lowest order of the waves in which a pattern of pixels is read.
FINEST = 11
#: A still picture repeated is all pattern, but some noise must stay to be probed.
MOST_FIXED = 0.9
#: Less than this is not worth allowing for, even in a long movie.
LEAST_FIXED, LEAST_LAG = 0.004, 0.03
#: By what share the noise model may be too low at the finest scales.
MODEL_ERROR = 0.04


@dataclass(frozen=True)
class Persistence:
    #: The shares of the variance that are fixed for each pixel, each column and each row.
    pixels: float = 0.0
    columns: float = 0.0
    rows: float = 0.0
    #: For T and Z, the correlation of the rest at lags from 1.
    lags: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("pixels", "columns", "rows"):
            check_number(f"The share of fixed {name}", getattr(self, name), 0, MOST_FIXED)
        lags = {
            axis: tuple(check_number("A correlation", lag, -1, 1) for lag in own)
            for axis, own in dict(self.lags).items()
        }
        object.__setattr__(self, "lags", lags)

    def split(self, parts: Sequence[NoisePart]) -> tuple[NoisePart, ...]:
        """Split each part of a patch's noise into what is fresh and what is fixed."""
        planes = len(parts[0].lags) - 2
        kinds = (
            (1 - self.pixels, (False,) * (planes + 2)),
            (self.pixels, (True,) * planes + (False, False)),
            (self.columns, (True,) * planes + (True, False)),
            (self.rows, (True,) * planes + (False, True)),
        )
        return tuple(
            NoisePart(share * part.share, part.lags, fixed)
            for share, fixed in kinds
            for part in parts
            if share
        )

    def __and__(self, other: "Persistence") -> "Persistence":
        """Of two axes together. A specimen may be fixed along one, but a pattern along both."""
        return Persistence(
            min(self.pixels, other.pixels),
            min(self.columns, other.columns),
            min(self.rows, other.rows),
            {**self.lags, **other.lags},
        )


def measure_persistence(
    cells: Sequence[Array], axis: str, modelled: Callable[[Array], Array] | None = None
) -> Persistence:
    """From cells of planes along that axis, with NaN for missing pixels.

    It looks at the finest scales of the typical patch, where a specimen has least to show.
    `modelled` gives the noise's power in each of a patch's waves, from the patches' means.
    """
    if min(cells[0].shape[1:]) < SIZE:
        return Persistence()
    patches = np.concatenate([np.moveaxis(cut_windows(cell, PATCH), 0, 2) for cell in cells])
    # Its axes are patch, plane, Y frequency and X frequency.
    waves = np.nan_to_num(patch_waves(patches)).reshape(-1, len(cells[0]), *PATCH)
    order = np.add.outer(np.arange(SIZE), np.arange(SIZE))
    fine = waves[..., order >= SIZE]
    usable = (power := np.mean(fine**2, axis=(1, 2))) > 0
    waves, fine, power = waves[usable], fine[usable], power[usable]
    if len(waves) < 4 or (length := waves.shape[1]) < 2:
        return Persistence()
    apart = np.abs(np.subtract.outer(np.arange(length), np.arange(length)))
    near = min(MOST_LAGS, length // 4)

    def shared(values: Array, pairs: Array) -> Array:
        products = (values @ values.mT)[:, pairs].mean(axis=1)
        return np.asarray(products / (values.shape[2] * power))

    fixed = shared(fine, apart > near)
    lines = [
        (shared(own[:, :, 0, 3:], apart > near) - shared(own[:, :, 1, 3:], apart > near)) / SIZE
        for own in (waves, waves.mT)
    ]
    # A pattern of pixels is white, while a specimen still falls toward the very finest waves.
    finest = shared(waves[..., order >= FINEST], apart > near)
    pixels, columns, rows = (_typical(share, LEAST_FIXED) for share in (finest, *lines))
    lags = [
        _typical((shared(fine, apart == lag) - fixed) / (1 - pixels), LEAST_LAG)
        for lag in range(1, near + 1)
    ]
    if modelled:
        means = np.nan_to_num(patches).mean(axis=(-3, -2, -1)).ravel()[usable]
        over_noise = power / modelled(means)[:, order >= SIZE].mean(axis=1)
        pixels = _within_noise(pixels, over_noise * (1 - fixed))
        for lag, found in enumerate(lags, 1):
            unshared = over_noise * (1 - shared(fine, apart == lag))
            lags[lag - 1] = _within_noise(found, unshared / (1 - pixels))
    return Persistence(pixels, columns, rows, {axis: tuple(np.trim_zeros(lags, "b"))})


def _within_noise(share: float, unshared: Array) -> float:
    """Lower what planes seem to share of their noise, by each patch's `unshared` part of it.

    They share the specimen too. But shared noise can only be what the rest leaves of the noise.
    The further a share goes beyond that, the less any of it is trusted.
    """
    room = 1 + MODEL_ERROR - float(np.median(unshared))
    return min(share, round(max(2 * room - share, 0), 4))


def _typical(shares: Array, least: float) -> float:
    """The median, if it is more than chance."""
    low, middle, high = np.quantile(shares, [0.25, 0.5, 0.75])
    chance = 3 * (high - low) / len(shares) ** 0.5
    return round(min(float(middle), MOST_FIXED), 4) if middle > max(chance, least) else 0.0
