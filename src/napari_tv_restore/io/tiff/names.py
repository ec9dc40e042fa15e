"""Where each file of a folder belongs, as far as its name tells."""

import math
import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..grid import AXES, Place

#: The words that stand before a number, by the axis or the series that they name.
_WORDS = {
    "T": ("t", "tp", "time", "timepoint", "frame"),
    "Z": ("z", "slice", "plane"),
    "C": ("c", "ch", "chan", "channel", "w"),
    "position": ("pos", "position", "xy", "site", "fld", "field", "fov", "s", "stage"),
    "tile": ("tile", "m"),
    "series": ("series", "scene"),
}
_KEYS = {word: key for key, words in _WORDS.items() for word in words}
#: A word begins after a break; but NIS-Elements adds t01z02c1 to a name without one.
_START = r"(?:(?<![a-z])|(?=(?:xy|[tz])\d+(?:xy|[tzc])\d)|(?=c\d$))"
_NAMED = re.compile(rf"{_START}({'|'.join(_KEYS)})[ _=]?(-?\d+(?:\.\d+)?)", re.IGNORECASE)
_MICRO_MANAGER = re.compile(r"img_(?P<T>\d{9})_(?P<C>.*)_(?P<Z>\d{3,})")
_WELL = re.compile(r"[A-P]\d\d")
#: What parts the digits of a date or a time of day, which are one number.
_IN_A_STAMP = re.compile(r"(?<=\d\d)[-:](?=\d\d(?!\d))")
#: So few files with numbers far apart, such as 405 and 488, are more likely channels.
FEW = 6
#: Numbers from here on that do not count up by one are dates or times.
STAMP = 1000
#: For each file, its value of one part of the names.
Field = list[Any]


class Layout(NamedTuple):
    places: list[Place]
    #: Whether the names leave the meaning of some axis open.
    guessed: bool = False


def natural_key(path: Path) -> list[int | str]:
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
    if _combinations(own for key, own in named.items() if key != "T") == len(files):
        named.pop("T", None)  # It is only each plane's time stamp.
    unnamed = _joined(_without_repeats(unnamed, [*named.values()]))
    sure = {*named}
    for field in unnamed:
        named[_meaning(field, [*named], alone=len(unnamed) == 1)] = field
    if not _is_grid([own for key, own in named.items() if key in AXES]):
        # Then the guess was wrong, and that part of the names tells unlike images apart.
        named = {k if k in sure or k not in AXES else f"set {k}": v for k, v in named.items()}
    if _combinations(named.values()) < len(files):  # Only their order is left.
        return Layout([{"T": index} for index in range(len(files))], guessed=True)
    places: list[Place] = [{k: own[i] for k, own in named.items()} for i in range(len(files))]
    return Layout(places, guessed=bool({*named} - sure - {"well"}))


def _fields(stems: Sequence[str]) -> tuple[dict[str, Field], list[Field]]:
    """What varies from name to name: the numbers that a word explains, and all else."""
    counts = [Counter(word.lower() for word, _ in _NAMED.findall(stem)) for stem in stems]
    words = {word for word, n in counts[0].items() if all(own[word] == n for own in counts)}
    found = [[x for x in _NAMED.findall(stem) if x[0].lower() in words] for stem in stems]
    named: dict[str, Field] = {}
    unnamed: list[Field] = []
    for column in zip(*found, strict=True):
        key, numbers = _KEYS[column[0][0].lower()], _numbers([text for _, text in column])
        if len({*numbers}) > 1:
            if key in named:
                unnamed.append(numbers)
            else:
                named[key] = numbers
    rests = [_NAMED.sub(lambda x: "_" if x[1].lower() in words else x[0], s) for s in stems]
    others = _columns([_IN_A_STAMP.sub("", rest) for rest in rests])
    return named, unnamed + [field for field in others if len({*field}) > 1]


def _numbers(texts: Sequence[str]) -> Field:
    """A hyphen that every name has is no minus."""
    if all(text.startswith("-") for text in texts):
        texts = [text[1:] for text in texts]
    return [float(text) if "." in text else int(text) for text in texts]


def _without_repeats(unnamed: list[Field], named: list[Field]) -> list[Field]:
    """A last counter or time stamp adds nothing if the other fields tell the files apart."""
    while unnamed and (others := [*named, *unnamed[:-1]]):
        if _combinations(others) < len(unnamed[-1]):
            break
        unnamed = unnamed[:-1]
    # Nor does a word that is there twice, or a wavelength beside its channel's number.
    kept: list[Field] = []
    for field in unnamed:
        if not any(_follows_from(field, other) for other in (*named, *kept)):
            kept.append(field)
    return kept


def _follows_from(field: Field, other: Field) -> bool:
    return _combinations([field, other]) == _combinations([other])


def _joined(fields: list[Field]) -> list[Field]:
    """Numbers that make no grid are the parts of one, as a date and a time of day are."""
    numeric = [field for field in fields if all(isinstance(value, int) for value in field)]
    if _is_grid(numeric):
        return fields
    moments = [*zip(*numeric, strict=True)]
    stamps = {moment: STAMP * rank for rank, moment in enumerate(sorted({*moments}), 1)}
    return [*(own for own in fields if own not in numeric), [stamps[own] for own in moments]]


def _is_grid(fields: Sequence[Field]) -> bool:
    """Whether every combination of their values is there."""
    return not fields or _combinations(fields) == math.prod(len({*own}) for own in fields)


def _combinations(fields: Iterable[Field]) -> int:
    """How many files these fields can tell apart."""
    return len({*zip(*fields, strict=True)})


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
    spread = len(numbers) > 1 and np.median(np.diff(numbers)) > 1
    if _are_wells(field, len(field)):
        choices = ["well"]
    elif spread and numbers[0] >= STAMP:
        choices = ["T"]
    elif not numbers or (spread and len(numbers) <= FEW):
        choices = ["C"]
    else:
        choices = ["Z"] if alone and not spread and not {*AXES} & {*taken} else ["T", "C"]
    return next((key for key in choices if key not in taken), f"set{len(taken)}")


def _value(text: str) -> Hashable:
    return int(text) if text.isdecimal() else text
