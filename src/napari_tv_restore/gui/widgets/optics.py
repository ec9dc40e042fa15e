"""The figures of a microscope, which are remembered from one day to the next."""

import html
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from magicgui.widgets import FloatSpinBox
from qtpy.QtCore import QSettings

from ...psf import Optics
from .fields import OptionalNumber, number_box

#: Label, first value, tooltip and step. Lengths are in nanometres, but for the depth.
_FIELDS = {
    "na": ("NA", 1.4, "The numerical aperture, as written on the objective.", 0.05),
    "refractive_index": ("Immersion", 1.515, "Air 1, water 1.333, oil 1.515.", 0.05),
    "wavelength": ("Emission, nm", 520, "The dye's emission peak.", 10),
    "excitation": ("Excitation, nm", 488, "The laser's wavelength.", 10),
    "pinhole": ("Pinhole, AU", 1, "Its diameter in Airy units.", 0.05),
    "pixel": ("Pixel, nm", 100, "Pixel size in the specimen.", 10),
    "step": ("Z step, nm", 300, "The distance between slices.", 10),
    "depth": (
        "Depth, µm",
        0,
        "How far the specimen lies beyond the coverslip; negative if Z runs toward it.",
        1,
    ),
}
_NANOMETRES = ("wavelength", "excitation")


def _memory() -> QSettings:
    return QSettings(
        QSettings.Format.IniFormat, QSettings.Scope.UserScope, "napari-tv-restore", "optics"
    )


def _remembered(kind: str, name: str) -> float:
    with suppress(TypeError, ValueError):
        return float(_memory().value(name))
    return _FIELDS[kind][1]


def _box(kind: str, channel: int = 0) -> FloatSpinBox:
    label, _, tooltip, step = _FIELDS[kind]
    name = f"{kind}_{channel + 1}" if channel else kind
    value = _remembered(kind, name)
    return number_box(name, label, value, tooltip, -1e4 * (kind == "depth"), 1e9, step)


class OpticsFields:
    """The widgets, for a form to lay out. Each channel has wavelengths of its own."""

    def __init__(self) -> None:
        self.shared: dict[str, Any] = {k: _box(k) for k in _FIELDS if k not in _NANOMETRES}
        self.shared["sample_index"] = OptionalNumber(
            "sample_index",
            "Sample index",
            "The refractive index of the sample, if it differs from the immersion's.",
            empty="as the immersion",
        )
        self.shared["sample_index"].value = str(_memory().value("sample_index", ""))
        self._channels: list[dict[str, FloatSpinBox]] = []
        self._layer_size: Sequence[float] = ()
        self._dyes: dict[int, dict[str, FloatSpinBox]] = {}
        self.show_channels({0: ""})

    @property
    def widgets(self) -> list[Any]:
        dyes = [channel[kind] for kind in _NANOMETRES for channel in self._channels]
        before = ("na", "refractive_index")
        after = ("pinhole", "pixel", "step", "sample_index", "depth")
        return [
            *map(self.shared.__getitem__, before),
            *dyes,
            *map(self.shared.__getitem__, after),
        ]

    def show_channels(self, names: dict[int, str]) -> None:
        """By their places in the acquisition, so that each keeps its wavelengths."""
        for index, name in names.items():
            for kind, box in self._dye(index).items():
                label, _, tooltip, _ = _FIELDS[kind]
                box.label = label.replace(",", f" {index + 1},") if len(names) > 1 else label
                box.tooltip = html.escape(f"{tooltip} {name}".strip())
        self._channels = [self._dyes[index] for index in names]

    def show_for(self, modality: str | None, deep: bool) -> None:
        """Show just the fields that count; none without a modality."""
        unused = ("step",) * (not deep) + ("excitation", "pinhole") * (modality != "confocal")
        unused += ("depth",) * (not self.shared["sample_index"].value.strip())
        for widget in self.widgets:
            widget.visible = bool(modality) and not widget.name.startswith(unused)

    def adopt_voxel_size(self, micrometres: Sequence[float]) -> None:
        """A layer's own, if it has one. Another layer's is not left in its place."""
        for name, size in zip(("pixel", "step"), self._layer_size[::-2], strict=False):
            if abs(self.shared[name].value - 1000 * size) < 0.06:
                self.shared[name].value = _remembered(name, name)
        self._layer_size = micrometres
        for name, size in zip(("pixel", "step"), micrometres[::-2], strict=False):
            self.shared[name].value = 1000 * size

    def adopt_optics(self, each: Sequence[Optics]) -> None:
        """What a file says of its channels, in their order."""
        for index, optics in enumerate(each):
            for kind in _NANOMETRES:
                if wave := getattr(optics, kind):
                    self._dye(index)[kind].value = 1000 * wave
        for optics in each[::-1]:
            for name in ("na", "refractive_index", "pinhole"):
                if value := getattr(optics, name):
                    self.shared[name].value = value

    def _dye(self, index: int) -> dict[str, FloatSpinBox]:
        if index not in self._dyes:
            self._dyes[index] = {kind: _box(kind, index) for kind in _NANOMETRES}
        return self._dyes[index]

    def spacing(self, count: int) -> tuple[float, ...]:
        """(Z,) Y, X in micrometres; the layer's own, unrounded, while a box shows that."""
        step, pixel = (self.shared[name].value / 1000 for name in ("step", "pixel"))
        own = (0.0, 0.0, 0.0, *self._layer_size)[-3:]
        lateral = own[1:] if abs(pixel - own[2]) < 6e-5 else (pixel, pixel)
        return (own[0] if abs(step - own[0]) < 6e-5 else step, *lateral)[-count:]

    def optics(self, modality: str) -> list[Optics]:
        """One for each channel."""
        values = {name: self.shared[name].value for name in ("na", "refractive_index")}
        if (index := self.shared["sample_index"].number) is not None:
            values |= {"sample_index": index, "depth": self.shared["depth"].value}
        kinds: Sequence[str] = _NANOMETRES[:1]
        if modality == "confocal":
            values["pinhole"], kinds = self.shared["pinhole"].value, _NANOMETRES
        return [
            Optics(modality, **values, **{k: round(boxes[k].value / 1000, 6) for k in kinds})
            for boxes in self._channels
        ] or [Optics(modality, **values)]

    def remember(self) -> None:
        memory = _memory()
        for widget in self.widgets:
            memory.setValue(widget.name, str(widget.value))
