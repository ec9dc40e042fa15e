"""The entries that belong to an image: its axes, noise model, optics, voxel size and PSF.

They stay with that image when another is chosen, and come back with it.
"""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from napari.layers import Image

from ...psf.figures import WAVELENGTHS
from ...request.entries import Entries
from ...request.fields import CAMERA, MRI
from ..layers.channels import MOST_CHANNELS
from .figures import BOXES, name_for_channel

#: The field and the channel of each entry that serves one channel.
OF_A_CHANNEL = {
    name_for_channel(field, channel): (field, channel)
    for field in ("psf", "repeat", *WAVELENGTHS)
    for channel in range(MOST_CHANNELS)
}
#: These serve all the channels of an acquisition.
SHARED = ("axes", "modality", "noise", *CAMERA, *MRI, *(BOXES.keys() - OF_A_CHANNEL.keys()))

#: For each layer, its entries: by name, or by field and the channel's place in that layer.
_Store = WeakKeyDictionary[Image, dict[str | tuple[str, int], Any]]
#: By the widget's name, for when it is opened again.
_of_closed_widgets: dict[str, _Store] = {}


class ImageMemory:
    """What one widget was told about each image."""

    def __init__(self, widget: str) -> None:
        self._widget = widget
        earlier = _of_closed_widgets.get(widget, _Store())
        self._store = _Store({layer: dict(entries) for layer, entries in earlier.items()})

    def __contains__(self, layer: Image) -> bool:
        return layer in self._store

    def hand_on(self) -> None:
        """Leave the entries for the next widget of this name."""
        _of_closed_widgets[self._widget] = self._store

    def keep(
        self, layers: Sequence[Image], channels: Sequence[Image], name: str, value: Any
    ) -> None:
        """Keep an entry for the `layers` that are chosen, or for all of their `channels`."""
        if name in SHARED:
            for layer in channels:
                self._store.setdefault(layer, {})[name] = value
        elif name in OF_A_CHANNEL and (place := _locate(layers, *OF_A_CHANNEL[name])):
            layer, key = place
            self._store.setdefault(layer, {})[key] = value

    def recall(self, layers: Sequence[Image]) -> Entries:
        """Give every entry that belongs to an image, with None for those that were not set."""
        shared = self._store.get(layers[0], {}) if layers else {}
        entries = {name: shared.get(name) for name in SHARED}
        for name, (field, channel) in OF_A_CHANNEL.items():
            place = _locate(layers, field, channel)
            entries[name] = self._store.get(place[0], {}).get(place[1]) if place else None
        return entries


def _locate(
    layers: Sequence[Image], field: str, channel: int
) -> tuple[Image, tuple[str, int]] | None:
    """Find the layer that holds a channel, and the key of that channel's entry there."""
    if len(layers) == 1:
        return layers[0], (field, channel)
    return (layers[channel], (field, 0)) if channel < len(layers) else None
