"""The choice of a noise model."""

from typing import Any

from ..._errors import SettingError, blame_setting
from ...noise import Noise, RicianNoise
from .fields import Number
from .parts import chooser

ESTIMATED, COUNTS, DATA_SHEET = "From the image", "Photon counts", "Camera data sheet"
RICIAN = "MRI (Rician)"
_SHEET = ("gain", "offset", "read_noise")


class NoiseFields:
    """The widgets, for a form to lay out."""

    def __init__(self) -> None:
        self.kind = chooser(
            choices=[ESTIMATED, COUNTS, DATA_SHEET, RICIAN],
            name="noise",
            label="Noise",
            tooltip="Where the noise level comes from. The image itself is usually best.",
        )
        self._sheet = [
            Number("gain", "Gain", "Grey levels for each detected photon."),
            Number("offset", "Offset", "The grey level with no light.", low=-1e30, empty="0"),
            Number("read_noise", "Read noise", "With no light, in grey levels.", empty="0"),
        ]
        self._sigma = Number("sigma", "Sigma", "The noise of the MRI signal.", empty="measured")
        self._coils = Number(
            "coils", "Coils", "How many were summed in squares.", low=1, empty="measured"
        )
        self.controls: list[Any] = [self.kind, *self._sheet, self._sigma, self._coils]

    @property
    def shown(self) -> list[Any]:
        figures = {DATA_SHEET: self._sheet, RICIAN: [self._sigma, self._coils]}
        return [self.kind, *figures.get(self.kind.value, [])]

    def argument(self) -> Noise | RicianNoise | None:
        with blame_setting("noise"):
            if self.kind.value == DATA_SHEET:
                gain, offset, read_noise = (box.number or 0.0 for box in self._sheet)
                return Noise(gain, offset, read_noise)
            if self.kind.value == RICIAN:
                return RicianNoise(self._sigma.number, self._coils.number)
        return Noise() if self.kind.value == COUNTS else None


def noise_controls(values: dict[str, Any]) -> dict[str, Any]:
    """What a script's `noise`, or a camera's figures without it, means for the controls."""
    if "noise" not in values:
        return {"noise": DATA_SHEET} if any(values.get(n) is not None for n in _SHEET) else {}
    noise = values["noise"]
    if isinstance(noise, RicianNoise):
        return {"noise": RICIAN, "sigma": noise.sigma, "coils": noise.coils}
    if not isinstance(noise, Noise):
        return {"noise": ESTIMATED if noise is None else noise}
    if noise != Noise(noise.gain, noise.offset, noise.read_noise):
        raise SettingError("Noise has no boxes for a correlation or a saturation.", "noise")
    figures = {name: getattr(noise, name) for name in _SHEET}
    return {"noise": COUNTS} if noise == Noise() else {"noise": DATA_SHEET, **figures}
