"""The choice of how a layer's axes are read."""

from itertools import permutations
from weakref import WeakKeyDictionary

from napari.layers import Image

from ..layers.source import layer_axes, layer_data
from .panel import chooser

_WORDS = {"T": "time", "C": "channel", "S": "colour", "Z": "depth", "Y": "Y", "X": "X"}


def describe_axes(axes: str, shape: tuple[int, ...]) -> str:
    return ", ".join(f"{_WORDS[a]} {n}" for a, n in zip(axes, shape, strict=True))


def axes_choices(layer: Image | None) -> list[tuple[str, str]]:
    """The layer's likely axes, and then the other ways to read them."""
    if layer is None or layer.ndim > 5:
        return []
    shape, extra = tuple(layer_data(layer).shape), layer.ndim - 2
    orders = ["".join(p) + "YX" + "S" * layer.rgb for p in permutations("ZTC", extra)]
    if layer.rgb:  # napari takes any last axis of 3 or 4 for colour.
        orders += [order[:-1] + "C" for order in orders if "C" not in order]
    elif extra:
        orders += ["".join(p) + "YXC" for p in permutations("ZT", extra - 1)]
    return [(describe_axes(a, shape), a) for a in dict.fromkeys([layer_axes(layer), *orders])]


class AxesChooser:
    """It keeps a correction for each layer."""

    def __init__(self) -> None:
        self._layer: Image | None = None
        self._corrected: WeakKeyDictionary[Image, str] = WeakKeyDictionary()
        self.box = chooser(
            choices=lambda _: axes_choices(self._layer),
            name="axes",
            label="Axes",
            tooltip="Which axis is time, channel or depth. Channels never mix.",
        )

    def show_layer(self, layer: Image | None) -> None:
        if self._layer is not None and self.box.value:
            self._corrected[self._layer] = self.box.value
        self._layer = layer
        with self.box.changed.blocked():
            self.box.reset_choices()
            if choices := self.box.choices:
                earlier = self._corrected.get(layer)
                self.box.value = earlier if earlier in choices else choices[0]
