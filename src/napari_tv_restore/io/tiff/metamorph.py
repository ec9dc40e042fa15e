"""What MetaMorph, which also runs ImageXpress, says in its TIFF and STK files."""

from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from ..image import Image, calibration
from ..settings import by_frame, known, number, optics_of, time_step

#: Of a longer stack, only so many planes are asked where and when they were taken.
MOST_ASKED = 16


def with_metaseries(image: Image, file: Any) -> Image:
    """Each page describes itself, which also tells what changes from page to page."""
    pages = file.pages[: MOST_ASKED if image.axes_guessed else 1]
    texts = (page.aspage().description for page in pages)
    planes = [
        tifffile.tifffile.metaseries_description_metadata(text).get("PlaneInfo", {})
        for text in texts
        if text.startswith("<MetaData>")
    ]
    first = planes[0]
    unit = first.get("spatial-calibration-state") and first.get("spatial-calibration-units")
    steps = {a: (unit and first.get(f"spatial-calibration-{a.lower()}"), unit) for a in "YX"}
    channels = [first]
    if image.axes_guessed and image.axes.startswith("ZY"):
        depths = np.array([number(plane.get("z-position")) for plane in planes], float)
        if len({plane.get("_IllumSetting_") for plane in planes}) == image.data.shape[0]:
            image, channels = _along(image, "C"), planes
        elif depth := time_step(depths) or time_step(-depths):
            image, steps["Z"] = _along(image, "Z"), (unit and depth, "um")
        elif np.ptp(depths) == 0 and (interval := time_step(_seconds(planes))):
            image, steps["T"] = _along(image, "T"), (interval, "s")
    stage = {"X": "stage-position-x", "Y": "stage-position-y", "Z": "z-position"}
    at = {f"Position{axis}": number(first.get(name)) for axis, name in stage.items()}
    return replace(
        _with_settings(image, channels),
        **calibration(steps),
        planes={name: by_frame([value]) for name, value in at.items() if value is not None},
    )


def with_stk(image: Image, stk: dict[str, Any]) -> Image:
    unit = stk.get("SpatialCalibration") and stk.get("CalibrationUnits")
    steps = {axis: (unit and stk.get(f"{axis}Calibration"), unit) for axis in "YX"}
    if "Z" in image.axes:
        steps["Z"] = unit and np.median(stk.get("ZDistance", 0)), "um"
    if "T" in image.axes:
        steps["T"] = time_step(stk["TimeCreated"]), "ms"
    settings = {own["name"]: own["value"] for own in stk.get("PlaneProperty", ())}
    settings["wavelength"] = np.ravel(stk.get("Wavelengths", 0))[0]
    return replace(_with_settings(image, [settings]), **calibration(steps))


def _along(image: Image, axis: str) -> Image:
    return replace(image, axes=axis + image.axes[1:], axes_guessed=False)


def _seconds(planes: list[dict[str, Any]]) -> Any:
    moments = np.array([plane.get("acquisition-time-local") for plane in planes], "M8[ms]")
    return (moments - moments[0]) / np.timedelta64(1, "s")


def _with_settings(image: Image, channels: list[dict[str, Any]]) -> Image:
    optics = [
        optics_of(
            "confocal" * str(own.get("IXConfocal Module Disk")).startswith("IN"),
            own.get("_MagNA_"),
            own.get("_MagRI_"),
            str(own.get("_MagSetting_", "")),
            own.get("wavelength"),
        )
        for own in channels
    ]
    names = tuple(own.get("_IllumSetting_") or "" for own in channels)
    return replace(image, optics=known(optics), channel_names=names if all(names) else ())
