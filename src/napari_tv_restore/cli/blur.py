"""`--psf`: files, or a kind of microscope with its figures."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import io
from .._errors import InputError
from ..psf import Optics
from ..psf.description import MODALITIES
from ..psf.prepare import check_kernel
from ..request import Source

_LISTS = ("wavelength", "excitation")


def read_blur(given: list[Path], figures: dict[str, Any]) -> tuple[Source | Optics, ...]:
    """One PSF for all channels, or one for each."""
    kinds = [str(path).lower() for path in given]
    if not set(kinds) & set(MODALITIES):
        for name in figures:
            flag = "--" + name.replace("_", "-")
            raise InputError(
                f"{flag} needs --psf widefield or --psf confocal, two-photon or light-sheet."
            )
        return tuple(map(_read_kernel, given))
    if not set(kinds) <= set(MODALITIES):
        raise InputError("--psf must name either files, or kinds of microscope; not both.")
    if figures.get("depth") and "sample_index" not in figures:
        raise InputError("--depth matters only with a --sample-index; give that too.")
    columns: dict[str, list[Any]] = {name: [value] for name, value in figures.items()}
    columns |= {name: _wavelengths(name, figures[name]) for name in _LISTS if name in figures}
    columns["modality"] = kinds
    count = max(map(len, columns.values()))
    if any(len(column) not in (1, count) for column in columns.values()):
        raise InputError("Give --psf and each wavelength once, or once for each channel.")
    return tuple(
        Optics(**{name: column[index % len(column)] for name, column in columns.items()})
        for index in range(count)
    )


def _wavelengths(name: str, texts: list[str]) -> list[float]:
    """In micrometres, from either unit; no light is within range in both."""
    try:
        numbers = [float(part) for text in texts for part in text.split(",")]
    except ValueError:
        raise InputError(f"--{name} must be like 460,520; got {','.join(texts)!r}.") from None
    return [number / 1000 if number >= 100 else number for number in numbers]


def _read_kernel(path: Path) -> Source:
    kernel = io.read(path)
    if kernel.axes not in ("YX", "ZYX", "TYX"):
        raise InputError(f"The PSF {path} must be one grey plane or stack, not {kernel.axes}.")
    axes = "ZYX"[-len(kernel.axes) :]
    return Source.of(replace(kernel, data=check_kernel(kernel.data), axes=axes))
