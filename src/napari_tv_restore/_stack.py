"""Check an image and its axes, and view it in one fixed order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ._errors import InputError
from ._types import Array, ArrayLike, Shape

#: S is colour: the samples of an RGB or RGBA pixel.
ORDER = "TCSZYX"
_DEFAULTS = {2: "YX", 3: "ZYX", 4: "TZYX", 5: "TCZYX"}
#: What arrays, files and layers call each axis.
LABELS = {
    **dict.fromkeys(("t", "time", "times", "frame", "frames", "timepoint"), "T"),
    **dict.fromkeys(("c", "ch", "channel", "channels", "band", "wavelength", "lambda"), "C"),
    **dict.fromkeys(("z", "depth", "slice", "slices", "plane", "planes"), "Z"),
    **dict.fromkeys(("y", "row", "rows", "height"), "Y"),
    **dict.fromkeys(("x", "col", "column", "columns", "width"), "X"),
    **dict.fromkeys(("s", "rgb", "rgba", "samples"), "S"),
}


def is_lazy(image: ArrayLike) -> bool:
    """Tell whether an array is a dask array, without importing dask."""
    return hasattr(image, "map_blocks") and hasattr(image, "rechunk")


def default_axes(shape: Shape, colour: bool | None = None) -> str:
    """Name axes by their position. Unless told, a last axis of 3 or 4 is taken for colour."""
    if colour is None:
        colour = len(shape) > 2 and shape[-1] in (3, 4)
    samples = "S" if colour else ""
    if len(shape) - len(samples) not in _DEFAULTS:
        raise InputError(f"The image must have 2 to 5 dimensions; its shape is {shape}.")
    return _DEFAULTS[len(shape) - len(samples)] + samples


def named_axes(labels: Sequence[object]) -> tuple[str, bool] | None:
    """Give letters for some names, and whether any was guessed; None if they name nothing.

    The last of the unknown names are taken for the plane. Any others become time and then
    channels, but never depth, along which a deconvolution would mix them.
    """
    letters = [LABELS.get(str(label).lower(), "") for label in labels]
    letters[:-1] = [letter.strip("S") for letter in letters[:-1]]  # Elsewhere it is a scene.
    if not any(letters):
        return None
    unknown = [at for at, letter in enumerate(letters) if not letter or letter in letters[:at]]
    in_plane = [letter for letter in "YX" if letter not in letters]
    spare = [letter for letter in "TC" if letter not in letters]
    guesses = [*spare[: max(len(unknown) - len(in_plane), 0)], *in_plane]
    if len(guesses) != len(unknown):
        raise InputError(
            f"The axes are named {', '.join(map(str, labels))}, which does not say how to "
            "restore them; give them as letters of TCZYX."
        )
    for at, letter in zip(unknown, guesses, strict=True):
        letters[at] = letter
    return "".join(letters), bool(unknown)


def labels_of(image: ArrayLike) -> list[str]:
    """List the names that an array of xarray, Zarr or h5py gives its axes."""
    in_zarr = getattr(getattr(image, "metadata", None), "dimension_names", None)
    names = getattr(image, "dims", None) or in_zarr or ()
    labels = [str(getattr(name, "label", name)) for name in names]
    return labels if len(labels) == getattr(image, "ndim", None) else []


def _make_plain(image: ArrayLike) -> ArrayLike:
    """Make any array a NumPy or dask array, with NaN for what was masked."""
    if hasattr(image, "dims") and is_lazy(getattr(image, "data", None)):
        image = image.data
    if is_lazy(image):
        meta = getattr(image, "_meta", None)
        if np.ma.isMaskedArray(meta):
            return image.map_blocks(_make_plain, meta=_make_plain(meta))
        return image
    data = np.asarray(image)
    mask: ArrayLike = getattr(image, "mask", None)
    carries_mask = np.ma.isMaskedArray(image) or (
        isinstance(mask, np.ndarray) and (mask.shape, mask.dtype) == (data.shape, bool)
    )
    if carries_mask and data.dtype.kind in "buif":
        return np.where(mask, np.nan, data.astype(np.result_type(data, np.float32)))
    return data


def check_axes(axes: object) -> str:
    """Give axes as capital letters, or refuse them."""
    letters = axes.upper() if isinstance(axes, str) else ""
    if not set("YX") <= set(letters) <= set(ORDER) or len(set(letters)) < len(letters):
        raise InputError(
            f"axes must be distinct letters of TCZYX that include Y and X; got {axes!r}."
        )
    return letters


@dataclass(frozen=True)
class Stack:
    """A checked image, in memory or in dask, with a letter for each axis."""

    data: ArrayLike
    axes: str
    #: Whether the axes were guessed, from the shape or from unknown names.
    guessed: bool = False

    @classmethod
    def of(cls, image: ArrayLike, axes: str | None = None) -> "Stack":
        """Check any array, and name its axes: as given, as it names them, or by position."""
        data = _make_plain(image)
        if data.dtype.kind not in "buif":
            kind = "not numeric"
            if data.dtype.kind == "c":
                kind = "complex; restore its real and imaginary parts as two channels"
            raise InputError(f"The image must hold real numbers, but {data.dtype} is {kind}.")
        if np.isnan(data.size):
            raise InputError(
                "The dask array's size is unknown; call its compute_chunk_sizes() first."
            )
        if data.size == 0:
            raise InputError(f"The image is empty: its shape is {data.shape}.")
        if axes is None:
            axes, guessed = named_axes(labels_of(image)) or (default_axes(data.shape), True)
        else:
            axes, guessed = check_axes(axes), False
        if len(axes) != data.ndim:
            raise InputError(
                f"axes {axes!r} names {len(axes)} axes, but the image's shape is {data.shape}."
            )
        return cls(data, axes, guessed)

    def size(self, letter: str) -> int:
        """Give the length of an axis; 1 if there is no such axis."""
        return int(self.data.shape[self.axes.index(letter)]) if letter in self.axes else 1

    @property
    def channel_count(self) -> int:
        """How many channels are restored apart. Each colour counts as one."""
        return self.size("C") * self.size("S")

    def is_alpha(self, channel: int) -> bool:
        """Tell whether a channel is the opacity of an RGBA image."""
        return self.size("S") == 4 and channel % 4 == 3

    def ordered(self, array: ArrayLike) -> ArrayLike:
        """Give a TCSZYX view of an array that is laid out like the image."""
        array = array.transpose([self.axes.index(a) for a in ORDER if a in self.axes])
        return array[tuple(slice(None) if a in self.axes else None for a in ORDER)]

    def from_channels(self, channels: list[ArrayLike]) -> ArrayLike:
        """Make one array in the stack's shape, from a TZYX array for each `channel`."""
        colours = self.size("S")
        groups = [channels[i : i + colours] for i in range(0, len(channels), colours)]
        return self.unordered(np.stack([np.stack(group, 1) for group in groups], 1))

    def unordered(self, array: ArrayLike) -> ArrayLike:
        """Undo `ordered`."""
        array = array[tuple(slice(None) if a in self.axes else 0 for a in ORDER)]
        present = [a for a in ORDER if a in self.axes]
        return array.transpose([present.index(a) for a in self.axes])

    def channel(self, index: int, array: ArrayLike | None = None) -> ArrayLike:
        """Give a TZYX view of one channel of the image, or of an array like it."""
        c, s = divmod(index, self.size("S"))
        return self.ordered(self.data if array is None else array)[:, c, s]


def spatial_order(axes: str, count: int) -> list[int]:
    """Find where (Z,) Y and X stand among `count` values in the order of an image's axes."""
    letters = "ZYX"[-count:]
    given = [axis for axis in axes if axis in letters]
    if len(given) < count:
        given.insert(0, "Z")
    return [given.index(axis) for axis in letters]


def cut_middle(array: ArrayLike, most: Iterable[int]) -> ArrayLike:
    """View the middle of an array, with at most so many entries along each axis."""
    spans = [(max(size - n + 1, 0) // 2, n) for size, n in zip(array.shape, most, strict=True)]
    return array[tuple(slice(start, start + n) for start, n in spans)]


def as_float(values: Array) -> Array:
    """Give floats that are wide enough to hold the values, with NaN for infinities."""
    floats = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    if values.dtype.kind == "f" and np.isinf(floats).any():
        return np.where(np.isinf(floats), np.nan, floats)
    return floats
