"""An acquisition's settings, as files give them: often absent, 0 or nonsense."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array
from ..psf import Optics
from ..psf.description import IMMERSIONS, INFRARED

OIL = IMMERSIONS["oil"]
#: How files and objectives name each medium.
_MEDIA = {
    "oil": "(?<!silicone)(?<!silicone )oil",
    "glycerol": "glyc",
    "silicone": "sil",
    "water": r"water|\bw\b|\bwi\b",
    "air": r"\bair\b|dry",
}
#: The first that an acquisition mode names counts.
_MODES = {
    "(multi|two|2)[ -]?photon": "two-photon",
    "light[ -]?sheet|spim": "light-sheet",
    "confocal": "confocal",
    "widefield": "widefield",
}
#: Next to no objective has this aperture in anything but oil.
OIL_NA = 1.35
#: Time steps that differ by less than this share count as one step.
REGULAR = 0.25


def number(value: Any, low: float = -math.inf, high: float = math.inf) -> float | None:
    try:
        found = float(value)
    except (TypeError, ValueError):
        return None
    return found if math.isfinite(found) and low <= found <= high else None


def _medium(text: str) -> float | None:
    """Its index, unless the text names several, as a multi-immersion objective's does."""
    found = [medium for medium, words in _MEDIA.items() if re.search(words, text.lower())]
    return IMMERSIONS[found[0]] if len(found) == 1 else None


def optics_of(
    mode: str | None = None,
    na: Any = None,
    index: Any = None,
    objective: str | None = None,
    emission: Any = None,
    excitation: Any = None,
    pinhole: Any = None,
    immersion: str | None = None,
) -> Optics:
    """Wavelengths are in nanometres. `objective` is its name, and `immersion` a word."""
    mode, objective = (mode or "").lower(), (objective or "").lower()
    named = re.search(r"x\s*/\s*(\d\.\d+)", objective)
    na = number(na, 0.01, 2) or number(named and named[1], 0.01, 2)
    medium = _medium(immersion or "") or _medium(objective)
    usable = (n for n in (number(index, 1, 3), medium) if n and n > (na or 0))
    index = next(usable, OIL if OIL_NA <= (na or 0) < OIL else None)
    waves = (number(wave, 100, 3000) for wave in (emission, excitation))
    emission, excitation = (wave and round(wave / 1000, 6) for wave in waves)
    modality = next((kind for words, kind in _MODES.items() if re.search(words, mode)), None)
    # A scanner's file may name only its scan head. But no single photon gains energy.
    if modality == "confocal" and excitation and excitation > max(emission or 3, INFRARED):
        modality = "two-photon"
    return Optics(modality, na, emission, index, excitation, number(pinhole, 0.01, 10))


def known(each: Sequence[Optics]) -> tuple[Optics, ...]:
    return tuple(each) if any(optics != Optics() for optics in each) else ()


def by_frame(values: Sequence[float] | Array) -> Array:
    """One value for each time point, as `Image.planes` holds them."""
    return np.asarray(values, float).reshape(-1, 1, 1)


def time_step(stamps: Sequence[float] | Array) -> float | None:
    """The typical step between rising time stamps, if they have one."""
    steps = np.diff(np.asarray(stamps, float))
    if not steps.size or not (steps > 0).all():
        return None
    typical = float(np.median(steps))
    return typical if np.mean(np.abs(steps - typical) <= REGULAR * typical) > 0.75 else None


def depth_step(depths: Array) -> float | None:
    """The typical step of a focus that moves one way, up or down."""
    return time_step(depths) or time_step(-depths)


def seconds_from_first(moments: Sequence[Any]) -> Array:
    """For dates with a time of day, be they text or `datetime`."""
    stamps = np.array(moments, "M8[ms]")
    return np.asarray((stamps - stamps[0]) / np.timedelta64(1, "s"))
