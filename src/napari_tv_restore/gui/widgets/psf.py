"""The widget that adds a PSF as a layer."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ... import psf
from ..._types import Array
from ...psf.beads import average_beads
from ..layers.source import layer_axes, layer_data, voxel_size
from .fields import number_box
from .panel import Panel, chooser

_OPTICS = ("dimensions", "na", "wavelength", "refractive_index", "pixel", "step")
#: Each kind of PSF, and the fields that it uses.
KINDS = {
    "Widefield": _OPTICS,
    "Confocal": (*_OPTICS, "excitation", "pinhole"),
    "From beads": (),
    "Gaussian": ("dimensions", "sigma", "sigma_z"),
    "Motion": ("length", "angle"),
}


class PsfWidget(Panel):
    """A PSF from the optics, from beads, or from a shape."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, "Add PSF")
        self.kind = chooser(choices=list(KINDS), name="kind", label="Kind")
        self.image = self._layer_chooser(
            name="image", label="Layer", tooltip="The image that the PSF is for, or the beads."
        )
        fields = [
            chooser(choices=[("3D", 3), ("2D", 2)], name="dimensions", label="Dimensions"),
            number_box("na", "NA", 1.4, "The numerical aperture, as written on the objective."),
            number_box(
                "refractive_index", "Immersion", 1.515, "Air 1, water 1.333, oil 1.515."
            ),
            number_box("wavelength", "Emission, nm", 520, "The dye's emission peak.", step=10),
            number_box("excitation", "Excitation, nm", 488, "The laser's wavelength.", step=10),
            number_box("pinhole", "Pinhole, AU", 1, "Its diameter in Airy units."),
            number_box("pixel", "Pixel, nm", 100, "Pixel size in the specimen.", step=10),
            number_box("step", "Z step, nm", 300, "The distance between slices.", step=10),
            number_box("sigma", "Sigma, pixels", 2, "The blur's width in X and Y."),
            number_box("sigma_z", "Sigma, slices", 2, "The blur's width in Z."),
            number_box("length", "Length, pixels", 10, "How far the specimen moved.", step=1),
            number_box("angle", "Angle, degrees", 45, "Anticlockwise from X.", -360, step=5),
        ]
        self.fields: dict[str, Any] = {field.name: field for field in fields}
        self._arrange(self.kind, self.image, *fields)
        self.kind.changed.connect(self._show_fields)
        self.fields["dimensions"].changed.connect(self._show_fields)
        self.image.changed.connect(self._guarded(self._adopt_layer))
        self._guarded(self._adopt_layer)()
        self._show_fields()

    def _show_fields(self) -> None:
        flat = ("step", "sigma_z") if self.fields["dimensions"].value == 2 else ()
        for name, field in self.fields.items():
            field.visible = name in KINDS[self.kind.value] and name not in flat

    def _sizes(self) -> tuple[list[float], bool]:
        layer = self.image.value
        return ([], False) if layer is None else voxel_size(layer, layer_axes(layer))

    def _adopt_layer(self) -> None:
        sizes, physical = self._sizes()
        if sizes:
            self.fields["dimensions"].value = len(sizes)
        if physical:
            self.fields["pixel"].value = 1000 * sizes[-1]
            if len(sizes) == 3:
                self.fields["step"].value = 1000 * sizes[0]

    def _run(self) -> None:
        kind, value = self.kind.value, {name: f.value for name, f in self.fields.items()}
        count, (sizes, physical) = value["dimensions"], self._sizes()
        make: Callable[[], Array]
        if kind == "From beads":
            self._from_beads(self._chosen(self.image), sizes, physical)
            return
        if kind == "Motion":
            make = partial(psf.motion, value["length"], value["angle"])
        elif kind == "Gaussian":
            make = partial(psf.gaussian, (value["sigma_z"], *[value["sigma"]] * 2)[-count:])
        else:
            spacing = [value[name] / 1000 for name in ("step", "pixel", "pixel")][-count:]
            optics = {name: value[name] for name in ("na", "refractive_index")}
            optics.update(wavelength=value["wavelength"] / 1000, spacing=spacing)
            make = partial(psf.widefield, **optics)
            if kind == "Confocal":
                optics.update(excitation=value["excitation"] / 1000, pinhole=value["pinhole"])
                make = partial(psf.confocal, **optics)
            # An image with no pixel size is taken to have the one that was typed in.
            if physical or not sizes:
                sizes, physical = spacing, True
        self.start(lambda _: make(), lambda k: self._add_psf(k, kind, sizes, physical))

    def _from_beads(self, layer: Image, sizes: list[float], physical: bool) -> None:
        data = layer_data(layer)

        def finish(found: tuple[Array, int]) -> None:
            self._add_psf(found[0], "Measured", sizes, physical, f" from {found[1]} bead(s)")

        self.start(lambda _: average_beads(data, None), finish, layer)

    def _add_psf(
        self, kernel: Array, kind: str, sizes: list[float], physical: bool, source: str = ""
    ) -> None:
        known = len(sizes) >= kernel.ndim
        layer = self.viewer.add_image(
            kernel,
            name=f"{kind} PSF",
            rgb=False,
            colormap="inferno",
            gamma=0.4,
            contrast_limits=(0, float(np.max(kernel))),
            scale=sizes[-kernel.ndim :] if known else None,
            units="um" if known and physical else None,
        )
        self.say(
            f"Added '{layer.name}'{source}, {' x '.join(map(str, kernel.shape))} pixels. "
            "Choose it as the PSF, under 'Blur, 3D and noise' in a restoring widget."
        )
