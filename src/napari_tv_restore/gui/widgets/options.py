"""The options of `restore` that are the same for every model."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, PushButton
from napari.layers import Image
from psygnal import Signal

from ..._errors import SettingError, blame_setting
from ...plan import BOUNDARIES
from ...psf import Optics
from ..layers.channels import MOST_CHANNELS
from ..layers.described import file_optics
from ..layers.source import layer_data
from ..layers.voxel import Sizes, has_lengths
from .axes import AxesChooser
from .blur import BlurFields
from .fields import Figure, Number
from .noise import NoiseFields
from .parts import Form, chooser
from .per_image import PerImage
from .voxel import VoxelFields


class Options:
    """`figures` is the form that goes under Blur, and `others` the one for a fold."""

    changed = Signal()

    def __init__(self, layer_chooser: Callable[..., ComboBox], widget: str) -> None:
        self.layers: Sequence[Image] = ()
        self._channels: Sequence[Image] = ()
        self._has_had_image = False
        self._hushed = self._locked = False
        self.voxel, self.noise_fields, self.axes_chooser = (
            VoxelFields(),
            NoiseFields(),
            AxesChooser(),
        )
        self.blur = BlurFields(layer_chooser, self.voxel)
        self._per_image = PerImage(
            widget, self.axes_chooser, self.blur, self.voxel, self.noise_fields
        )
        self.axes, self.psf = self.axes_chooser.box, self.blur.psf
        self.rescale = PushButton(
            text="Use as the layer's scale",
            tooltip="Draw the layer and its results at this voxel size.",
        )
        self.volume = CheckBox(
            name="volume",
            text="True 3D",
            tooltip="Use the slices above and below too, spaced by the voxel size.",
        )
        self.hot_pixels = CheckBox(
            name="hot_pixels",
            text="Remove hot pixels",
            tooltip="Fill in single bright pixels. Real spots are wider, and are kept.",
        )
        self.find_padding = CheckBox(
            name="find_padding",
            text="Leave padding alone",
            value=True,
            tooltip="Constant borders, masks and blank slices are no data, and are kept.",
        )
        self.boundary = chooser(
            choices=BOUNDARIES,
            name="boundary",
            label="Edges",
            tooltip="Open: the specimen may go on past the frame. Or it mirrors, or repeats.",
        )
        self.tolerance = Number(
            "tolerance",
            "Tolerance",
            "Stop when a step changes the image by less than this.",
            empty="automatic",
        )
        self.max_iterations = Number(
            "max_iterations",
            "Iterations",
            "Stop after this many steps at the latest.",
            low=1,
            whole=True,
            empty="automatic",
        )
        self._general: list[Any] = [self.volume, self.hot_pixels, self.find_padding]
        self._general += [self.boundary, self.tolerance, self.max_iterations]
        figures = [*self.blur.other_psfs, *self.blur.optics.all_boxes]
        self.figures = Form(self.blur.optics.reuse, *figures, self.rescale)
        self.others = Form(*self.noise_fields.controls, *self._general)
        for control in (self.psf, *figures, *self.noise_fields.controls, *self._general):
            control.changed.connect(self._update)
        self.axes.changed.connect(self._axes_changed)
        self._read_layers()

    def controls(self) -> list[Any]:
        if self._locked:
            return [self.axes_chooser.control]
        blur = [*self.blur.channel_psfs, *self.blur.optics.controls, self.voxel.control]
        return [
            self.psf,
            self.axes_chooser.control,
            *blur,
            *self.noise_fields.controls,
            *self._general,
        ]

    def __getitem__(self, name: str) -> Any:
        return {control.name: control for control in (*self.controls(), *self.voxel.boxes)}[
            name
        ]

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name] if "others" in vars(self) and name[0] != "_" else vars(self)[name]
        except KeyError:
            raise AttributeError(name) from None

    def size(self, axis: str) -> int:
        axes = self.axes.value or ""
        shape = layer_data(self.layers[0]).shape if self.layers else ()
        return int(dict(zip(axes, shape, strict=False)).get(axis, 1))

    def lock(self, locked: bool) -> None:
        """Grey out all that a recipe settles."""
        self._locked = locked
        self._update()

    def show_layers(self, layers: Sequence[Image], channels: Sequence[Image]) -> None:
        """`layers` are to be restored, and `channels` are all those of their acquisition."""
        with self._at_once():
            self._per_image.put_away(self.layers, self._channels)
            self.layers, self._channels = layers, channels
            first, self._has_had_image = (
                not self._has_had_image,
                self._has_had_image or bool(layers),
            )
            if first and not self._per_image.kept(layers):
                # What was set before there was any image was meant for this one.
                self.reread()
                return
            # Whether to deconvolve carries over to a new image, but its file says with what.
            modality = self.blur.modality and (self.file_modality or self.blur.modality)
            self._per_image.clear()
            correction = self._per_image.kept(layers).get("axes")
            self.axes_chooser.show_layer(layers[0] if layers else None, correction)
            self._axes_changed()
            self._per_image.bring_back(layers, channels, modality)

    def hand_on(self) -> None:
        """Leave each image's settings for the next widget of this name."""
        self._per_image.put_away(self.layers, self._channels)
        self._per_image.hand_on()

    def reread(self) -> None:
        """After a change to the layers' data or geometry."""
        with self._at_once():
            first = self.layers[0] if self.layers else None
            self.axes_chooser.show_layer(first, self.axes_chooser.correction)
            self._read_layers()

    @contextmanager
    def _at_once(self) -> Iterator[None]:
        hushed, self._hushed = self._hushed, True
        try:
            yield
        finally:
            self._hushed = hushed
        self._update()

    @property
    def file_modality(self) -> str | None:
        optics = file_optics(self.layers[0]) if self.layers else ()
        return optics[0].modality if optics else None

    def _axes_changed(self) -> None:
        with self._at_once():
            self._read_layers()
            if self.layers and "Z" not in (self.axes.value or ""):
                self.volume.value = False

    def _read_layers(self) -> None:
        """Offer what the layers and their files say."""
        if len(self.layers) > 1:
            each = [(*file_optics(layer), Optics())[0] for layer in self.layers]
        else:
            count = self.size("C") * self.size("S")
            each = [*file_optics(self.layers[0])] if self.layers else []
            each = each if len(each) == count else [Optics()] * count
        with self._at_once():
            apart = len(each) <= MOST_CHANNELS and self.size("S") == 1
            self.blur.optics.show_channels(each, apart)
            self.voxel.show_layer(
                self.layers[0] if self.layers else None, self.axes.value or ""
            )

    @property
    def deep(self) -> bool:
        """Whether slices are restored together, so that their distance counts."""
        psf_is_deep = self.blur.modality or any(x.ndim > 2 for x in self.blur.layers)
        return self.size("Z") > 1 and bool(psf_is_deep or self.volume.value)

    def _sizes_in_use(self) -> list[Figure]:
        """Without optics, the boxes appear only where they have something to add."""
        boxes = self.voxel.shown(self.deep)
        typed = any(box.typed is not None for box in boxes)
        wanted = self.blur.modality or typed or (self.deep and not self.voxel.step.known)
        return boxes if wanted else []

    def _update(self) -> None:
        if self._hushed:
            return
        axes = self.axes.value or ""
        self.blur.optics.use_for(self.blur.modality, self.deep)
        sizes = self._sizes_in_use()
        unscaled = bool(self.layers and axes) and not has_lengths(self.layers[0], axes)
        differs = unscaled or any(box.typed is not None for box in sizes)
        offer = (
            bool(self.layers and sizes) and differs and not any(box.missing for box in sizes)
        )
        shown = [] if self._locked else [*self.blur.shown, *sizes, *[self.rescale] * offer]
        self.figures.show_only(shown)
        self.has_figures = bool(shown)
        self.others.show_only([*self.noise_fields.shown, *self._general])
        self.others.setEnabled(not self._locked)
        self.psf.enabled, self.volume.enabled = (
            not self._locked,
            "Z" in axes or self.volume.value,
        )
        self.changed.emit()

    def typed_voxel(self) -> Sizes:
        """The sizes that the user gave, in micrometres."""
        typed = self.voxel.sizes(self.deep, only_typed=True)
        if typed and self.voxel.pixel.missing:
            raise SettingError("Pixel, nm is empty, but is needed beside the Z step.", "pixel")
        return typed

    def keywords(self) -> dict[str, Any]:
        """Keywords for `restore_layer`, but for the spacing."""
        if self.volume.value and self.layers and "Z" not in (self.axes.value or ""):
            raise SettingError(
                "True 3D needs a depth axis; untick it, or correct Axes.", "volume"
            )
        with blame_setting("psf"):
            psf = self.blur.argument()
        return {
            "psf": psf,
            "axes": self.axes.value,
            "volume": self.volume.value,
            "hot_pixels": self.hot_pixels.value,
            "find_padding": self.find_padding.value,
            "noise": self.noise_fields.argument(),
            "boundary": self.boundary.value,
            "tolerance": self.tolerance.number,
            "max_iterations": self.max_iterations.number,
        }
