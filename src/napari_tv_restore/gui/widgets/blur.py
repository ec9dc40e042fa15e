"""The choice of a blur: none, a kind of microscope, or a PSF layer for each channel."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Widget
from napari.layers import Image

from ...psf import Optics
from ...psf.description import MODALITIES
from ..layers.source import is_image
from .optics import OpticsFields
from .panel import paragraph

#: Beyond a handful, an axis is unlikely to be dyes with a PSF each.
MOST_DYES = 8


class BlurFields:
    """The widgets, for a form to lay out."""

    def __init__(self, layer_chooser: Callable[..., ComboBox]) -> None:
        self._layer_chooser = layer_chooser
        self.psf = layer_chooser(
            none="None: remove noise only",
            others=[(kind.capitalize(), kind) for kind in MODALITIES],
            name="psf",
            label="Blur",
            tooltip="The microscope, or a layer that shows one point of light (a PSF).",
        )
        self.optics = OpticsFields()
        self._from_file = paragraph(name="from_file")
        self._from_file.label = "In the file"
        self._channel_psfs: list[ComboBox] = []
        self._file_has_wavelengths = False
        self._spare: list[ComboBox] = []

    @property
    def widgets(self) -> list[Widget]:
        return [self.psf, self._from_file, *self._channel_psfs, *self.optics.widgets]

    @property
    def _modality(self) -> str | None:
        return self.psf.value if isinstance(self.psf.value, str) else None

    @property
    def layers(self) -> list[Image]:
        """Those that are chosen as a PSF."""
        return [box.value for box in (self.psf, *self._channel_psfs) if is_image(box.value)]

    def show_channels(self, names: dict[int, str]) -> None:
        """By their places in the acquisition."""
        if len(names) > MOST_DYES:  # A spectrum's wavelengths are left to its file, if it can.
            names = {} if self._file_has_wavelengths else {0: ""}
        self.optics.show_channels(names)
        self._spare += [
            self._layer_chooser(none="As the first channel", name=f"psf_{n}", label=f"PSF {n}")
            for n in range(len(self._spare) + 2, len(names) + 1)
        ]
        self._channel_psfs = self._spare[: max(len(names) - 1, 0)]

    def adopt(self, each: Sequence[Optics]) -> None:
        """Fill in what a file says. Whether to deconvolve is still the user's choice."""
        self.optics.adopt_optics(each[:MOST_DYES])
        self._file_has_wavelengths = bool(each) and all(own.wavelength for own in each)
        first = each[0] if each else Optics()
        facts = first.modality, f"NA {first.na:g}" if first.na else None
        self._from_file.value = ", ".join(filter(None, facts))

    def show_what_counts(self, deep: bool) -> None:
        self._from_file.visible = bool(self._from_file.value)
        self.optics.show_for(self._modality, deep)
        for box in self._channel_psfs:
            box.visible = not self._modality

    def keywords(self, axes: str) -> dict[str, Any]:
        """`psf` for `restore_layer`, and the `spacing` that it is to be computed on."""
        if self._modality:
            each, spatial = self.optics.optics(self._modality), [a for a in axes if a in "ZYX"]
            sizes = dict(zip("ZYX", self.optics.spacing(3), strict=True))
            return {
                "psf": each if len(set(each)) > 1 else each[0],
                "spacing": tuple(sizes[axis] for axis in spatial),
            }
        psf = self.psf.value
        if any(box.value is not None for box in self._channel_psfs):
            psf = [psf, *(psf if b.value is None else b.value for b in self._channel_psfs)]
        return {"psf": psf}
