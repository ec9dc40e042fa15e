"""The detector's marks in a sample of the input, whether or not the run removed them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import join_words
from .._types import Array
from ..block import Observer
from ..block.observation import as_planes, fill_missing
from ..detector import (
    GLARING,
    NOTABLE,
    MeanPlane,
    Pattern,
    fill_pixels,
    find_glaring_pixels,
    find_pattern,
    without_specks,
)
from .words import name_control

#: So few may be glints of the specimen, and draw only a remark.
HANDFUL = 5


@dataclass(frozen=True)
class Stripes:
    """What a plane's pattern is made of, and its power over that of the noise."""

    kinds: str
    share: float

    @classmethod
    def of(cls, pattern: Pattern, sigma: float) -> "Stripes":
        """Name those parts of a pattern that matter beside the whole."""
        powers = {"stripes along the rows": pattern.rows.var(dtype=float)}
        powers["stripes along the columns"] = pattern.columns.var(dtype=float)
        if pattern.ripples:
            strongest = max(pattern.ripples, key=lambda ripple: abs(ripple.amplitude))
            period = 1 / np.hypot(*strongest.frequency)
            waves = sum(abs(ripple.amplitude) ** 2 / 2 for ripple in pattern.ripples)
            powers[f"ripple with a period of {period:.1f} pixels"] = waves
        named = [kind for kind, power in powers.items() if power >= max(powers.values()) / 10]
        return cls(join_words(named), float(pattern.draw().var(dtype=float)) / sigma**2)

    def __str__(self) -> str:
        return f"{self.kinds}, {self.share**0.5:.2g} times as strong as the noise"


@dataclass(frozen=True)
class BadPixels:
    """How many pixels are bad, and the power of their errors over that of the noise."""

    #: Those that single planes show, among so many that were looked at.
    hot: int
    dead: int
    sampled: int
    #: Those that are wrong in every plane.
    fixed: int
    share: float

    def __bool__(self) -> bool:
        return bool(self.hot or self.dead or self.fixed)

    @property
    def are_notable(self) -> bool:
        """Whether they are more than a handful, and strong enough to harm the result."""
        return self.hot + self.dead + self.fixed > HANDFUL and self.share >= NOTABLE

    def __str__(self) -> str:
        counts = {"hot": self.hot, "dead": self.dead}
        found = [f"{count:,} {kind}" for kind, count in counts.items() if count]
        parts = [f"{join_words(found)} among {self.sampled:,} sampled"] if found else []
        if self.fixed:
            parts.append(f"{self.fixed:,} hot or dead in every plane")
        return "; ".join(parts)


def measure_planes(observer: Observer, raw: Array) -> Array:
    """Give raw planes in photons, with NaN where they are padding or saturated."""
    photons = observer.photons.to_photons(raw)
    is_measured = ~observer.padding(raw) & (photons < observer.photons.ceiling)
    return np.where(is_measured, photons, np.nan)


def find_stripes(observer: Observer, planes: Array, mean: MeanPlane) -> Stripes:
    """Describe the pattern of the middle one of some planes, which are in photons."""
    find = mean.find_pattern if len(planes) > 1 else find_pattern
    return Stripes.of(find(planes[len(planes) // 2]), observer.photons.sigma)


def count_bad_pixels(
    observer: Observer, cells: Sequence[Array], mean: MeanPlane, mended: int
) -> BadPixels:
    """Count them in raw cells, and in the mean of many planes or else as the run `mended`."""
    hot = dead = sampled = 0
    power = 0.0
    for raw in map(as_planes, cells):
        photons = observer.photons.to_photons(raw)
        photons[without_specks(observer.padding(raw))] = np.nan
        if observer.plan.hot_pixels:
            marks = observer.find_bad_pixels(photons)
        else:  # Unasked, only clear ones are named. They may have misled the noise's estimate.
            marks = find_glaring_pixels(fill_missing(photons))
            marks = np.where(marks, marks, observer.find_bad_pixels(photons, GLARING))
        hot, dead = hot + int(np.sum(marks > 0)), dead + int(np.sum(marks < 0))
        sampled += marks.size
        power += sum(map(fill_pixels, photons, map(np.nonzero, marks)))
    fixed, power = mended, power / sampled
    if not observer.plan.hot_pixels:
        fixed = int(np.count_nonzero(mean.bad_pixels))
        errors = fill_pixels(mean.values.copy(), np.nonzero(mean.bad_pixels))
        power = max(power, errors / mean.values.size)
    return BadPixels(hot, dead, sampled, fixed, power / observer.photons.sigma**2)


def about_marks(observer: Observer, stripes: Stripes, pixels: BadPixels) -> Iterator[str]:
    """Say what the two options removed, or that a few bad pixels were left."""
    plan = observer.plan
    if plan.stripes and stripes.share:
        yield (
            f"A pattern was removed: {stripes}. It is in the difference; if it belongs to the "
            "specimen, turn the stripes option off."
        )
    elif plan.stripes:
        yield "No stripes or ripple were found in the sample."
    if plan.hot_pixels:
        yield f"Bad pixels were filled in: {pixels}." if pixels else "No bad pixels were found."
    elif pixels and not pixels.are_notable:
        remedy = name_control("hot_pixels")
        yield f"A few bad pixels were kept: {pixels}. To fill them in, {remedy}."
