"""Where each file of a folder belongs, as far as its name tells."""

import os
import re
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..grid import Place

#: The words that stand before a number, by the axis or the series that they name.
_WORDS = {
    "T": ("t", "tp", "time", "timepoint", "frame"),
    "Z": ("z", "slice", "plane"),
    "C": ("c", "ch", "chan", "channel", "w"),
    "position": ("pos", "position", "xy", "site", "fld", "field", "fov", "tile", "m"),
}
_KEYS = {word: key for key, words in _WORDS.items() for word in words}
_NAMED = re.compile(rf"(?<![a-z])({'|'.join(_KEYS)})[ _=-]?(\d+)", re.IGNORECASE)
_MICRO_MANAGER = re.compile(r"img_(?P<T>\d{9})_(?P<C>.*)_(?P<Z>\d{3,})")
_WELL = re.compile(r"[A-P]\d\d")
#: So few files with numbers far apart, such as 405 and 488, are more likely channels.
FEW = 6


class Layout(NamedTuple):
    places: list[Place]
    #: Whether the names leave the meaning of some axis open.
    guessed: bool = False


def natural(path: Path) -> list[int | str]:
    """A key that puts z2 before z10."""
    return [
        int(x) if i % 2 else x for i, x in enumerate(re.split(r"(\d+)", path.name.casefold()))
    ]


def matched(pattern: re.Pattern[str], texts: Sequence[str]) -> list[Place] | None:
    """The pattern's groups as places, if every text fits it."""
    places = []
    for text in texts:
        if not (found := pattern.fullmatch(text)):
            return None
        places.append({key: _value(own) for key, own in found.groupdict().items() if own})
    return places


def layout_of(files: Sequence[Path]) -> Layout:
    stems = [re.sub(r"\.ome$", "", file.stem, flags=re.IGNORECASE) for file in files]
    if known := matched(_MICRO_MANAGER, stems):
        return Layout(known)
    named, unnamed = _fields(stems)
    # A counter or a time stamp in the name adds nothing to the fields that tell files apart.
    for at in reversed(range(len(unnamed))):
        others = [*named.values(), *unnamed[:at], *unnamed[at + 1 :]]
        if others and len({*zip(*others, strict=True)}) == len(files):
            del unnamed[at]
    guessed = False
    for field in unnamed:
        key = _meaning(field, [*named], alone=len(unnamed) == 1)
        named[key], guessed = field, guessed or key != "well"
    if not named:
        return Layout([{"Z": index} for index in range(len(files))], guessed=True)
    return Layout([{k: own[i] for k, own in named.items()} for i in range(len(files))], guessed)


def _fields(stems: Sequence[str]) -> tuple[dict[str, list[Hashable]], list[list[Hashable]]]:
    """What varies from name to name: the numbers that a word explains, and all else."""
    found = [_NAMED.findall(stem) for stem in stems]
    named: dict[str, list[Hashable]] = {}
    unnamed: list[list[Hashable]] = []
    if len({tuple(word.lower() for word, _ in own) for own in found}) == 1:
        for column in zip(*found, strict=True):
            key, numbers = _KEYS[column[0][0].lower()], [_value(n) for _, n in column]
            if len({*numbers}) > 1:
                if key in named:
                    unnamed.append(numbers)
                else:
                    named[key] = numbers
        stems = [_NAMED.sub("_", stem) for stem in stems]
    return named, unnamed + [field for field in _columns(stems) if len({*field}) > 1]


def _columns(texts: Sequence[str]) -> list[list[Hashable]]:
    """Names cut into the parts that they have in common."""
    words = [re.findall(r"[^_\s.,()-]+", text) for text in texts]
    if len({*map(len, words)}) > 1:  # As with DAPI and Texas Red: only a last number is sure.
        start = os.path.commonprefix(texts)  # noqa: RUF071 - they are no paths.
        shared = len(re.sub(r"[^_\s.,()-]*$", "", start))
        ends = [re.fullmatch(r"(.*?)[_\s.-]*(\d*)[\W_]*", t[shared:], re.DOTALL) for t in texts]
        words = [[end[1].strip("_ "), end[2]] for end in ends if end]
    columns: list[list[Hashable]] = []
    for column in zip(*words, strict=True):
        pieces = [re.split(r"(\d+)", word) for word in column]
        if len({tuple(own[::2]) for own in pieces}) == 1 and not _are_wells(column, len(texts)):
            columns += [[*map(_value, own)] for own in zip(*pieces, strict=True)]
        else:
            columns.append([*column])
    return columns


def _are_wells(values: Sequence[Hashable], files: int) -> bool:
    """Unless each file has its own, as the planes A01, A02 and so on would."""
    return len({*values}) < files and all(_WELL.fullmatch(str(value)) for value in values)


def _meaning(field: Sequence[Hashable], taken: Sequence[str], alone: bool) -> str:
    """A key for a part of the names that no word explains.

    Only a plain run of numbers is taken for depth, as the pages of a plain TIFF are.
    """
    numbers = sorted({value for value in field if isinstance(value, int)})
    if _are_wells(field, len(field)):
        choices = ["well"]
    elif not numbers or (len(numbers) <= FEW and np.median(np.diff(numbers)) > 1):
        choices = ["C"]
    else:
        choices = ["Z"] if alone and not {*"TCZ"} & {*taken} else ["T", "C"]
    return next((key for key in choices if key not in taken), f"set{len(taken)}")


def _value(text: str) -> Hashable:
    return int(text) if text.isdecimal() else text
