"""Which layers a run restores, and which results Save, the report and a comparison are about.

Both follow the viewer's selection.
"""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from ..._errors import SettingError
from ..layers.channels import alike, channels_of, is_specimen
from ..layers.origins import (
    DIFFERENCE,
    NOISE,
    RESTORED,
    busy,
    derived,
    origin_of,
    select,
    sources_of,
)
from .scripting import Compound, choose


class Target:
    """`in_use` gives the layers that serve as a PSF, and so are not followed."""

    changed = Signal()
    results_changed = Signal()

    def __init__(
        self, viewer: ViewerModel, image: ComboBox, in_use: Callable[[], list[Image]]
    ) -> None:
        self._viewer, self.image, self._in_use = viewer, image, in_use
        self.all_channels = CheckBox(
            name="all_channels",
            value=True,
            tooltip="Or only the selected one. Select several layers to restore just those.",
        )
        self.control = Compound("image", "Layer", self._read, self._write, image.native)
        #: What a run restores, and those with the other channels of their acquisition.
        self.layers: list[Image] = []
        self.channels: list[Image] = []
        #: The selected results, or else those that are shown for the selected image.
        self.results: list[Image] = []
        self._selected: list[Image] = []
        self._selected_results: list[Image] = []
        self._history: list[Image] = []
        viewer.layers.selection.events.changed.connect(self.follow)
        image.changed.connect(self._chosen)
        self.all_channels.changed.connect(self._channels_ticked)

    @property
    def restored(self) -> list[Image]:
        """`results`, with the restored layer of its run in place of a difference."""
        origins = [origin_of(layer) for layer in self.results]
        wanted = {(origin.run, origin.sources, RESTORED) for origin in origins}
        present: list[Any] = [(layer, origin_of(layer)) for layer in self._viewer.layers]
        return [layer for layer, own in present if (own.run, own.sources, own.role) in wanted]

    def follow(self, _: object = None) -> None:
        layers: Any = self._viewer.layers
        selected = [x for x in layers if x in layers.selection and is_specimen(x)]
        sources = {own for x in selected for own in sources_of(layers, x) or [x]}
        if not busy and (picked := [x for x in layers if x in sources - {*self._in_use()}]):
            self._selected = picked
            self._selected_results = [x for x in selected if origin_of(x).run]
            if self.image.value not in picked and picked[-1] in self.image.choices:
                self.image.value = picked[-1]
        self.refresh()

    def earlier(self) -> Image | None:
        """The last image that was chosen, other than a PSF."""
        usable = [
            x for x in self._history if x in self.image.choices and x not in self._in_use()
        ]
        return usable[-1] if usable else None

    def _read(self) -> Image | list[Image] | None:
        """A list only where the layer and the tick for all channels do not say it all."""
        layer = self.image.value
        if layer is None or layer not in self._viewer.layers:
            return None
        implied = channels_of(self._viewer, layer) if self.all_channels.value else [layer]
        return layer if self.layers == implied else self.layers[:]

    def _write(self, value: Any) -> None:
        wanted = []
        for one in value if isinstance(value, list | tuple) else [value]:
            choose(self.image, one)
            wanted += [self.image.value] * (self.image.value is not None)
        if odd := [x for x in wanted if len(wanted) > 1 and not alike(x, wanted[-1])]:
            raise SettingError(f"'{odd[0].name}' does not match the other channels.", "image")
        self._pick([x for x in self._viewer.layers if x in wanted])

    def _chosen(self) -> None:
        layer = self.image.value
        if layer is not None and layer not in self._selected:
            self._pick([layer])
        else:
            self.refresh()

    def _pick(self, layers: Sequence[Image]) -> None:
        # Selecting a result would choose its source, where here it is to be restored again.
        if layers and not any(sources_of(self._viewer.layers, x) for x in layers):
            select(self._viewer, layers)
            self._selected_results = [x for x in layers if origin_of(x).run]
        self._selected = list(layers)
        self.refresh()

    def _channels_ticked(self) -> None:
        if not self.all_channels.value and self.all_channels.enabled:
            self._selected = [self.image.value]  # After a run, all of them are selected.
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
        channels = [*dict.fromkeys([*channels, *layers])]
        if (layers, channels) != (self.layers, self.channels):
            self.layers, self.channels = layers, channels
            self.changed.emit()
        self.refresh_results()

    def refresh_results(self) -> None:
        if (results := self._find_results()) != self.results:
            self.results = results
            self.results_changed.emit()

    def _find_results(self) -> list[Image]:
        layers: Any = self._viewer.layers
        selected = self._selected_results = [x for x in self._selected_results if x in layers]
        if len(selected) == 1:  # One channel stands for its whole run.
            one = origin_of(selected[0])
            return [
                x
                for x in layers
                if (origin_of(x).run, origin_of(x).role) == (one.run, one.role)
            ]
        if selected:
            restored = [x for x in selected if origin_of(x).role not in (DIFFERENCE, NOISE)]
            return restored or selected
        each = (derived(layers, channel, RESTORED) for channel in self.channels)
        # While none is visible, as when the raw image is shown, the choice stays.
        shown = (
            max(made[::-1], key=lambda x: (x.visible, not x.visible and x in self.results))
            for made in each
            if made
        )
        return [*dict.fromkeys(shown)]
