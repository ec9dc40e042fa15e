"""How a channel is shown, in the terms of each format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import check_number
from .._errors import InputError
from .._types import Array
from ..psf import Optics
from ..psf.description import INFRARED
from ..psf.figures import IMMERSIONS
from .calibration import number

COLOURS = {
    "magenta": "#ff00ff",
    "green": "#00ff00",
    "cyan": "#00ffff",
    "yellow": "#ffff00",
    "red": "#ff0000",
    "blue": "#0000ff",
    "gray": "#ffffff",
}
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
_RAMP = np.linspace(0, 1, 256)


@dataclass(frozen=True)
class Look:
    #: As "#rrggbb": the colour of the highest value, or of the lowest if that is black.
    color: str | None = None
    #: 256 RGB triples in hexadecimal, unless they are a plain ramp from black to `color`.
    table: str | None = None
    #: What napari calls the table.
    name: str | None = None
    #: The values that are shown darkest and brightest.
    limits: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for text, form in ((self.color, "#[0-9a-f]{6}"), (self.table, "[0-9a-f]{1536}")):
            if text is not None and not re.fullmatch(form, text):
                raise InputError(f"{text[:20]!r} is no colour.")
        if self.limits is not None:
            low, high = (check_number("A display limit", limit) for limit in self.limits)
            object.__setattr__(self, "limits", (low, high) if low < high else None)

    @classmethod
    def of_rgb(cls, red: int, green: int, blue: int) -> "Look":
        """Black is how several formats say that no colour was chosen."""
        return cls(f"#{red:02x}{green:02x}{blue:02x}" if red or green or blue else None)

    @classmethod
    def of_table(cls, table: Array, name: str | None = None) -> "Look":
        """From 256 x 3 bytes."""
        table = np.ascontiguousarray(table, np.uint8)
        color = "#" + table[-1 if table[-1].any() else 0].tobytes().hex()
        if np.abs(table - np.outer(_RAMP, table[-1])).max() <= 1.5:
            return cls(color)
        return cls(color, table.tobytes().hex(), name)

    def within(self, low: float | None, high: float | None, bits: float | None) -> "Look":
        """With limits given as shares of an integer's range. All of it is no one's choice."""
        shares = (low or 0.0, 1.0 if high is None else high)
        if not bits or shares == (0, 1):
            return self
        top = 2**bits - 1
        return replace(self, limits=(round(shares[0] * top), round(shares[1] * top)))

    @property
    def lut(self) -> Array:
        """As 256 x 3 bytes."""
        if self.table:
            return np.frombuffer(bytes.fromhex(self.table), np.uint8).reshape(256, 3)
        top = list(bytes.fromhex((self.color or "#ffffff")[1:]))
        return np.asarray(np.outer(_RAMP, top).round().astype(np.uint8))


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
