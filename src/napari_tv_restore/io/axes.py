"""From whatever axes an instrument has to images with ours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._stack import default_axes
from .._types import ArrayLike, Shape
from .calibration import spacing_fields
from .image import Image
from .raw import MOST_COMPRESSION, check_planes

#: Emission and excitation sweeps, and further detectors, as the readers call them.
SPECTRAL = ("E", "λ", "Λ", "C", "C0", "C1")
UNNAMED = ("I", "Q")
Steps = dict[str, tuple[Any, str | None]]


def is_image(shape: Shape, dtype: np.dtype[Any]) -> bool:
    has_plane = sum(size > 1 for size in shape) >= 2
    return dtype.kind in "buif" and has_plane and len(shape) <= 5 and min(shape) > 0


def unnamed(data: ArrayLike) -> Image:
    """An array whose file does not name its axes."""
    axes, guessed = default_axes(data.shape), data.ndim > 2
    note = f"It does not name its axes; they are taken as {axes}. Give them if that is wrong."
    return Image(data, axes, notes=(note,) * guessed, axes_guessed=guessed)


@dataclass(frozen=True)
class Part:
    """One series of an array."""

    data: ArrayLike
    axes: str
    #: Its place along the axes that were split: positions, angles and the like.
    place: dict[str, int]
    guessed: bool
    #: What its rows really are. A scan of one line has Z or T there.
    rows: str

    def named(self, whole: str) -> str:
        """The array's name with its own place in that, as in "scan M2"."""
        return " ".join([whole, *(f"{axis}{n + 1}" for axis, n in self.place.items())])

    def image(
        self, steps: Steps | None = None, notes: tuple[str, ...] = (), **fields: Any
    ) -> Image:
        steps = {a: step for a, step in (steps or {}).items() if a in self.axes + self.rows}
        if self.rows != "Y":
            across = steps.pop(self.rows, (None, None))
            steps["Y"] = across if self.rows == "Z" else (None, None)
            notes += (
                f"It is an X{self.rows} scan; its {self.rows} axis takes the place of Y.",
            )
            fields |= {"optics": (), "planes": {}}  # A lateral PSF would be wrong for it.
        return Image(
            self.data,
            self.axes,
            **spacing_fields(steps),
            notes=notes,
            axes_guessed=self.guessed,
            **fields,
        )


def split(data: ArrayLike, axes: Sequence[str], squeeze: bool = False) -> Iterator[Part]:
    """Spectra become channels, unnamed axes get a name, and other axes become series."""
    letters, rows = list(axes), "Y"
    if squeeze:
        tall = dict(zip(letters, data.shape, strict=True))
        line = tall.get("Y") == 1 and max(tall.get("Z", 1), tall.get("T", 1)) > 1
        kept = [
            n > 1 or a == "X" or (a == "Y" and not line)
            for a, n in zip(letters, data.shape, strict=True)
        ]
        data = data[tuple(slice(None) if keep else 0 for keep in kept)]
        letters = [a for a, keep in zip(letters, kept, strict=True) if keep]
    if spectral := [i for i, letter in enumerate(letters) if letter in SPECTRAL]:
        first, count = spectral[0], len(spectral)
        if count > 1:
            data = np.moveaxis(data, spectral, range(first, first + count))
            data = data.reshape(*data.shape[:first], -1, *data.shape[first + count :])
        letters = [
            "C" if i == first else a for i, a in enumerate(letters) if i not in spectral[1:]
        ]
    if "Y" not in letters and "X" in letters:
        if not (rows := next((a for a in "ZT" if a in letters), "")):
            raise InputError("it is a single line, not an image.")
        old = letters.index(rows)
        del letters[old]
        letters.insert(letters.index("X"), "Y")
        data = np.moveaxis(data, old, letters.index("Y"))

    unnamed = [i for i, letter in enumerate(letters) if letter in UNNAMED]
    free = [a for a in "ZTC" if a not in letters][: len(unnamed)]
    for position, letter in zip(unnamed[::-1], sorted(free, key="ZCT".index), strict=False):
        letters[position] = letter
    others = [i for i, letter in enumerate(letters) if letter not in {*"TCZYXS"}]
    own = "".join(letter for i, letter in enumerate(letters) if i not in others)
    data = np.moveaxis(data, others, range(len(others)))
    for index in np.ndindex(data.shape[: len(others)]):
        place = {letters[i]: n for i, n in zip(others, index, strict=True)}
        yield Part(data[index], own, place, bool(unnamed), rows)


def finished(loops: dict[str, int], frames: int) -> tuple[dict[str, int], tuple[str, ...]]:
    """The planned loops, outermost first, cut to what `frames` complete; and a note if so."""
    check_planes(planned := math.prod(loops.values()))
    if frames >= planned:
        return loops, ()
    if planned > MOST_COMPRESSION * frames:
        raise InputError(f"its header claims {planned:,} frames, but it has {frames:,}.")
    kept, inner = {}, planned
    for axis, count in loops.items():
        inner //= count
        kept[axis] = min(max(frames // inner, 1), count)
    note = f"It was stopped after {frames:,} of {planned:,} frames"
    extra = frames - math.prod(kept.values())
    note += f"; the last {extra:,} complete nothing, and are left out" * bool(extra)
    return kept, (f"{note}.",)
