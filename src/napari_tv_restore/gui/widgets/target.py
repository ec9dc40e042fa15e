"""Which layers a run restores, and which results Save, the report and a comparison are about.

Both follow the viewer's selection.
"""

from collections.abc import Callable, Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from ..._errors import SettingError
from ...api import DIFFERENCE, NOISE, RESTORED
from ..files.reopened import link_to_open_source
from ..layers.channels import are_alike, find_channels, is_specimen
from ..layers.origins import (
    changing_viewers,
    find_derived,
    find_sources,
    origin_of,
    select_layers,
)
from .controls import Choice, Compound, Tick


class Target:
    """The chosen layers and their results. Those that `list_psfs` gives are not followed."""

    changed = Signal()
    results_changed = Signal()

    def __init__(
        self, viewer: ViewerModel, image: Choice, list_psfs: Callable[[], list[Image]]
    ) -> None:
        self._viewer, self._image, self._list_psfs = viewer, image, list_psfs
        self._open_layers: Any = viewer.layers
        tooltip = "Or only the selected one. Select several layers to restore just those."
        self.all_channels = Tick("all_channels", "All channels", tooltip, value=True)
        self.control = Compound("image", "Layer", self._read, self._assign, image.native)
        #: What a run restores, and those with the other channels of their acquisition.
        self.layers: list[Image] = []
        self.channels: list[Image] = []
        #: The selected results, or else those that are shown for the selected image.
        self.results: list[Image] = []
        self._selected: list[Image] = []
        self._selected_results: list[Image] = []
        self._history: list[Image] = []
        viewer.layers.selection.events.changed.connect(self.follow)
        image.changed.connect(self._on_choice)
        self.all_channels.changed.connect(self._on_tick)

    @property
    def restored(self) -> list[Image]:
        """`results`, with the restored layer of its run in place of a difference."""
        wanted = {(origin_of(x).run, origin_of(x).sources) for x in self.results}
        layers = (x for x in self._open_layers if origin_of(x).role == RESTORED)
        return [x for x in layers if (origin_of(x).run, origin_of(x).sources) in wanted]

    def follow(self, _: object = None) -> None:
        """Choose what is selected in the viewer; for a result, the layer that it came from."""
        layers = self._open_layers
        selected = [x for x in layers if x in layers.selection and is_specimen(x)]
        for run in {origin_of(layer).run for layer in selected}:
            if run and run.source:
                link_to_open_source(self._viewer, run)
        sources = {raw for x in selected for raw in find_sources(layers, x) or [x]}
        picked = [x for x in layers if x in sources and x not in self._list_psfs()]
        if picked and not changing_viewers:
            self._selected = picked
            self._selected_results = [x for x in selected if origin_of(x).run]
            if self._image.value not in picked and picked[-1] in self._image.choices:
                self._image.value = picked[-1]
        self.refresh()

    def find_earlier(self) -> Image | None:
        """Find the last image that was chosen, other than a PSF."""
        usable = [x for x in self._history if x in self._image.choices]
        return next((x for x in reversed(usable) if x not in self._list_psfs()), None)

    def _read(self) -> Image | list[Image] | None:
        """Give the layer; or a list, if it and All channels do not say it all."""
        layer = self._image.value
        if layer is None or layer not in self._open_layers:
            return None
        implied = find_channels(self._viewer, layer) if self.all_channels.value else [layer]
        return layer if self.layers == implied else self.layers[:]

    def _assign(self, value: Any) -> None:
        wanted = []
        for item in value if isinstance(value, list | tuple) else [value]:
            self._image.assign(item)
            if self._image.value is not None:
                wanted.append(self._image.value)
        for layer in wanted[:-1]:
            if not are_alike(layer, wanted[-1]):
                raise SettingError(f"'{layer.name}' is unlike the other channels.", "image")
        self._pick([x for x in self._open_layers if x in wanted])

    def _on_choice(self) -> None:
        layer = self._image.value
        if layer is not None and layer not in self._selected:
            self._pick([layer])
        else:
            self.refresh()

    def _pick(self, layers: Sequence[Image]) -> None:
        # Selecting a result would choose its source, where here it is to be restored again.
        if layers and not any(find_sources(self._open_layers, x) for x in layers):
            select_layers(self._viewer, layers)
            self._selected_results = [x for x in layers if origin_of(x).run]
        self._selected = list(layers)
        self.refresh()

    def _on_tick(self) -> None:
        if not self.all_channels.value and self.all_channels.enabled:
            self._selected = [self._image.value]  # After a run, all of them are selected.
        self.refresh()

    def refresh(self) -> None:
        """Work out the layers and the results anew, and announce any change."""
        layer, present = self._image.value, self._open_layers
        self._selected = [x for x in self._selected if x in present]
        self._history = [x for x in self._history if x in present and x is not layer]
        channels = layers = []
        if layer is not None and layer in present:
            self._history.append(layer)
            channels = find_channels(self._viewer, layer)
            layers = [x for x in self._selected if x is layer or are_alike(x, layer)] or [layer]
        is_whole = len(layers) < 2 or set(layers) == set(channels)
        self.all_channels.text = f"All {len(channels)} channels"
        self.all_channels.visible, self.all_channels.enabled = len(channels) > 1, is_whole
        if is_whole and (self.all_channels.value or len(layers) > 1):
            layers = channels
        channels = list(dict.fromkeys([*channels, *layers]))
        if (layers, channels) != (self.layers, self.channels):
            self.layers, self.channels = layers, channels
            self.changed.emit()
        self.refresh_results()

    def refresh_results(self) -> None:
        """Work out just the results anew, and announce any change."""
        results = self._find_results()
        if results != self.results:
            self.results = results
            self.results_changed.emit()

    def _find_results(self) -> list[Image]:
        layers = self._open_layers
        selected = self._selected_results = [x for x in self._selected_results if x in layers]
        if len(selected) == 1:  # One channel stands for its whole run.
            run, role = origin_of(selected[0]).run, origin_of(selected[0]).role
            return [x for x in layers if origin_of(x).run is run and origin_of(x).role == role]
        if selected:
            restored = [x for x in selected if origin_of(x).role not in (DIFFERENCE, NOISE)]
            return restored or selected
        shown = []
        for channel in self.channels:
            made = find_derived(layers, channel, RESTORED)
            # While none is visible, as when the raw image is shown, the choice stays.
            fallback = [x for x in made if x in self.results] or made
            shown += ([x for x in made if x.visible] or fallback)[-1:]
        return list(dict.fromkeys(shown))
