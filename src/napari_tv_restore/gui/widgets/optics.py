"""The figures of a microscope: from the image's file, from the user, or unknown."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import QSettings

from ..._errors import SettingError, join_words
from ...psf import Optics
from ...psf.description import IMMERSIONS, fields_of
from ...request import impossible_excitation
from ..layers.channels import MOST_CHANNELS
from .fields import Figure
from .voxel import VoxelFields

#: The label, the tooltip and the range of each field of `Optics`.
_FIELDS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "na": ("NA", "The numerical aperture, as on the objective.", {"low": 0.01, "high": 2}),
    "refractive_index": (
        "Immersion",
        "Air, water, silicone, glycerol or oil; or the medium's refractive index.",
        {"low": 1, "high": 3, "words": IMMERSIONS},
    ),
    "wavelength": ("Emission, nm", "The dye's emission peak.", {"low": 100, "high": 3000}),
    "excitation": (
        "Excitation, nm",
        "The laser's wavelength.",
        {"low": 100, "high": 3000, "empty": "as the emission"},
    ),
    "pinhole": (
        "Pinhole, AU",
        "Its diameter in Airy units.",
        {"high": 10, "empty": "taken as 1"},
    ),
    "sheet": (
        "Sheet, µm",
        "The light sheet's full width at half height.",
        {"low": 0.05, "high": 1000},
    ),
    "sample_index": (
        "Sample index",
        "The refractive index of the sample, if it differs from the immersion's.",
        {"low": 1, "high": 3, "empty": "as the immersion"},
    ),
    "depth": (
        "Depth, µm",
        "How far the specimen lies beyond the coverslip; negative if Z runs toward it. "
        "If empty, a stack's aberration is fitted; 0 keeps the ideal PSF.",
        {"low": -2000, "high": 2000, "empty": "fitted"},
    ),
}
#: Each channel has its own, and they are in nanometres here but micrometres in `Optics`.
WAVELENGTHS = ("wavelength", "excitation")


def control_name(field: str, channel: int) -> str:
    return f"{field}_{channel + 1}" if channel else field


def as_controls(each: Sequence[Optics]) -> dict[str, Any]:
    """The values that put these optics, one for each channel, into the boxes."""
    values: dict[str, Any] = {}
    for field in ("modality", *_FIELDS):
        figures = [getattr(optics, field) for optics in each]
        if field in WAVELENGTHS:
            values |= {control_name(field, i): _in_box(field, x) for i, x in enumerate(figures)}
        elif len({*figures}) > 1:
            raise SettingError(
                f"The channels can differ in wavelength, but not in {field}.", "psf"
            )
        else:
            values[field] = figures[0]
    return values


def _in_box(field: str, value: float | None) -> float | None:
    return round(1000 * value, 6) if value and field in WAVELENGTHS else value


def _box(field: str, channel: int = 0) -> Figure:
    label, tooltip, limits = _FIELDS[field]
    return Figure(control_name(field, channel), label, tooltip, **limits)


def _memory() -> QSettings:
    return QSettings(
        QSettings.Format.IniFormat, QSettings.Scope.UserScope, "napari-tv-restore", "optics"
    )


class OpticsFields:
    """The boxes, for a form to lay out."""

    def __init__(self, voxel: VoxelFields) -> None:
        self._voxel = voxel
        self.shared = {field: _box(field) for field in _FIELDS if field not in WAVELENGTHS}
        self._dyes = [{w: _box(w, i) for w in WAVELENGTHS} for i in range(MOST_CHANNELS)]
        #: The wavelengths of each channel; or one pair for all, if there are very many.
        self.dyes = self._dyes[:1]
        self.reuse = PushButton(
            text="Fill in the last figures",
            tooltip="Put what was typed for the last deconvolution into the empty boxes.",
        )
        self.reuse.clicked.connect(self._fill_in)
        self._modality: str | None = None
        self._deep = self._fits = False
        self._in_file: Sequence[Optics] = ()

    def _in_order(self, dyes: list[dict[str, Figure]], sizes: list[Figure]) -> list[Figure]:
        na, index, *others = self.shared.values()
        return [na, index, *(dye[w] for w in WAVELENGTHS for dye in dyes), *sizes, *others]

    @property
    def all_boxes(self) -> list[Figure]:
        return self._in_order(self._dyes, self._voxel.boxes)

    @property
    def controls(self) -> list[Figure]:
        return self._in_order(self.dyes, [])

    def show_channels(self, in_file: Sequence[Optics], apart: bool) -> None:
        """With `apart`, each channel gets boxes for its wavelengths."""
        self._in_file, self.dyes = in_file, self._dyes[: len(in_file) if apart else 1]
        for field, box in self.shared.items():
            box.offer([getattr(optics, field) for optics in in_file])
        for index, dye in enumerate(self.dyes):
            own = [in_file[index]] if apart else in_file
            for field, box in dye.items():
                label = _FIELDS[field][0]
                box.label = (
                    label.replace(",", f" {index + 1},") if len(self.dyes) > 1 else label
                )
                box.offer([_in_box(field, getattr(optics, field)) for optics in own])

    def use_for(self, modality: str | None, deep: bool, has_stack: bool = True) -> None:
        """`has_stack` says whether a 3D PSF will have one to fit its depth to."""
        self._modality, self._deep, self._fits = modality, deep, deep and has_stack
        self.shared["depth"].allow_empty("fitted" if self._fits else None)
        self.shared["sample_index"].allow_empty(
            "a cell's" if self._fits else "as the immersion"
        )
        for dye in self._dyes:
            dye["excitation"].allow_empty("as the emission" if modality == "confocal" else None)

    @property
    def in_use(self) -> list[Figure]:
        """The boxes that count; none without a modality."""
        unused = tuple({*_FIELDS} - {*fields_of(self._modality)})
        unused += ("depth",) * (not (self._fits or self.shared["sample_index"].known))
        boxes = (
            self._in_order(self.dyes, self._voxel.shown(self._deep)) if self._modality else []
        )
        return [box for box in boxes if not box.name.startswith(unused)]

    @property
    def shown(self) -> list[Any]:
        return [*[self.reuse] * bool(self._remembered()), *self.in_use]

    def typed(self) -> list[Optics]:
        """For each of `dyes`, just what the user gave. Whatever would not do is refused."""
        self._voxel.check_for_optics(self._deep)
        for box in self.in_use:
            box.check()
        if missing := [box for box in self.in_use if box.missing]:
            labels = [box.label.partition(",")[0] for box in missing]
            raise SettingError(
                f"Fill in {join_words(labels)}, which the image does not give.", missing[0].name
            )
        each = [self._optics(dye) for dye in self.dyes]
        for index, own in enumerate(self._in_file):
            place = index % len(each)
            self._check_together(each[place].over(own), self.dyes[place]["excitation"])
        return each

    def _optics(self, dye: dict[str, Figure]) -> Optics:
        used = {box.name for box in self.in_use}
        return Optics(
            self._modality,
            **{
                field: round(box.number / 1000, 9) if field in WAVELENGTHS else box.number
                for field, box in (self.shared | dye).items()
                if box.name in used and box.typed is not None
            },
        )

    def _check_together(self, optics: Optics, excitation: Figure) -> None:
        if optics.depth and optics.sample_index is None:
            raise SettingError("A Depth needs the Sample index too.", "sample_index")
        if impossible := impossible_excitation(optics):
            raise SettingError(impossible, excitation.name)
        if optics.na and optics.refractive_index and optics.na >= optics.refractive_index:
            raise SettingError(
                f"NA ({optics.na:g}) must be below the refractive index of the Immersion "
                f"({optics.refractive_index:g}).",
                "na",
            )

    def typed_figures(self) -> dict[str, float]:
        return {box.name: box.typed for box in self.in_use if box.typed is not None}

    def _remembered(self) -> dict[str, Any]:
        memory = _memory()
        found = {box.name: memory.value(box.name) for box in self.in_use if not box.known}
        return {name: value for name, value in found.items() if value}

    def _fill_in(self) -> None:
        for _ in range(2):  # A sample index brings up the box for the depth.
            remembered = self._remembered()
            for box in self.in_use:
                if box.name in remembered:
                    box.value = remembered[box.name]


def remember(figures: dict[str, float]) -> None:
    """Keep the typed figures of a run that has worked, for the user to call up another day."""
    if figures:
        memory = _memory()
        memory.clear()
        for name, value in figures.items():
            memory.setValue(name, f"{value:.12g}")
