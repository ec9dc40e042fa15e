"""From the objects that `restore` takes to the values of a restoring widget's controls."""

from dataclasses import asdict
from typing import Any

from ..._errors import SettingError
from ...models import Model
from ...models.base import find_model
from ...noise import Noise, RicianNoise
from ...psf import Optics
from ...psf.figures import FIGURES, WAVELENGTHS
from ...request.entries import figure_as_typed
from ...request.fields import CAMERA
from ..layers.origins import unwrap
from ..state.figures import name_for_channel
from ..state.form import COUNTS, DATA_SHEET, ESTIMATED, RICIAN


def spell_out(values: dict[str, Any]) -> dict[str, Any]:
    """Put a value for each control in place of a model, a noise or a PSF.

    A figure that is given by its own name wins over the one inside an object.
    """
    implied: dict[str, Any] = {}
    if "noise" in values:
        implied |= _spell_out_noise(values["noise"])
    elif any(values.get(name) is not None for name in CAMERA):
        implied["noise"] = DATA_SHEET
    if "psf" in values:
        psf = unwrap(values["psf"])
        if psf is not None and psf is unwrap(values.get("image")):
            raise SettingError("One layer is given as both the image and its PSF.", "psf")
        implied |= _spell_out_psfs(list(psf) if isinstance(psf, list | tuple) else [psf])
    if "model" in values:
        model = values["model"]
        implied["model"] = find_model(model) if isinstance(model, str) else model
        if isinstance(model, Model):
            implied |= {"model": type(model), **asdict(model)}
    for name, value in values.items():
        if name not in ("noise", "psf", "model") and (value is not None or name not in implied):
            implied[name] = value
    return implied


def _spell_out_noise(noise: Any) -> dict[str, Any]:
    if isinstance(noise, RicianNoise):
        return {"noise": RICIAN, **asdict(noise)}
    if not isinstance(noise, Noise):
        return {"noise": ESTIMATED if noise is None else noise}
    figures = {name: getattr(noise, name) for name in CAMERA}
    if noise != Noise(**figures):
        raise SettingError(
            "`noise` has no boxes for a correlation, a tail or a saturation.", "noise"
        )
    return {"noise": COUNTS} if noise == Noise() else {"noise": DATA_SHEET, **figures}


def _spell_out_psfs(psfs: list[Any]) -> dict[str, Any]:
    if psfs and all(isinstance(psf, Optics) for psf in psfs):
        return _spell_out_optics(psfs)
    if not psfs or (psfs[0] is not None and any(psf is None for psf in psfs)):
        raise SettingError("`psf` needs a PSF for each channel after one that has it.", "psf")
    return {name_for_channel("psf", channel): psf for channel, psf in enumerate(psfs)}


def _spell_out_optics(each: list[Optics]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name in ("modality", *FIGURES):
        figures = [figure_as_typed(optics, name) for optics in each]
        if name in WAVELENGTHS:
            values |= {name_for_channel(name, i): x for i, x in enumerate(figures)}
        elif len(set(figures)) > 1:
            raise SettingError(f"Channels can differ in wavelength, but not in {name}.", "psf")
        else:
            values[name] = figures[0]
    if values["modality"] is None:
        raise SettingError("`psf` needs Optics that name a kind of microscope.", "psf")
    return {"psf": values.pop("modality"), **values}
