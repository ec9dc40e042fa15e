"""From whatever axes an instrument has to images with ours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import ReadError
from .._stack import default_axes
from .._types import Array, ArrayLike, Shape
from .calibration import Steps, spacing_fields
from .damage import MOST_COMPRESSION, check_planes, false_claim
from .image import Image, add_note

#: Emission and excitation sweeps, and further detectors, as the readers call them.
SPECTRAL = ("E", "λ", "Λ", "C", "C0", "C1")
#: What tifffile calls an axis that the file does not name.
UNNAMED = ("I", "Q")


def is_image(shape: Shape, dtype: np.dtype) -> bool:
    """Tell whether an array can be an image: real numbers, with a plane and up to 5 axes."""
    has_plane = sum(size > 1 for size in shape) >= 2
    return dtype.kind in "buif" and has_plane and len(shape) <= 5 and min(shape) > 0


def blank_image(shape: Shape, axes: str | None = None) -> Image:
    """Make an image whose pixels are yet to come. Axes that are not given are guessed."""
    image = Image(np.broadcast_to(0, shape), axes or default_axes(shape))
    if axes or len(shape) == 2:
        return image
    guess = f"It does not name its axes; they are taken as {image.axes}."
    return add_note(replace(image, axes_guessed=True), f"{guess} Give them if that is wrong.")


def to_tcz(values: Array, axes: Sequence[str]) -> Array:
    """Arrange values along some of T, C and Z as (T, C, Z), as `Image.planes` holds them."""
    order = [axis for axis in "TCZ" if axis not in axes] + list(axes)
    return np.array(values, ndmin=3).transpose([order.index(axis) for axis in "TCZ"])


@dataclass(frozen=True)
class Part:
    """One series of an array, with axes that an `Image` can have."""

    data: ArrayLike
    axes: str
    #: Its place along the axes that were split: positions, angles and the like.
    place: dict[str, int]
    axes_guessed: bool
    #: What its rows really are. A scan of one line has Z or T there.
    rows: str

    def name_within(self, whole: str) -> str:
        """Add its place to the name of the whole array, as in "scan M2"."""
        return " ".join([whole, *(f"{axis}{n + 1}" for axis, n in self.place.items())])

    def to_image(self, steps: Steps, notes: Sequence[str] = (), **fields: Any) -> Image:
        """Make the image, with those of the steps that it has axes for, and other fields."""
        if self.rows != "Y":
            across = steps.get("Z") if self.rows == "Z" else None
            steps = steps | {"Y": across or (None, None)}
            note = f"It is an X{self.rows} scan; its {self.rows} axis takes the place of Y."
            notes = [*notes, note]
            fields |= {"optics": (), "planes": {}}  # A lateral PSF would be wrong for it.
        fields |= spacing_fields(steps, self.axes) | {"axes_guessed": self.axes_guessed}
        return Image(self.data, self.axes, notes=tuple(notes), **fields)


def split_series(data: ArrayLike, axes: Sequence[str], squeeze: bool = False) -> Iterator[Part]:
    """Split an array with any axes into series that have only TCZYX and S.

    Spectra become channels, unnamed axes get a name, and any other axes tell series apart.
    With `squeeze`, axes of length 1 are dropped first.
    """
    letters = list(axes)
    if squeeze:
        data, letters = _squeeze(data, letters)
    data, letters = _join_spectra(data, letters)
    rows = "Y"
    if "Y" not in letters and "X" in letters:
        rows = "Z" if "Z" in letters else "T"
        if rows not in letters:
            raise ReadError("it is a single line, not an image.")
        old_position = letters.index(rows)
        del letters[old_position]
        letters.insert(letters.index("X"), "Y")
        data = np.moveaxis(data, old_position, letters.index("Y"))

    unnamed = [i for i, letter in enumerate(letters) if letter in UNNAMED]
    free = [axis for axis in "ZTC" if axis not in letters][: len(unnamed)]
    for position, letter in zip(unnamed[::-1], sorted(free, key="ZCT".index), strict=False):
        letters[position] = letter
    others = [i for i, letter in enumerate(letters) if letter not in set("TCZYXS")]
    image_axes = "".join(letter for i, letter in enumerate(letters) if i not in others)
    data = np.moveaxis(data, others, range(len(others)))
    for index in np.ndindex(data.shape[: len(others)]):
        place = {letters[i]: n for i, n in zip(others, index, strict=True)}
        yield Part(data[index], image_axes, place, bool(unnamed), rows)


def _squeeze(data: ArrayLike, letters: list[str]) -> tuple[ArrayLike, list[str]]:
    """Drop the axes of length 1, but keep X, and Y unless Z or T can take its place."""
    sizes = dict(zip(letters, data.shape, strict=True))
    needed = ("X",) if max(sizes.get("Z", 1), sizes.get("T", 1)) > 1 else ("Y", "X")
    kept = [i for i, letter in enumerate(letters) if data.shape[i] > 1 or letter in needed]
    index = tuple(slice(None) if i in kept else 0 for i in range(data.ndim))
    return data[index], [letters[i] for i in kept]


def _join_spectra(data: ArrayLike, letters: list[str]) -> tuple[ArrayLike, list[str]]:
    """Make one channel axis of all the spectral ones, where the first of them is."""
    spectral = [i for i, letter in enumerate(letters) if letter in SPECTRAL]
    if not spectral:
        return data, letters
    first, count = spectral[0], len(spectral)
    if count > 1:
        data = np.moveaxis(data, spectral, range(first, first + count))
        data = data.reshape(*data.shape[:first], -1, *data.shape[first + count :])
    others = [letter for letter in letters if letter not in SPECTRAL]
    return data, [*others[:first], "C", *others[first:]]


def trim_loops(loops: dict[str, int], frames: int) -> tuple[dict[str, int], list[str]]:
    """Cut an acquisition's planned loops, outermost first, to what its frames complete.

    Also gives a note if the acquisition was stopped early.
    """
    planned = math.prod(loops.values())
    check_planes(planned)
    if frames >= planned:
        return loops, []
    if planned > MOST_COMPRESSION * frames:
        raise false_claim(f"{planned:,} frames", f"but it has {frames:,}")
    kept = {}
    inner = planned
    for axis, count in loops.items():
        inner //= count
        kept[axis] = min(max(frames // inner, 1), count)
    note = f"It was stopped after {frames:,} of {planned:,} frames"
    extra = frames - math.prod(kept.values())
    if extra:
        note += f"; the last {extra:,} complete nothing, and are left out"
    return kept, [f"{note}."]
