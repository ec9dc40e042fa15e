"""What a batch is asked to do, and the digest by which it knows its own results again."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._voxel import Voxel
from ..api import DIFFERENCE, NOISE
from ..io.reading import files_of
from ..plan.file_format import to_dict
from ..psf import Optics
from ..request.choices import Choices, Psf
from ..request.source import Source, is_unscaled
from .guard import fingerprint

#: What the command's digest and the window's held in version 0.3, in their orders.
_OLD_FLAGS = (
    "volume couple spacing boundary tolerance max_iterations noise hot_pixels find_padding "
    "strength memory psf"
)
_OLD_CONTROLS = (
    "strength couple volume hot_pixels find_padding noise boundary tolerance max_iterations"
)


@dataclass(frozen=True)
class Settings:
    """How to restore each image, and what to write."""

    choices: Choices
    difference: bool = False
    noise_map: bool = False
    keep_type: bool = False
    #: How the results in an output folder end, if not by their inputs' formats.
    ending: str | None = None
    overwrite: bool = False
    #: Whether a folder of single-plane TIFFs is one image.
    stacks: bool = False
    #: Whether to pass over an input that is itself a result.
    skip_results: bool = False
    workers: int | None = None
    on_cluster: bool = False
    #: Whether like files share one recipe; and whether that holds even for a batch that was
    #: begun otherwise, which would else go on as it began.
    alike: bool = False
    insists: bool = False
    #: Patterns for the names of files and folders that are to be left out.
    exclude: tuple[str, ...] = ()

    @property
    def calibrates(self) -> bool:
        """Whether the batch must find the recipes that its files are to share."""
        return self.alike and not (self.choices.recipe or self.choices.repeat)

    @property
    def extras(self) -> list[str]:
        """The roles of the files that are written beside each result."""
        wanted = {DIFFERENCE: self.difference, NOISE: self.noise_map}
        return [role for role, is_wanted in wanted.items() if is_wanted]

    @property
    def files(self) -> list[Path]:
        """Those that the PSFs, the repeat and the recipe were read from."""
        return [file for path in self.choices.paths for file in files_of(path)]

    @cached_property
    def digests(self) -> list[str]:
        """The digest of all that shapes a result, and then those that version 0.3 gave it."""
        if self.calibrates:
            return [fingerprint(self._make_digest(), "alike")]
        return [self._make_digest(), *self._make_earlier_digests()]

    def _make_digest(self) -> str:
        """Digest the choices by their content, so that every interface agrees on it."""
        choices = self.choices
        plan = choices.plan
        method: object = (
            to_dict(plan) if choices.recipe else (plan.model, choices.unusual_options)
        )
        spacing = choices.spacing
        if isinstance(spacing, Voxel) and choices.computes_psf and "X" in spacing.steps:
            spacing = spacing.along("".join(spacing.steps))  # As --spacing would give it.
        psfs = [_describe_psf(psf) for psf in choices.psfs]
        axes = choices.axes, choices.corrected_axes
        noises: object = choices.noises
        if choices.repeat:
            noises = fingerprint(noises, choices.repeat.name, files=self.files)
        if choices.channels:
            method = method, choices.channels
        return fingerprint(method, noises, psfs, spacing, axes, self.keep_type)

    def _make_earlier_digests(self) -> Iterator[str]:
        """Give the command's digest and the window's, so that their batches still resume."""
        choices, plan = self.choices, self.choices.plan
        is_newer = choices.repeat or choices.channels
        if is_newer or not set(choices.unusual_options) <= set(_OLD_FLAGS.split()):
            return  # A newer option makes other results.
        model = None if choices.recipe else plan.model
        given = {**choices.options, "noise": choices.noises[0], "spacing": choices.spacing}
        given["psf"] = choices.psfs if choices.computes_psf else None
        has_kernels = choices.has_psf and not choices.computes_psf
        if not choices.corrected_axes and (self.files or not has_kernels):
            options = _pick_given(given, _OLD_FLAGS)
            yield fingerprint(model, options, choices.axes, self.keep_type, files=self.files)
        if self.keep_type or choices.axes or isinstance(choices.spacing, tuple):
            return  # The window had no such choices.
        if choices.recipe_path:
            files = [choices.recipe_path]
            yield fingerprint({"strength": plan.strength}, choices.corrected_axes, files=files)
        elif "memory" not in choices.options:
            options = _pick_given({**vars(plan), "noise": choices.noises[0]}, _OLD_CONTROLS)
            voxel = dict(choices.spacing.steps) if isinstance(choices.spacing, Voxel) else {}
            psfs = [_old_psf_content(psf) for psf in choices.psfs] if choices.has_psf else []
            yield fingerprint(model, options, choices.corrected_axes, voxel, psfs)


def _pick_given(values: dict[str, Any], names: str) -> dict[str, Any]:
    return {name: values[name] for name in names.split() if values.get(name) is not None}


def _describe_psf(psf: Psf) -> object:
    """Give all of a PSF that shapes a result, whether it came as a file or as a layer."""
    if not isinstance(psf, Source):
        return psf
    kernel = np.asarray(psf.stack.data, np.float64)
    is_scaled = psf.voxel.unit and not is_unscaled(psf.voxel)
    return kernel.shape, kernel.tobytes(), psf.voxel if is_scaled else None


def _old_psf_content(psf: Psf) -> Optics | tuple[bytes, dict[str, float]] | None:
    if isinstance(psf, Source):
        return np.asarray(psf.stack.data).tobytes(), dict(psf.voxel.steps)
    return psf
