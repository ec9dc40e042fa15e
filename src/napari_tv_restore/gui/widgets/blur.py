"""The choice of a blur: none, a kind of microscope, or a PSF layer for each channel."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Image

from ..._errors import SettingError, blame_setting
from ...psf import Optics
from ...psf.description import MODALITIES
from ..layers.channels import MOST_CHANNELS
from ..layers.source import is_image
from .optics import OpticsFields, as_controls, control_name
from .voxel import VoxelFields


class BlurFields:
    """The widgets, for a form to lay out."""

    def __init__(self, layer_chooser: Callable[..., ComboBox], voxel: VoxelFields) -> None:
        self.psf = layer_chooser(
            none="None",
            others=[(kind.capitalize(), kind) for kind in MODALITIES],
            as_psf=True,
            name="psf",
            label="Blur",
            tooltip="To deconvolve, choose the microscope, or a layer that shows its PSF.",
        )
        self.optics = OpticsFields(voxel)
        self.other_psfs = [
            layer_chooser(
                none="As the first channel", as_psf=True, name=f"psf_{n}", label=f"PSF {n}"
            )
            for n in range(2, MOST_CHANNELS + 1)
        ]

    @property
    def modality(self) -> str | None:
        return self.psf.value if isinstance(self.psf.value, str) else None

    @property
    def channel_psfs(self) -> list[ComboBox]:
        """The choosers of the channels after the first."""
        return self.other_psfs[: len(self.optics.dyes) - 1]

    @property
    def layers(self) -> list[Image]:
        """Those that are chosen as a PSF."""
        boxes = () if self.modality else (self.psf, *self.channel_psfs)
        return [box.value for box in boxes if is_image(box.value)]

    @property
    def shown(self) -> list[Any]:
        return self.optics.shown if self.modality else self.channel_psfs * bool(self.layers)

    def argument(self) -> Any:
        """`psf` for `restore_layer`, which adds what the file says of the optics."""
        if self.modality:
            with blame_setting("psf"):
                each = self.optics.typed()
            return each if len({*each}) > 1 else each[0]
        first, others = self.psf.value, [box.value for box in self.channel_psfs]
        if any(layer is not None for layer in others):
            return [first, *(first if layer is None else layer for layer in others)]
        return first


def blur_controls(psf: Any) -> dict[str, Any]:
    """The values that stand for a `psf` argument."""
    each = list(psf) if isinstance(psf, list | tuple) else [psf]
    if each and all(isinstance(one, Optics) for one in each):
        values = as_controls(each)
        if (modality := values.pop("modality")) is None:
            raise SettingError("Blur needs Optics that name a kind of microscope.", "psf")
        return {"psf": modality, **values}
    if not each or (each[0] is not None and any(one is None for one in each)):
        raise SettingError("Blur needs a PSF for each channel after one that has it.", "psf")
    return {control_name("psf", index): one for index, one in enumerate(each)}
