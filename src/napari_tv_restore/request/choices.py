"""The one record of what the user chose, in Python, on the command line or in the window."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._errors import SettingError, blame_setting
from .._types import ArrayLike
from .._voxel import Voxel
from ..io.image import Image
from ..models import Auto, Model
from ..noise import Noise, RicianNoise
from ..plan import Plan
from ..plan.values import check_spacing
from ..psf import Optics
from ..psf.description import MODALITIES
from .fields import OPTIONS
from .source import Source, read_psf, read_source

#: A kernel, with or without its geometry, or the optics to compute one from.
Psf: TypeAlias = ArrayLike | Source | Optics | None
#: The options that may differ from a recipe's.
FREE_OF_RECIPES = ("strength", "memory")


@dataclass(frozen=True, eq=False, kw_only=True)
class Choices:
    """How to restore, for any image. The fields mean what they mean in `restore`.

    Whatever is wrong whichever image follows is refused at once.
    """

    #: Either of the two; with neither, the model is `Auto`.
    model: Model | None = None
    recipe: Plan | None = None
    recipe_path: Path | None = None
    #: One for all channels, or one for each.
    noises: tuple[Noise | RicianNoise | None, ...] = (None,)
    psfs: tuple[Psf, ...] = (None,)
    #: A second exposure of the image, from which the noise is read.
    repeat: Source | None = None
    #: Those to restore, by their names or their numbers from 1; if none are given, all.
    channels: tuple[str, ...] = ()
    axes: str | None = None
    #: For a folder: axes as files give them and as they should be, such as ("ZYX", "TYX").
    corrected_axes: tuple[str, str] | None = None
    #: A `Voxel` has its own unit, and may leave some steps to the image.
    spacing: Sequence[float] | Voxel | None = None
    psf_spacing: Sequence[float] | None = None
    #: Those of `OPTIONS` that were given.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: The model or the recipe with every option filled in, but not yet fitted to an image.
    plan: Plan = field(init=False)

    def __post_init__(self) -> None:
        for noise in self.noises:
            if not isinstance(noise, Noise | RicianNoise | None):
                message = f"`noise` must be a Noise, a RicianNoise or None; got {noise!r}."
                raise SettingError(message, "noise")
        if self.repeat and all(isinstance(noise, Noise) for noise in self.noises):
            message = "`repeat` is for measuring the noise, so it does not go with `noise`."
            raise SettingError(message, "repeat", "noise")
        if not isinstance(self.spacing, Voxel | None):
            check_spacing("spacing", self.spacing, self.options.get("volume", False))
        if self.recipe is None:
            plan = Plan(Auto() if self.model is None else self.model, "ZYX", **self.options)
        else:
            self._check_recipe_stands_alone()
            plan = replace(self.recipe, **self.options)
        object.__setattr__(self, "plan", plan)

    def _check_recipe_stands_alone(self) -> None:
        given = [name for name in self.options if name not in FREE_OF_RECIPES]
        others = {
            "model": self.model is not None,
            "noise": any(self.noises),
            "psf": self.has_psf,
            "repeat": self.repeat is not None,
            "spacing": self.spacing is not None,
        }
        given += [name for name, is_given in others.items() if is_given]
        if given:
            message = f"The recipe settles `{given[0]}` already; leave one of them out."
            raise SettingError(message, given[0])

    @classmethod
    def of(
        cls,
        method: Model | Plan | None = None,
        *,
        noise: Any = None,
        psf: Any = None,
        **others: Any,
    ) -> "Choices":
        """Gather the arguments of `restore`. None is "not given", or for a tick, "no"."""
        for name, value in others.items():
            if name in OPTIONS and OPTIONS[name].is_tick:
                others[name] = bool(value)
        given = {name: value for name, value in others.items() if value is not None}
        options = {name: given.pop(name) for name in OPTIONS if name in given}
        if isinstance(method, Plan):
            given["recipe"] = method
        else:
            given["model"] = method
        if not isinstance(given.get("repeat"), Source | None):
            with blame_setting("repeat"):
                given["repeat"] = read_source(given["repeat"])
        noises = tuple(noise) if isinstance(noise, list | tuple) else (noise,)
        is_listed = isinstance(psf, list | tuple) and all(map(_is_one_psf, psf))
        psfs = tuple(map(_take_psf, psf if is_listed else [psf]))
        return cls(noises=noises, psfs=psfs, options=options, **given)

    @property
    def has_psf(self) -> bool:
        """Whether a PSF is given for any channel."""
        return any(psf is not None for psf in self.psfs)

    @property
    def computes_psf(self) -> bool:
        """Whether any PSF is to be computed from optics."""
        return any(isinstance(psf, Optics) for psf in self.psfs)

    @property
    def paths(self) -> list[Path]:
        """Where the PSFs, the repeat and the recipe were read from."""
        of_psfs = [
            psf.about.path for psf in (*self.psfs, self.repeat) if isinstance(psf, Source)
        ]
        return [Path(path) for path in (*of_psfs, self.recipe_path) if path]

    @property
    def unusual_options(self) -> dict[str, Any]:
        """The options that were given and differ from their defaults, in a fixed order."""
        values = {name: getattr(self.plan, name) for name in OPTIONS if name in self.options}
        return {name: x for name, x in values.items() if x != OPTIONS[name].default}


def _is_one_psf(value: Any) -> bool:
    """Tell an entry in a list of PSFs from a row of a kernel that is written as lists."""
    is_no_array = isinstance(value, str | os.PathLike | Image | Source | Optics | None)
    return is_no_array or np.ndim(value) > 1


def _take_psf(psf: Any) -> Psf:
    """Read a PSF that is named by its file or by a kind of microscope."""
    if isinstance(psf, str) and psf.lower() in MODALITIES:
        return Optics(psf.lower())
    if isinstance(psf, str | os.PathLike | Image):
        return read_psf(psf)
    return psf
