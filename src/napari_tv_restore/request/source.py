"""An image or a PSF with its geometry, whether it came from a file or from a layer."""

from dataclasses import dataclass

from .._errors import InputError
from .._stack import Stack
from ..io import Image
from ..psf import Optics

#: The unit of a layer whose scale is a bare number.
PIXEL = "pixel"
_MICROMETRES = {"um": 1.0, "mm": 1000.0}


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    stack: Stack
    #: The known steps along Z, Y and X.
    steps: dict[str, float]
    #: "um", "mm" or PIXEL; None if the steps give only the voxel's proportions.
    unit: str | None
    #: Whether the slices are unevenly spaced, so that the Z step is only their mean.
    uneven: bool = False
    #: What its file says of the microscope, for each channel.
    optics: tuple[Optics, ...] = ()

    @classmethod
    def of(cls, image: Image) -> "Source":
        steps = {axis: step for axis, step in image.spacing.items() if axis != "T"}
        stack = Stack(image.data, image.axes, image.axes_guessed)
        return cls(
            image.name, stack, steps, image.unit, bool(image.slice_positions), image.optics
        )

    def step(self, axis: str) -> float:
        """An unknown step is taken to equal X's."""
        return self.steps.get(axis, self.steps.get("X", 1.0))

    @property
    def voxel_size(self) -> tuple[float, ...]:
        return tuple(self.step(axis) for axis in self.stack.axes if axis in "ZYX")

    def micrometres(self, needed: str) -> tuple[float, ...]:
        """The voxel size, of which the `needed` steps must be known lengths."""
        if self.unit not in _MICROMETRES or not {*needed} <= {*self.steps}:
            what = "Z step" if self.unit in _MICROMETRES and "X" in self.steps else "pixel size"
            raise InputError(
                f"It gives no {what}, which the PSF needs; give the spacing in micrometres."
            )
        return tuple(size * _MICROMETRES[self.unit] for size in self.voxel_size)

    @property
    def unscaled(self) -> bool:
        return self.unit == PIXEL and set(self.steps.values()) == {1.0}


def psf_spacing(psf: Source, image: Source) -> tuple[float, ...] | None:
    """A PSF's voxel size in the image's unit; None if it is on the image's own voxels."""
    if not (psf.unit and image.unit) or psf.unscaled:
        return None
    if psf.unit != PIXEL and image.unscaled:
        raise InputError(
            f"The PSF layer '{psf.name}' has a pixel size, but '{image.name}' has none. "
            "Set the image's scale and units, or reset the PSF's to 1 pixel."
        )
    ratio = _MICROMETRES.get(psf.unit, 1.0) / _MICROMETRES.get(image.unit, 1.0)
    return tuple(
        ratio * psf.steps[a] if a in psf.steps and a in image.steps else image.step(a)
        for a in psf.stack.axes
    )
