"""The widget that adds a PSF as a layer."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from ... import psf
from ..._types import Array
from ...psf.beads import average_beads
from ...psf.description import MODALITIES
from ..layers.kernel import add_kernel
from ..layers.source import file_optics, layer_axes, layer_data, micrometres, voxel_size
from .fields import number_box
from .optics import OpticsFields
from .panel import Panel, chooser

#: Each kind of PSF, and the fields that it uses besides any of the optics.
KINDS = {
    "Widefield": ("dimensions",),
    "Confocal": ("dimensions",),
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
        self._optics = OpticsFields()
        fields = [
            chooser(choices=[("3D", 3), ("2D", 2)], name="dimensions", label="Dimensions"),
            *self._optics.widgets,
            number_box("sigma", "Sigma, pixels", 2, "The blur's width in X and Y."),
            number_box("sigma_z", "Sigma, slices", 2, "The blur's width in Z."),
            number_box("length", "Length, pixels", 10, "How far the specimen moved.", step=1),
            number_box("angle", "Angle, degrees", 45, "Anticlockwise from X.", -360, step=5),
        ]
        self.fields: dict[str, Any] = {field.name: field for field in fields}
        self._arrange(self.kind, self.image, *fields)
        self.kind.changed.connect(self._show_fields)
        self.fields["dimensions"].changed.connect(self._show_fields)
        self.fields["sample_index"].changed.connect(self._show_fields)
        self.image.changed.connect(self._guarded(self._adopt_layer))
        self._guarded(self._adopt_layer)()
        self._show_fields()

    def _show_fields(self) -> None:
        kind, deep = self.kind.value, self.fields["dimensions"].value == 3
        for name, field in self.fields.items():
            field.visible = name in KINDS[kind] and (deep or name != "sigma_z")
        self._optics.show_for(kind.lower() if kind.lower() in MODALITIES else None, deep)

    def _sizes(self) -> tuple[list[float], bool]:
        layer = self.image.value
        return ([], False) if layer is None else voxel_size(layer, layer_axes(layer))

    def _adopt_layer(self) -> None:
        if (layer := self.image.value) is not None:
            self.fields["dimensions"].value = len(self._sizes()[0])
            self._optics.adopt_voxel_size(micrometres(layer, layer_axes(layer)))
            self._optics.adopt_optics(file_optics(layer))

    def _run(self) -> None:
        kind, value = self.kind.value, {name: f.value for name, f in self.fields.items()}
        count, (sizes, physical) = value["dimensions"], self._sizes()
        if kind == "From beads":
            self._from_beads(self._chosen(self.image), sizes, physical)
            return
        make: Callable[[], Array]
        true = sizes if physical else None
        if kind == "Motion":
            make = partial(psf.motion, value["length"], value["angle"])
        elif kind == "Gaussian":
            make = partial(psf.gaussian, (value["sigma_z"], *[value["sigma"]] * 2)[-count:])
        else:
            true = list(self._optics.spacing(count))
            make = partial(self._optics.optics(kind.lower())[0].kernel, true)
            self._optics.remember()
            # An image with no pixel size is taken to have the one that was typed in.
            sizes = true if physical or not sizes else sizes
        self.start(lambda _: make(), lambda kernel: self._add_psf(kernel, kind, sizes, true))

    def _from_beads(self, layer: Image, sizes: list[float], physical: bool) -> None:
        data, true = layer_data(layer), sizes if physical else None

        def finish(found: tuple[Array, int]) -> None:
            self._add_psf(found[0], "Measured", sizes, true, f" from {found[1]} bead(s)")

        self.start(lambda _: average_beads(data, None), finish, layer)

    def _add_psf(
        self,
        kernel: Array,
        kind: str,
        sizes: list[float],
        true: list[float] | None,
        source: str = "",
    ) -> None:
        """`sizes` are the image's, and `true` the PSF's own in micrometres."""
        scale, spacing = (
            s[-kernel.ndim :] if s and len(s) >= kernel.ndim else None for s in (sizes, true)
        )
        layer = add_kernel(self.viewer, kernel, f"{kind} PSF", scale, spacing)
        self.say(
            f"Added '{layer.name}'{source}, {' x '.join(map(str, kernel.shape))} pixels. "
            "Choose it as the blur, under 'Blur, 3D and noise' in a restoring widget."
        )
