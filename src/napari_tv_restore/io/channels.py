"""What a file says of each channel: its name, how it is shown, and its optics."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._checks import check_number
from .._errors import InputError
from .._types import Array
from .._voxel import convert_length
from ..psf import Optics
from ..psf.description import INFRARED
from ..psf.figures import IMMERSIONS
from .calibration import Fields, parse_number

COLOURS = {
    "magenta": "#ff00ff",
    "green": "#00ff00",
    "cyan": "#00ffff",
    "yellow": "#ffff00",
    "red": "#ff0000",
    "blue": "#0000ff",
    "gray": "#ffffff",
}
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
    """How a channel is shown: its colour or colour table, and its display range."""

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
        """Make a look of one colour. Black is how several formats say that none was chosen."""
        return cls(f"#{red:02x}{green:02x}{blue:02x}" if red or green or blue else None)

    @classmethod
    def of_table(cls, table: Array, name: str | None = None) -> "Look":
        """Make a look from a colour table of 256 x 3 bytes."""
        table = np.ascontiguousarray(table, np.uint8)
        color = "#" + table[-1 if table[-1].any() else 0].tobytes().hex()
        if np.abs(table - np.outer(_RAMP, table[-1])).max() <= 1.5:
            return cls(color)
        return cls(color, table.tobytes().hex(), name)

    def with_range(self, low: object, high: object, bits: float | None) -> "Look":
        """Add limits that are given as shares of the range of an integer of so many bits.

        The whole range is no one's choice, so it sets no limits.
        """
        black = parse_number(low) or 0.0
        white = parse_number(high)
        if white is None:
            white = 1.0
        if not bits or (black, white) == (0, 1):
            return self
        top = 2**bits - 1
        return replace(self, limits=(round(black * top), round(white * top)))

    @property
    def lut(self) -> Array:
        """The colour table, as 256 x 3 bytes."""
        if self.table:
            return np.frombuffer(bytes.fromhex(self.table), np.uint8).reshape(256, 3)
        top = list(bytes.fromhex((self.color or "#ffffff")[1:]))
        return np.outer(_RAMP, top).round().astype(np.uint8)


class ChannelInfo(NamedTuple):
    """What a file says of one channel. None stands for what it does not say."""

    name: str | None = None
    look: Look | None = None
    optics: Optics | None = None


def channel_fields(channels: Iterable[ChannelInfo], unique_names: bool = False) -> Fields:
    """Give an image's `channel_names`, `looks` and `optics`, each if every channel has one.

    With `unique_names`, names that do not tell the channels apart are dropped too.
    """
    names, looks, optics = list(zip(*channels, strict=True)) or [(), (), ()]
    if unique_names and len(set(names)) < len(names):
        names = ()
    return {
        "channel_names": () if None in names else names,
        "looks": () if None in looks else looks,
        "optics": () if None in optics or set(optics) == {Optics()} else optics,
    }


def optics_of(
    mode: str | None = None,
    na: object = None,
    index: object = None,
    objective: str | None = None,
    emission: object = None,
    excitation: object = None,
    pinhole: object = None,
    immersion: str | None = None,
) -> Optics:
    """Make a channel's optics from a file's settings, and leave out those that are nonsense.

    Numbers may be text. Wavelengths are in nanometres, and the pinhole in Airy units. The
    `objective` is its name, which may tell the aperture and the medium; `mode` and
    `immersion` are the file's own words.
    """
    objective = str(objective).lower()
    aperture = parse_number(na, 0.01, 2)
    in_name = re.search(r"x\s*/\s*(\d\.\d+)", objective)
    if in_name and not aperture:
        aperture = parse_number(in_name[1], 0.01, 2)
    medium = _medium_index(str(immersion).lower()) or _medium_index(objective)
    indices = [parse_number(index, 1, 3), medium]
    if aperture and aperture >= OIL_NA:
        indices.append(IMMERSIONS["oil"])
    refraction = next((n for n in indices if n and n > (aperture or 0)), None)

    light, laser = map(_parse_wavelength, (emission, excitation))
    kinds = (kind for words, kind in _MODES.items() if re.search(words, str(mode).lower()))
    modality = next(kinds, None)
    # A scanner's file may name only its scan head. But no single photon gains energy.
    if modality == "confocal" and light and laser and laser > max(light, INFRARED):
        modality = "two-photon"
    return Optics(modality, aperture, light, refraction, laser, parse_number(pinhole, 0.01, 10))


def _medium_index(text: str) -> float | None:
    """Give the refractive index of the one medium that a text names.

    That of a multi-immersion objective names several.
    """
    media = [medium for medium, words in _MEDIA.items() if re.search(words, text)]
    return IMMERSIONS[media[0]] if len(media) == 1 else None


def _parse_wavelength(value: object) -> float | None:
    """Convert nanometres to micrometres, if they can be a wavelength of light."""
    nanometres = parse_number(value, 100, 3000)
    return round(convert_length(nanometres, "nm", "um"), 6) if nanometres else None
