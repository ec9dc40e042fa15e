"""Which layers a run restores. The choice follows the viewer's selection, and the other way."""

from collections.abc import Callable

from magicgui.widgets import CheckBox, ComboBox
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from ..layers.channels import alike, busy, channels_of, is_specimen, select, source_of


class Target:
    """`in_use` gives the layers that serve as a PSF, and so are not followed."""

    changed = Signal()

    def __init__(
        self, viewer: ViewerModel, image: ComboBox, in_use: Callable[[], list[Image]]
    ) -> None:
        self._viewer, self.image, self._in_use = viewer, image, in_use
        self.all_channels = CheckBox(
            name="all_channels",
            value=True,
            tooltip="Or only the selected one. Select several layers to restore just those.",
        )
        self.layers: list[Image] = []
        self._selected: list[Image] = []
        self._history: list[Image] = []
        viewer.layers.selection.events.changed.connect(self.follow)
        image.changed.connect(self._chosen)
        self.all_channels.changed.connect(self.refresh)

    def follow(self, _: object = None) -> None:
        viewer = self._viewer
        sources = {source_of(viewer, x) for x in viewer.layers.selection} - {*self._in_use()}
        if not busy and (
            picked := [x for x in viewer.layers if x in sources and is_specimen(x)]
        ):
            self._selected = picked
            if self.image.value not in picked and picked[-1] in self.image.choices:
                self.image.value = picked[-1]
        self.refresh()

    def step_back(self) -> None:
        """A PSF is selected when it is opened, but is not the image once it is chosen."""
        if self.image.value in (used := self._in_use()):
            earlier = [x for x in self._history if x in self.image.choices and x not in used]
            if earlier:
                self.image.value = earlier[-1]

    def _chosen(self) -> None:
        layer = self.image.value
        if layer is not None and layer not in self._selected:
            self._selected = [layer]
            if source_of(self._viewer, layer) is layer:
                select(self._viewer, [layer])
        self.refresh()

    def refresh(self) -> None:
        layer, present = self.image.value, self._viewer.layers
        self._selected = [x for x in self._selected if x in present]
        self._history = [x for x in self._history if x in present and x is not layer]
        channels = layers = []
        if layer is not None and layer in present:
            self._history.append(layer)
            channels = channels_of(self._viewer, layer)
            layers = [x for x in self._selected if x is layer or alike(x, layer)] or [layer]
        whole = len(layers) < 2 or {*layers} == {*channels}
        self.all_channels.text = f"All {len(channels)} channels"
        self.all_channels.visible, self.all_channels.enabled = len(channels) > 1, whole
        if whole and (self.all_channels.value or len(layers) > 1):
            layers = channels
        if layers != self.layers:
            self.layers = layers
            self.changed.emit()
