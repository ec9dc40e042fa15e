"""The choice of how a layer's axes are read."""

from itertools import permutations
from typing import Any

from napari.layers import Image

from ..._errors import SettingError, blame_setting
from ..._stack import Stack
from ..layers.source import layer_axes, layer_data
from .parts import chooser
from .scripting import Compound, choose

_WORDS = {"T": "time", "C": "channel", "S": "colour", "Z": "depth", "Y": "Y", "X": "X"}


def describe_axes(axes: str, shape: tuple[int, ...]) -> str:
    """Where the line would grow too long for its box, a last Y and X go without saying."""
    count = len(axes) - 2 * (len(axes) > 3 and axes.endswith("YX"))
    return ", ".join(f"{_WORDS[a]} {n}" for a, n in zip(axes[:count], shape, strict=False))


def likely_axes(layer: Image) -> list[str]:
    """The layer's own, and then the other ways to read them."""
    extra = layer.ndim - 2
    orders = ["".join(p) + "YX" + "S" * layer.rgb for p in permutations("ZTC", extra)]
    if layer.rgb:  # napari takes any last axis of 3 or 4 for colour.
        orders += [order[:-1] + "C" for order in orders if "C" not in order]
    elif extra:
        orders += ["".join(p) + "YXC" for p in permutations("ZT", extra - 1)]
    return [*dict.fromkeys([layer_axes(layer), *orders])]


class AxesChooser:
    def __init__(self) -> None:
        self._layer: Image | None = None
        self._entries: list[tuple[str, str]] = []
        entries = self._entries
        self.box = chooser(
            choices=lambda _: entries[:],
            name="axes",
            label="Axes",
            tooltip="Which axis is time, channel or depth. Channels never mix.",
        )
        self.control = Compound(
            "axes", "Axes", lambda: self.box.value, self._set, self.box.native
        )

    @property
    def correction(self) -> str | None:
        """The axes, if they are not the layer's own."""
        return self.box.value if self.box.native.currentIndex() > 0 else None

    def show_layer(self, layer: Image | None, correction: str | None = None) -> None:
        self._layer, orders, shape = layer, [], ()
        if layer is not None and layer.ndim <= 5:
            orders, shape = likely_axes(layer), tuple(layer_data(layer).shape)
        if correction and len(correction) == len(shape) and orders:
            orders = [*dict.fromkeys([*orders, correction])]
        self._entries[:] = [(describe_axes(axes, shape), axes) for axes in orders]
        with self.box.changed.blocked():
            self.box.native.clear()  # Or entries that stay would keep their old places.
            self.box.reset_choices()
            if orders:
                self.box.value = correction if correction in orders else orders[0]

    def _set(self, axes: Any) -> None:
        """Any letters that fit; None for the layer's own."""
        if self._layer is None:
            if axes is not None:
                raise SettingError("Axes belong to an image; open one first.", "axes")
        elif isinstance(axes, str) and not axes.isalpha():
            choose(self.box, axes)
        else:
            with blame_setting("axes"):
                letters = axes and Stack.of(layer_data(self._layer), axes).axes
            self.show_layer(self._layer, letters)
            self.box.changed.emit(self.box.value)
