"""One restoration, checked and ready to run on any thread."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..api import Monitor, Recipe, Result, fit_recipe, run_recipe, settle
from ..models import Model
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
        if isinstance(method, Recipe):
            _check_even(source, method.volume)
        else:
            options = _with_kernels(source, options)
            if options.get("spacing") is None:
                options["spacing"] = self._own_spacing(source, options)
        self.options = options

    def settle(self, monitor: Monitor) -> Recipe:
        if isinstance(self._method, Recipe):
            return fit_recipe(replace(self._method, **self.options), self.stack)
        return settle(self.stack, monitor, self._method, **self.options)

    def run(self, monitor: Monitor) -> Result:
        reused = isinstance(self._method, Recipe)
        return run_recipe(self.settle(monitor), self.stack, monitor, reused)

    def _own_spacing(self, source: Source, options: dict[str, Any]) -> tuple[float, ...]:
        deep = (np.ndim(k) > 2 and len(k) > 1 for k in _as_list(options.get("psf")))
        volume = bool(options.get("volume")) or any(deep)
        _check_even(source, volume)
        if volume and "Z" in source.stack.axes and "Z" not in source.steps:
            self.notes.append(
                "It gives no Z step, so that is taken to equal the pixel size; see --spacing."
            )
        return source.voxel_size


def _check_even(source: Source, volume: bool) -> None:
    if volume and source.uneven:
        raise ValueError("Its slices are unevenly spaced, so it cannot be restored in 3D.")


def _as_list(psf: Any) -> list[Any]:
    return list(psf) if isinstance(psf, list | tuple) else [psf]


def _with_kernels(image: Source, options: dict[str, Any]) -> dict[str, Any]:
    """The keywords with each PSF `Source` as an array, and with their voxel size."""
    given = _as_list(psf := options.get("psf"))
    sizes = {psf_spacing(k, image) for k in given if isinstance(k, Source)}
    if not sizes:
        return options
    if len(sizes) > 1:
        raise ValueError("The channels' PSFs must all have one pixel size.")
    kernels = [np.asarray(k.stack.data) if isinstance(k, Source) else k for k in given]
    listed = isinstance(psf, list | tuple)
    return {"psf_spacing": sizes.pop(), **options, "psf": kernels if listed else kernels[0]}
