"""The options of `restore` that are the same for every model."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container
from napari.layers import Image

from ...noise import Noise, RicianNoise
from ...plan import BOUNDARIES
from ...psf import Optics
from ..layers.source import file_optics, layer_data, micrometres
from .axes import AxesChooser
from .blur import BlurFields
from .fields import OptionalNumber, number_box
from .panel import chooser, lead_with, line_up

ESTIMATED, COUNTS, DATA_SHEET = "From the image", "Photon counts", "Camera data sheet"
RICIAN = "MRI (Rician)"


class OptionsForm(Container):
    """Blur, axes, noise and the stopping rule."""

    def __init__(self, layer_chooser: Callable[..., ComboBox]) -> None:
        self._layer: Image | None = None
        self._names: dict[int, str] = {}
        self._locked = False
        self.blur = BlurFields(layer_chooser)
        self._axes = AxesChooser()
        self.axes = self._axes.box
        self.volume = CheckBox(
            name="volume",
            text="True 3D",
            tooltip="Use the slices above and below too, spaced by the layer's scale.",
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
        self.noise = chooser(
            choices=[ESTIMATED, COUNTS, DATA_SHEET, RICIAN],
            name="noise",
            label="Noise",
            tooltip="Where the noise level comes from. The image itself is usually best.",
        )
        self._sheet = [
            number_box("gain", "Gain", 1, "Grey levels for each detected photon."),
            number_box("offset", "Offset", 0, "The grey level with no light.", -1e6),
            number_box("read_noise", "Read noise", 0, "Noise with no light, in grey levels."),
        ]
        self.boundary = chooser(
            choices=BOUNDARIES,
            name="boundary",
            label="Edges",
            tooltip="Open: the specimen may go on past the frame. Or it mirrors, or repeats.",
        )
        self.tolerance = OptionalNumber(
            "tolerance", "Tolerance", "Stop when a step changes the image by less than this."
        )
        self.max_iterations = OptionalNumber(
            "max_iterations", "Iterations", "Stop after this many steps at the latest.", int
        )
        first = [self.axes, self.volume, self.hot_pixels, self.find_padding, self.noise]
        last = [self.boundary, self.tolerance, self.max_iterations]
        super().__init__()
        self.extend([*first, *self._sheet, *last])
        self.margins = (0, 0, 0, 0)
        self.noise.changed.connect(self._update)
        self.axes.changed.connect(self._adopt_size)
        self.axes.changed.connect(self._show_channels)
        self.blur.psf.changed.connect(self._update)
        self.blur.optics.shared["sample_index"].changed.connect(self._update)
        self._update()

    def show_layers(self, layers: Sequence[Image], channels: Sequence[Image]) -> None:
        """`layers` are to be restored, and `channels` are all those of their acquisition."""
        first = layers[0] if layers else None
        # Another channel of the same acquisition keeps the axes and the size that were typed.
        same = self._layer in channels
        self._names = {
            channels.index(x) if x in channels else len(channels) + i: x.name
            for i, x in enumerate(layers)
        }
        if not same:
            self._layer = first
            self._axes.show_layer(first)
            self._adopt_size()
            self.blur.adopt([(*file_optics(layer), Optics())[0] for layer in channels])
        self._show_channels()

    def _adopt_size(self) -> None:
        if self._layer is not None and len(axes := self.axes.value or "") >= self._layer.ndim:
            self.blur.optics.adopt_voxel_size(micrometres(self._layer, axes))

    def _show_channels(self) -> None:
        names, axes = self._names or {0: ""}, self.axes.value or ""
        if self._layer is not None and "C" in axes and "S" not in axes:
            names = dict.fromkeys(range(layer_data(self._layer).shape[axes.index("C")]), "")
        self.blur.show_channels(names)
        self._update()

    def lock(self, locked: bool) -> None:
        """Grey out all that a recipe settles."""
        self._locked = locked
        self._update()

    def _update(self) -> None:
        axes = self.axes.value or ""
        for field in self._sheet:
            field.visible = self.noise.value == DATA_SHEET
        lead_with(self, self.blur.widgets, self.axes)
        line_up(self)
        self.blur.show_what_counts("Z" in axes)
        for control in self:
            control.enabled = control is self.axes or not self._locked
        self.volume.enabled = "Z" in axes and not self._locked

    def keywords(self) -> dict[str, Any]:
        """Keywords for `restore_layer`."""
        gain, offset, read_noise = (field.value for field in self._sheet)
        noises = {
            ESTIMATED: None,
            COUNTS: Noise(),
            RICIAN: RicianNoise(),
            DATA_SHEET: Noise(gain, offset, read_noise),
        }
        return {
            **self.blur.keywords(self.axes.value or ""),
            "axes": self.axes.value,
            "volume": self.volume.value and "Z" in (self.axes.value or ""),
            "hot_pixels": self.hot_pixels.value,
            "find_padding": self.find_padding.value,
            "noise": noises[self.noise.value],
            "boundary": self.boundary.value,
            "tolerance": self.tolerance.number,
            "max_iterations": self.max_iterations.number,
        }
