"""What a user knows of a microscope, in place of its PSF."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from .._checks import check_number
from .._errors import InputError
from .._types import Array
from .optics import check_wavelength, confocal, light_sheet, two_photon, widefield

#: For each kind of microscope, its PSF and the fields that it uses besides the objective's.
_KINDS: dict[str, tuple[Callable[..., Array], tuple[str, ...]]] = {
    "widefield": (widefield, ("wavelength",)),
    "confocal": (confocal, ("wavelength", "excitation", "pinhole")),
    "two-photon": (two_photon, ("excitation",)),
    "light-sheet": (light_sheet, ("wavelength", "sheet")),
}
MODALITIES = tuple(_KINDS)
#: In micrometres. No two-photon laser is shorter, and next to no dye's emission is longer.
INFRARED = 0.68
#: The refractive index of each immersion medium.
IMMERSIONS = {"air": 1.0, "water": 1.333, "silicone": 1.406, "glycerol": 1.46, "oil": 1.515}
_NEEDED = {
    "na": "the NA",
    "wavelength": "the emission wavelength",
    "refractive_index": "the immersion's refractive index",
    "sheet": "the light sheet's thickness as sheet",
}


@dataclass(frozen=True, repr=False)
class Optics:
    """An objective and a dye. As `psf`, it gives the PSF on the image's own voxels.

    The fields are the arguments of `widefield` and `confocal`, in micrometres, and None where
    they are not known. The image's `spacing` must be in micrometres too.

    The modality is "widefield", "confocal", "two-photon", which needs the `excitation`, or
    "light-sheet", which needs the `sheet`'s full width at half height. With no `depth`, a
    stack's spherical aberration is fitted; `depth=0` keeps the ideal PSF.

    Examples
    --------
    >>> optics = Optics("widefield", na=1.4, wavelength=0.52, refractive_index=1.515)
    >>> optics.kernel((0.1, 0.1)).ndim
    2
    """

    modality: str | None = None
    na: float | None = None
    wavelength: float | None = None
    refractive_index: float | None = None
    excitation: float | None = None
    pinhole: float | None = None
    sample_index: float | None = None
    depth: float | None = None
    sheet: float | None = None

    def __post_init__(self) -> None:
        if self.modality not in (*MODALITIES, None):
            raise InputError(f"modality must be one of {MODALITIES}; got {self.modality!r}.")
        for name, value in self._known().items():
            if name in ("wavelength", "excitation"):
                object.__setattr__(self, name, check_wavelength(value))
            elif name != "modality":
                object.__setattr__(self, name, check_number(name, value))

    def __repr__(self) -> str:
        return f"Optics({', '.join(f'{k}={v!r}' for k, v in self._known().items())})"

    def _known(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def over(self, other: "Optics") -> "Optics":
        """With the other's values wherever these are not known."""
        return replace(other, **self._known())

    @property
    def focused_wavelength(self) -> float:
        """That of the light whose focus shapes the PSF: the emission, or a two-photon laser."""
        values = self._used()
        return float(values.get("wavelength") or values["excitation"])

    def _used(self) -> dict[str, Any]:
        """The known fields that its kind of microscope takes."""
        values = self._known()
        if self.modality == "two-photon" and (self.wavelength or 0) >= INFRARED:
            values.setdefault("excitation", self.wavelength)  # It can only be the laser's.
        return {name: values[name] for name in fields_of(self.modality) if name in values}

    def check_complete(self) -> None:
        """Raise unless all is known that a PSF needs."""
        needed = {name: _NEEDED[name] for name in fields_of(self.modality) if name in _NEEDED}
        if self.modality == "two-photon":
            needed["excitation"] = "the laser's wavelength as the excitation"
        missing = ["the kind of microscope"] * (self.modality is None)
        if missing := missing + [w for name, w in needed.items() if name not in self._used()]:
            raise InputError(f"To compute the PSF, give {' and '.join(missing)}.")

    def kernel(self, spacing: Sequence[float], shape: Sequence[int] | None = None) -> Array:
        """The PSF on voxels of this (Z,) Y, X size; see `widefield` for the `shape`."""
        self.check_complete()
        return _KINDS[str(self.modality)][0](spacing=spacing, shape=shape, **self._used())


def fields_of(modality: str | None) -> tuple[str, ...]:
    """Those fields of `Optics` that shape the PSF of a kind of microscope."""
    own = _KINDS[modality or "widefield"][1]
    return "na", *own, "refractive_index", "sample_index", "depth"
