"""What MetaMorph, which also runs ImageXpress, says in its TIFF and STK files."""

from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from ..calibration import (
    by_frame,
    depth_step,
    number,
    seconds_from_first,
    spacing_fields,
    time_step,
)
from ..channels import known, optics_of
from ..image import Image, squeezed

#: Of a longer stack, only so many planes are asked how, where and when they were taken.
MOST_ASKED = 5000
#: Micrometres. A focus that moves less than this from plane to plane only drifts.
LEAST_STEP = 0.04
Planes = list[dict[str, Any]]


def with_metaseries(image: Image, file: Any) -> Image:
    """Each page describes itself, which also tells what changes from page to page."""
    is_stack = image.axes_guessed and image.axes.startswith("ZY")
    texts = (page.aspage().description for page in file.pages[: MOST_ASKED if is_stack else 1])
    planes = [
        tifffile.tifffile.metaseries_description_metadata(text).get("PlaneInfo", {})
        for text in texts
        if text.startswith("<MetaData>")
    ]
    first, channels = planes[0], [planes[:1]]
    unit = first.get("spatial-calibration-state") and first.get("spatial-calibration-units")
    steps = {a: (unit and first.get(f"spatial-calibration-{a.lower()}"), unit) for a in "YX"}
    if is_stack:
        image, channels = _by_light(image, planes, "_IllumSetting_")
    if image.axes_guessed and len(run := channels[0]) > 1:
        depths = np.array([number(plane.get("z-position")) for plane in run], float)
        if (depth := depth_step(depths) or 0) >= LEAST_STEP:
            image, steps["Z"] = replace(image, axes_guessed=False), (unit and depth, "um")
        elif np.median(np.abs(np.diff(depths))) < LEAST_STEP:
            image = replace(image, axes=image.axes.replace("Z", "T"), axes_guessed=False)
            moments = [plane.get("acquisition-time-local") for plane in run]
            steps["T"] = time_step(seconds_from_first(moments)), "s"
    stage = {"X": "stage-position-x", "Y": "stage-position-y", "Z": "z-position"}
    at = {f"Position{axis}": number(first.get(name)) for axis, name in stage.items()}
    return replace(
        _with_settings(image, channels),
        **spacing_fields(steps),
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
    planes = [settings | {"wavelength": nm} for nm in np.ravel(stk.get("Wavelengths", 0))]
    channels = [planes]
    if image.axes[0] in "TZ":
        image, channels = _by_light(image, planes, "wavelength")
    steps = {axis: step for axis, step in steps.items() if axis in image.axes}
    if len(channels) > 1:
        steps.pop("T", None)  # It is that from one channel to the next.
    return replace(_with_settings(image, channels), **spacing_fields(steps))


def _by_light(image: Image, planes: Planes, key: str) -> tuple[Image, list[Planes]]:
    """Planes that were lit differently become channels. Also gives each channel's planes."""
    lit: dict[Any, list[int]] = {}
    for index, plane in enumerate(planes):
        lit.setdefault(plane.get(key), []).append(index)
    if len(lit) < 2:
        return image, [planes]
    if len({*map(len, lit.values())}) > 1 or len(planes) != len(image.data):
        note = (
            "Its planes were lit in several ways, but make no channels; they are taken as time."
        )
        return replace(image, axes="T" + image.axes[1:], notes=(*image.notes, note)), [
            planes[:1]
        ]
    data = np.stack([image.data[own] for own in lit.values()])
    image = squeezed(replace(image, data=data, axes="C" + image.axes), keep="YX")
    image = replace(image, axes_guessed=image.axes_guessed and "Z" in image.axes)
    return image, [[planes[index] for index in own] for own in lit.values()]


def _with_settings(image: Image, planes: list[Planes]) -> Image:
    channels = [own[0] for own in planes]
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
    return replace(
        image,
        optics=known(optics),
        channel_names=names if all(names) and len({*names}) == len(names) else (),
    )
