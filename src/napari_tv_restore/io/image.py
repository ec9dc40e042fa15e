"""An array, and what its file says about it."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._errors import InputError
from .._stack import Stack
from .._types import Array, ArrayLike
from .._voxel import Voxel
from ..evidence import Report
from ..psf import Optics
from .channels import COLOURS, Look

if TYPE_CHECKING:
    from ..api import Recipe

Value = TypeVar("Value")
#: What is kept for each plane, by OME's names, with its unit.
RECORDED = {
    "DeltaT": "s",
    "ExposureTime": "s",
    "PositionX": "µm",
    "PositionY": "µm",
    "PositionZ": "µm",
}


@dataclass(frozen=True, eq=False)
class Image:
    """An array with its geometry. `dataclasses.replace` puts a result in its place."""

    #: NumPy, or dask for a large file.
    data: ArrayLike = field(repr=False)
    #: Letters of TCZYX, and S for RGB(A).
    axes: str
    #: The step along those of Z, Y and X (in `unit`) and T (in seconds) that have one.
    spacing: dict[str, float] = field(default_factory=dict)
    #: "um", "mm", or None if the file names no length.
    unit: str | None = None
    channel_names: tuple[str, ...] = ()
    name: str = ""
    #: From (x, y, z) indices to RAS+ coordinates in `unit`, for medical images.
    affine: Array | None = field(default=None, repr=False)
    #: Where each slice lies along Z, only if they are unevenly spaced.
    slice_positions: tuple[float, ...] = field(default=(), repr=False)
    #: What produced the data, if it is a result.
    recipe: "Recipe | None" = field(default=None, repr=False)
    #: What a user should know about how the file was read.
    notes: tuple[str, ...] = ()
    #: Whether the file left its axes unnamed.
    axes_guessed: bool = field(default=False, repr=False)
    nifti_header: Any = field(default=None, repr=False)
    #: Identifies the input and the options of the batch run that wrote the file.
    job: str | None = field(default=None, repr=False)
    #: The colour and display range of each channel, if the file gives any.
    looks: tuple[Look, ...] = field(default=(), repr=False)
    #: What the file says of the microscope, for each channel.
    optics: tuple[Optics, ...] = field(default=(), repr=False)
    #: Those of `RECORDED` that the file gives, each an array that broadcasts to (T, C, Z).
    planes: dict[str, Array] = field(default_factory=dict, repr=False)
    #: The well of a plate that it shows, as "B/7".
    well: str | None = field(default=None, repr=False)
    #: What else the file holds, and why that could not be read.
    skipped: tuple[str, ...] = field(default=(), repr=False)
    #: From (x, y, z) indices to where napari showed them, if it was turned or mirrored there.
    placement: Array | None = field(default=None, repr=False)
    #: The report of the run that `recipe` describes.
    report: Report | None = field(default=None, repr=False)
    #: The .bval, .bvec and .json beside a NIfTI, by their endings. They go with a NIfTI copy.
    side_files: dict[str, bytes] = field(default_factory=dict, repr=False)
    #: The absolute path by which `read` gives it again, with its name if it is one of several.
    path: str | None = field(default=None, repr=False)
    #: If it is a result, the `path` of the image that it was made from.
    source: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        stack = Stack.of(self.data, self.axes)
        spacing = {axis: float(step) for axis, step in self.spacing.items()}
        if not all(a in {*"TZYX"} and 0 < step < np.inf for a, step in spacing.items()):
            raise InputError(f"spacing must map T, Z, Y or X to steps above 0; got {spacing}.")
        object.__setattr__(self, "data", stack.data)
        object.__setattr__(self, "axes", stack.axes)
        object.__setattr__(self, "spacing", spacing)
        object.__setattr__(self, "channel_names", tuple(map(str, self.channel_names)))
        if self.unit not in ("um", "mm", None):
            raise InputError(f"unit must be 'um', 'mm' or None; got {self.unit!r}.")

    @property
    def voxel_size(self) -> tuple[float, ...]:
        """The `spacing` argument of `restore`. An unknown step is taken to equal X's."""
        return voxel_of(self).along(self.axes)


def voxel_of(image: Image) -> Voxel:
    """Give the size of an image's voxels, in its file's unit."""
    return Voxel(image.spacing, image.unit).within("ZYX")


def length(image: Image, axis: str) -> int:
    return int(image.data.shape[image.axes.index(axis)]) if axis in image.axes else 1


def arrange_axes(image: Image, order: str, fill: str = "") -> Image:
    """The image with its axes in this order, and length-1 axes for any missing `fill`.

    Colour becomes channels if the order has no S.
    """
    data, axes, names, looks = image.data, image.axes, image.channel_names, image.looks
    if "S" in axes and "S" not in order:
        if "C" in axes:
            raise InputError("This format cannot hold both channels and colour; use OME-TIFF.")
        count = length(image, "S")
        names = ("red", "green", "blue", "alpha")[:count] if count in (3, 4) else ()
        looks = tuple(Look(COLOURS.get(name)) for name in names)
        axes = axes.replace("S", "C")
    for letter in fill:
        if letter not in axes:
            data, axes = data[None], letter + axes
    wanted = "".join(a for a in order if a in axes)
    data = data.transpose([axes.index(a) for a in wanted])
    return replace(image, data=data, axes=wanted, channel_names=names, looks=looks)


def squeezed(image: Image, keep: str) -> Image:
    """The image without its axes of length 1, but for those to `keep`."""
    axes = "".join(a for a in image.axes if a in keep or length(image, a) > 1)
    index = tuple(slice(None) if a in axes else 0 for a in image.axes)
    return replace(image, data=image.data[index], axes=axes)


def replace_spacing(image: Image, steps: dict[str, float], unit: str | None) -> Image:
    """The image with other steps. Its position and orientation stay."""
    affine = None if image.affine is None else np.array(image.affine, float)
    for column, axis in enumerate("XYZ"):
        if affine is not None and axis in steps:
            affine[:3, column] *= steps[axis] / (np.linalg.norm(affine[:3, column]) or 1)
    return replace(
        image,
        spacing=image.spacing | steps,
        unit=unit,
        affine=affine,
        placement=None,
        slice_positions=() if "Z" in steps else image.slice_positions,
    )


def plane_records(image: Image) -> dict[str, Array]:
    """Those of its `planes` that still fit its axes."""
    sizes = [length(image, axis) for axis in "TCZ"]
    return {
        name: values
        for name, values in image.planes.items()
        if name in RECORDED
        and np.isfinite(values).all()
        and all(n in (1, size) for n, size in zip(values.shape, sizes, strict=True))
    }


def with_skipped(images: list[Image], reasons: list[str]) -> list[Image]:
    """One bad series does not keep a file's others from being read."""
    if reasons and not images:
        raise InputError(reasons[0])
    said = tuple(f"Not read: {reason}" for reason in reasons)
    return [replace(image, skipped=said) for image in images] if said else images


def channel_values(image: Image, values: tuple[Value, ...]) -> tuple[Value, ...]:
    """Nothing, unless there is one for each: the axes may have been changed since."""
    return values if len(values) == length(image, "C") else ()
