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
from ..layers.described import file_optics
from ..layers.kernel import add_kernel
from ..layers.keys import KERNEL
from ..layers.source import layer_axes, layer_data
from ..layers.view import current_channel
from ..layers.voxel import Sizes, micrometres
from .fields import Number
from .optics import OpticsFields, remember
from .panel import Panel
from .parts import Form, chooser
from .voxel import VoxelFields

#: Each kind of PSF, and the fields that it uses besides any of the optics.
KINDS = {
    "Widefield": ("dimensions",),
    "Confocal": ("dimensions",),
    "Two-photon": ("dimensions",),
    "Light-sheet": ("dimensions",),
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
        self._voxel = VoxelFields()
        self._optics = OpticsFields(self._voxel)
        self._in_file, self._has_layer = psf.Optics(), False
        self._shapes = [
            chooser(choices=[("3D", 3), ("2D", 2)], name="dimensions", label="Dimensions"),
            Number("sigma", "Sigma, pixels", "The blur's width in X and Y.", 2, above=True),
            Number("sigma_z", "Sigma, slices", "The blur's width in Z.", 2, above=True),
            Number("length", "Length, pixels", "How far the specimen moved.", 10, above=True),
            Number("angle", "Angle, degrees", "Anticlockwise from X.", 45, low=-360),
        ]
        fields = [*self._shapes, *self._optics.controls, *self._voxel.boxes]
        self.fields: dict[str, Any] = {field.name: field for field in fields}
        optics = [
            self._optics.reuse,
            *(x for x in self._optics.all_boxes if x.name in self.fields),
        ]
        self._form = Form(self.kind, self.image, *self._shapes, *optics)
        self._arrange(self._form)
        for control in (self.kind, *fields):
            control.changed.connect(self._show_fields)
        self.image.changed.connect(self.guarded(self._adopt_layer))
        self.viewer.dims.events.point.connect(self._read_optics)
        self.guarded(self._adopt_layer)()
        self._show_fields()

    def controls(self) -> list[Any]:
        return [
            self.image,
            self.kind,
            *self._shapes,
            *self._optics.controls,
            self._voxel.control,
        ]

    def _shorthands(self) -> list[Any]:
        return self._voxel.boxes

    def _show_fields(self) -> None:
        kind, deep = self.kind.value, self.fields["dimensions"].value == 3
        own = [self.fields[name] for name in KINDS[kind] if deep or name != "sigma_z"]
        modality = kind.lower() if kind.lower() in MODALITIES else None
        self._optics.use_for(modality, deep, has_stack=False)
        self._form.show_only([self.kind, self.image, *own, *self._optics.shown])

    def _adopt_layer(self) -> None:
        """What was typed for one image goes with it. With none open, it waits for one."""
        layer, had_layer, self._has_layer = (
            self.image.value,
            self._has_layer,
            self.image.value is not None,
        )
        if layer is not None and KERNEL in layer.metadata and not had_layer:
            self._has_layer = False  # The only layer is a PSF that was just made.
            return
        for box in self._optics.all_boxes if had_layer else ():
            box.set_value(None)
        axes = "" if layer is None else layer_axes(layer)
        if layer is not None:
            self.fields["dimensions"].value = 3 if "Z" in axes else 2
        self._voxel.show_layer(layer, axes or "ZYX")
        self._read_optics()

    def _read_optics(self, _: object = None) -> None:
        """Of a layer with several channels, those of the channel in view."""
        layer, found = self.image.value, psf.Optics()
        if layer is not None and layer in self.viewer.layers and (each := file_optics(layer)):
            found = each[
                min(current_channel(self.viewer, layer, layer_axes(layer)), len(each) - 1)
            ]
        self._in_file = found
        self._optics.show_channels([found], apart=True)

    def _run(self) -> None:
        kind, layer, count = self.kind.value, self.image.value, self.fields["dimensions"].value
        value = {name: self.fields[name].number for name in KINDS[kind] if name != "dimensions"}
        sizes = {} if layer is None else micrometres(layer, layer_axes(layer))
        if kind == "From beads":
            self._from_beads(self._chosen(self.image), sizes)
            return
        make: Callable[[], Array]
        if kind == "Motion":
            make = partial(psf.motion, value["length"], value["angle"])
        elif kind == "Gaussian":
            make = partial(psf.gaussian, (value["sigma_z"], *[value["sigma"]] * 2)[-count:])
        else:
            optics, sizes = (
                self._optics.typed()[0].over(self._in_file),
                self._voxel.sizes(count == 3),
            )
            make = partial(optics.kernel, list(sizes.values()))
        figures = self._optics.typed_figures()

        def finish(kernel: Array) -> None:
            remember(figures)
            self._add_psf(kernel, kind, layer, sizes)

        self.start(lambda _: make(), finish)

    def _from_beads(self, layer: Image, sizes: Sizes) -> None:
        data = layer_data(layer)

        def finish(found: tuple[Array, int]) -> None:
            self._add_psf(found[0], "Measured", layer, sizes, f" from {found[1]} bead(s)")

        self.start(lambda _: average_beads(data, None), finish, layer)

    def _add_psf(
        self, kernel: Array, kind: str, specimen: Image | None, sizes: Sizes, source: str = ""
    ) -> None:
        """`sizes` are the PSF's own, in micrometres."""
        if specimen is not None and KERNEL in specimen.metadata:
            specimen = None
        layer = add_kernel(self.viewer, kernel, f"{kind} PSF", specimen, sizes)
        self._added = [layer]
        self.say(
            f"Added '{layer.name}'{source}, {' x '.join(map(str, kernel.shape))} pixels. "
            "Choose it as the Blur in a restoring widget."
        )
