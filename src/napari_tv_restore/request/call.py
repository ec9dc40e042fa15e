"""One restoration, checked and ready to run on any thread."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, blame_setting
from .._stack import is_lazy
from .._system import available_memory
from ..api import Monitor, Recipe, Result, fit_recipe, run_recipe, settle
from ..models import Model
from ..psf import Optics
from .source import Source, psf_spacing


class Request:
    """An image with either a model and the keywords of `restore`, or a recipe.

    The spacing defaults to the image's, and a PSF may be a `Source`. With a recipe, the
    keywords replace its own values.
    """

    def __init__(self, source: Source, method: Model | Recipe | None, **options: Any) -> None:
        self.stack, self._method = source.stack, method
        #: What was assumed, for the user to know.
        self.notes: list[str] = []
        #: Why the PSF may be wrong for this image.
        self.warnings: list[str] = []
        #: For each channel, what is known of its microscope; the user's figures win.
        self.optics = source.optics
        self.options = options
        if isinstance(method, Recipe):
            with blame_setting("recipe"):
                _check_even(source, method.volume)
            return
        with blame_setting("psf"):
            self.options = _with_kernels(source, self._with_optics(source, options))
        if options.get("spacing") is None:
            with blame_setting("psf" if self.computes_psf or self.deep_blur else "volume"):
                self.options = {**self.options, "spacing": self._own_spacing(source)}

    @property
    def computes_psf(self) -> bool:
        return any(isinstance(k, Optics) for k in _as_list(self.options.get("psf")))

    @property
    def deep_blur(self) -> bool:
        """Whether a PSF is 3D, so that no slice can be restored without the others."""
        if isinstance(self._method, Recipe):
            return any(channel.deep_blur for channel in self._method.channels)
        kernels = _as_list(self.options.get("psf"))
        deep = self.computes_psf and self.stack.size("Z") > 1
        return deep or any(np.ndim(k) > 2 and len(k) > 1 for k in kernels)

    def load(self) -> None:
        """Read a lazy image if there is room for it and its result, which is then not lazy."""
        data = self.stack.data
        if is_lazy(data) and data.nbytes + 8 * data.size < available_memory() / 3:
            self.stack = replace(self.stack, data=np.asarray(data))

    def settle(self, monitor: Monitor) -> Recipe:
        if isinstance(self._method, Recipe):
            with blame_setting("recipe"):
                return fit_recipe(replace(self._method, **self.options), self.stack)
        return settle(self.stack, monitor, self._method, **self.options)

    def run(self, monitor: Monitor) -> Result:
        reused = isinstance(self._method, Recipe)
        return run_recipe(
            self.settle(monitor), self.stack, monitor, reused, tuple(self.warnings)
        )

    def _with_optics(self, source: Source, options: dict[str, Any]) -> dict[str, Any]:
        """The keywords, with the file's figures wherever an `Optics` leaves one open."""
        given, count = _as_list(options.get("psf")), self.stack.channel_count
        given = [Optics(k) if isinstance(k, str) else k for k in given]
        if not any(isinstance(k, Optics) for k in given) or len(given) not in (1, count):
            return options
        known = source.optics if len(source.optics) == count else [Optics()] * count
        pairs = list(zip(given * (count // len(given)), known, strict=True))
        psfs = [k.over(own) if isinstance(k, Optics) else k for k, own in pairs]
        self.optics = tuple(
            k if isinstance(k, Optics) else own for k, own in zip(psfs, known, strict=True)
        )
        for used, in_file in zip(self.optics, known, strict=True):
            self.warnings += [x for x in _doubts(used, in_file) if x not in self.warnings]
        return {**options, "psf": psfs}

    def _own_spacing(self, source: Source) -> tuple[float, ...]:
        volume = bool(self.options.get("volume")) or self.deep_blur
        _check_even(source, volume)
        if self.computes_psf:
            return source.micrometres("ZYX" if self.deep_blur else "YX")
        if volume and "Z" in source.stack.axes and "Z" not in source.steps:
            self.notes.append(
                "It gives no Z step, so that is taken to equal the pixel size; see --spacing."
            )
        return source.voxel_size


def _doubts(used: Optics, in_file: Optics) -> Iterator[str]:
    if in_file.modality not in (None, used.modality):
        yield f"Its file says {in_file.modality}, but the PSF is {used.modality}; change it."
    if impossible := impossible_excitation(used):
        yield impossible


def impossible_excitation(optics: Optics) -> str | None:
    """Why a confocal's two wavelengths cannot both be right, if they cannot."""
    excitation, emission = optics.excitation, optics.wavelength
    if optics.modality == "confocal" and excitation and emission and excitation > emission:
        return (
            f"The excitation, {1000 * excitation:.4g} nm, is longer than the emission, "
            f"{1000 * emission:.4g} nm, which it cannot be in a confocal; correct one of them, "
            "or choose two-photon."
        )
    return None


def _check_even(source: Source, volume: bool) -> None:
    if volume and source.uneven:
        raise InputError("Its slices are unevenly spaced, so it cannot be restored in 3D.")


def _as_list(psf: Any) -> list[Any]:
    return list(psf) if isinstance(psf, list | tuple) else [psf]


def _with_kernels(image: Source, options: dict[str, Any]) -> dict[str, Any]:
    """The keywords with each PSF `Source` as an array, and with their voxel size."""
    given = _as_list(psf := options.get("psf"))
    sizes = {psf_spacing(k, image) for k in given if isinstance(k, Source)}
    if not sizes:
        return options
    if len(sizes) > 1:
        raise InputError("The channels' PSFs must all have one pixel size.")
    kernels = [np.asarray(k.stack.data) if isinstance(k, Source) else k for k in given]
    listed = isinstance(psf, list | tuple)
    return {"psf_spacing": sizes.pop(), **options, "psf": kernels if listed else kernels[0]}
