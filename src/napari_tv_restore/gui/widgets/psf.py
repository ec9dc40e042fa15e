"""The widget that adds a PSF as a layer."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from ... import psf
from ..._parameters import Parameter
from ..._types import Array
from ..._voxel import Voxel
from ...psf.beads import average_beads
from ...psf.description import MODALITIES, check_optics
from ...request.entries import Entries, make_psfs
from ...request.source import Source
from ..layers.kernel import add_kernel
from ..layers.metadata import KERNEL
from ..layers.source import layer_data, read_layer
from ..layers.view import current_channel
from ..state.figures import Figures
from .controls import Choice, Number
from .optics import OpticsBoxes, remember_figures
from .panel import Panel
from .parts import Form

#: Each kind of PSF, and the fields that it uses besides any of the optics.
KINDS = {
    **{modality.capitalize(): ("dimensions",) for modality in MODALITIES},
    "From beads": (),
    "Gaussian": ("dimensions", "sigma", "sigma_z"),
    "Motion": ("length", "angle"),
}
MOTION = (
    Parameter("length", 10, "How far the specimen moves.", above=True, unit="pixels"),
    Parameter("angle", 45, "Anticlockwise from X.", low=-360, unit="degrees"),
)
_GAUSSIAN = (
    Parameter("sigma", 2, "The blur's width in X and Y.", above=True, unit="pixels"),
    Parameter("sigma_z", 2, "The blur's width in Z.", above=True, label="Sigma", unit="slices"),
)


class PsfWidget(Panel):
    """Make a PSF from the optics, from beads, or from a shape."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, "Add PSF")
        self.kind = Choice("kind", "Kind", list(KINDS))
        tooltip = "The image that the PSF is for, or the beads."
        self.image = self._make_layer_choice("image", "Layer", tooltip=tooltip)
        self.dimensions = Choice("dimensions", "Dimensions", [("3D", 3), ("2D", 2)])
        self._shapes = {field.name: Number(field) for field in (*_GAUSSIAN, *MOTION)}
        self._optics = OpticsBoxes(self._edit_figure)
        #: The figures that were typed, and the image that they are for.
        self._entries: Entries = {}
        self._specimen: Image | None = None
        self._form = Form(self.kind, self.image, self.dimensions, *self._shapes.values())
        self._form.add(self._optics.reuse, *self._optics.boxes.values())
        self._arrange(self._form)
        self.kind.changed.connect(self.guard(self._show_fields))
        self.dimensions.changed.connect(self.guard(self._show_fields))
        self.image.changed.connect(self.guard(self._adopt_layer))
        self.viewer.dims.events.point.connect(self._follow_slider)
        self.guard(self._adopt_layer)()

    def list_controls(self) -> list[Any]:
        """List the controls in the order in which they are set."""
        shapes = [self.dimensions, *self._shapes.values()]
        return [self.image, self.kind, *shapes, *self._optics.list_controls()]

    def _list_shorthands(self) -> list[Any]:
        return self._optics.sizes

    def _edit_figure(self, name: str, value: Any) -> None:
        self._entries[name] = value
        self._show_fields()

    def _follow_slider(self, _: object = None) -> None:
        self.guard(self._show_fields)()

    def _adopt_layer(self) -> None:
        """Drop what was typed for the last image. With none open, that waits for one."""
        if self._specimen is not None:
            self._entries.clear()
        layer = self.image.value
        self._specimen = None if layer is None or KERNEL in layer.metadata else layer
        source = self._read_specimen()
        if source:
            self.dimensions.value = 3 if "Z" in source.stack.axes else 2
        self._show_fields()

    def _read_specimen(self) -> Source | None:
        layer = self._specimen
        return read_layer(layer) if layer is not None and layer in self.viewer.layers else None

    def _gather_figures(self) -> Figures:
        """Put what was typed beside the image's figures: those of the channel in view."""
        source, in_file, voxel = self._read_specimen(), psf.Optics(), Voxel()
        if source and self._specimen:
            channel = current_channel(self.viewer, self._specimen, source.stack.axes)
            in_file, voxel = source.optics[channel], source.voxel
        modality = self.kind.value.lower() if self.kind.value.lower() in MODALITIES else None
        is_deep = self.dimensions.value == 3
        return Figures(self._entries, modality, is_deep, False, [in_file], voxel.to("um"))

    def _show_fields(self) -> None:
        figures = self._gather_figures()
        controls = {"dimensions": self.dimensions, **self._shapes}
        names = [x for x in KINDS[self.kind.value] if figures.is_deep or x != "sigma_z"]
        boxes = self._optics.show_figures(figures, self._read_specimen())
        self._form.show_only([self.kind, self.image, *map(controls.get, names), *boxes])

    def _run(self) -> None:
        kind, figures = self.kind.value, self._gather_figures()
        values = {name: x.number for name, x in self._shapes.items() if name in KINDS[kind]}
        voxel, axes = figures.voxel, "ZYX" if figures.is_deep else "YX"
        make_kernel: Callable[[], Array]
        if kind == "From beads":
            self._average_beads(self._require_layer(self.image), voxel)
            return
        if kind == "Motion":
            make_kernel = partial(psf.motion, values["length"], values["angle"])
        elif kind == "Gaussian":
            sigmas = values["sigma_z"], values["sigma"], values["sigma"]
            make_kernel = partial(psf.gaussian, sigmas[-len(axes) :])
        else:
            (typed,) = make_psfs([figures.modality], figures.gather_optics())
            optics, voxel = typed.over(figures.in_file[0]), figures.gather_voxel().over(voxel)
            check_optics(optics, voxel, axes)
            make_kernel = partial(optics.kernel, voxel.along(axes))
        specimen, typed_figures = self._specimen, self._optics.list_typed()

        def finish(kernel: Array) -> None:
            remember_figures(typed_figures)
            self._add_psf(kernel, kind, specimen, voxel)

        self.start(lambda _: make_kernel(), finish)

    def _average_beads(self, layer: Image, voxel: Voxel) -> None:
        data, specimen = layer_data(layer), self._specimen

        def finish(found: tuple[Array, int]) -> None:
            kernel, count = found
            self._add_psf(kernel, "Measured", specimen, voxel, f" from {count} bead(s)")

        self.start(lambda _: average_beads(data, None), finish, layer)

    def _add_psf(
        self, kernel: Array, kind: str, specimen: Image | None, voxel: Voxel, how: str = ""
    ) -> None:
        layer = add_kernel(self.viewer, kernel, f"{kind} PSF", specimen, voxel)
        self._added = [layer]
        self.say(
            f"Added '{layer.name}'{how}, {' x '.join(map(str, kernel.shape))} pixels. "
            "Choose it as the Blur in a restoring widget."
        )
