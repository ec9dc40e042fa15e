"""What Micro-Manager, Zeiss, ImageJ and TIFF's own tags say of an image."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..calibration import by_frame, spacing_fields, time_step
from ..channels import Look, optics_of
from ..image import Image, length
from ..stamp import unstamp

#: A resolution coarser than this many micrometres is a printer's, not a microscope's.
PRINT_PIXEL = 40.0


def with_summary(image: Image, summary: dict[str, Any]) -> Image:
    """Micro-Manager's settings for the acquisition, where nothing else gave them."""
    pixel = image.spacing.get("X") if image.unit == "um" else summary.get("PixelSize_um")
    steps: dict[str, Any] = {
        **dict.fromkeys("YX", (pixel, "um")),
        "Z": ("Z" in image.axes and summary.get("z-step_um"), "um"),
        "T": ("T" in image.axes and summary.get("Interval_ms"), "ms"),
    }
    names = summary.get("ChNames") or ()
    names = names if len(names) == length(image, "C") else ()
    return replace(image, **spacing_fields(steps), channel_names=names)


def lsm_fields(lsm: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Part.image`, from Zeiss's own tag."""
    steps = {axis: (1e6 * lsm[f"VoxelSize{axis}"], "um") for axis in "XYZ"}
    channels, scan = lsm.get("ChannelColors") or {}, lsm.get("ScanInformation") or {}
    count, times = lsm["DimensionChannels"], np.array(lsm.get("TimeStamps", ()), float)
    bands = np.reshape(lsm.get("ChannelWavelength", ()), (-1, 2))
    middles = 1e9 * bands.mean(axis=1) if len(bands) == count else [None] * count
    return {
        "steps": steps | {"T": (lsm.get("TimeIntervall") or time_step(times), "s")},
        "channel_names": tuple(channels.get("ColorNames", ())),
        "looks": tuple(Look.of_rgb(*colour[:3]) for colour in channels.get("Colors", ())),
        "optics": tuple(
            optics_of("confocal", objective=scan.get("Objective"), emission=nm)
            for nm in middles
        ),
        "planes": {"DeltaT": by_frame(times - times[0])} if times.size else {},
    }


def _imagej_looks(count: int, page: Any, imagej: dict[str, Any]) -> tuple[Look, ...]:
    tables = list(np.reshape(imagej.get("LUTs", ()), (-1, 3, 256)))
    if not tables and count == 1 and np.shape(page.colormap) == (3, 256):
        tables = [page.colormap >> 8]
    ranges = np.ravel(imagej.get("Ranges", [imagej.get(k, np.nan) for k in ("min", "max")]))
    if len(ranges) != 2 * count or not np.isfinite(ranges).all() or "cf" in imagej:
        ranges = np.zeros(2 * count)  # A calibrated image's are in other units.
    looks = [Look.of_table(t.T) for t in tables] if len(tables) == count else [Look()] * count
    looks = [
        replace(x, limits=tuple(r)) for x, r in zip(looks, ranges.reshape(-1, 2), strict=True)
    ]
    return tuple(looks) if any(look != Look() for look in looks) else ()


def with_tags(image: Image, page: Any, imagej: dict[str, Any]) -> Image:
    sizes = [1 / r if r else None for r in page.resolution]
    unit = imagej.get("unit")
    if not imagej:
        unit, micrometres = {
            2: ("inch", 25400),
            3: ("cm", 1e4),
            4: ("mm", 1e3),
            5: ("um", 1),
        }.get(page.resolutionunit, (None, math.inf))
        if not sizes[0] or sizes[0] * micrometres > PRINT_PIXEL:
            return image
        sizes, unit = [size and size * micrometres for size in sizes], "um"
    # ImageJ leaves out a Z step of 1. In inches or centimetres that is a scan's default.
    implied = "spacing" not in imagej and imagej.get("unit") not in (None, "inch", "cm")
    depth = imagej.get("spacing", implied) if "Z" in image.axes else None
    steps = {
        "X": (sizes[0], unit),
        "Y": (sizes[1], imagej.get("yunit", unit)),
        "Z": (depth, imagej.get("zunit", unit)),
        "T": (imagej.get("finterval"), imagej.get("tunit", "s")),
    }
    count = imagej.get("channels", 0) if "C" in image.axes else 0
    labels = list(np.atleast_1d(imagej.get("Labels", [])).tolist())
    # ImageJ labels planes; they are channel names if they repeat with the channels.
    names = (
        labels[:count] if count and labels == labels[:count] * (len(labels) // count) else []
    )
    image = replace(image, **spacing_fields(steps), channel_names=tuple(names))
    if imagej and "S" not in image.axes:
        image = replace(image, looks=_imagej_looks(length(image, "C"), page, imagej))
    image = unstamp(image, imagej.get("Info"))
    if implied and "Z" in image.spacing:
        note = f"It states no Z step, which to ImageJ means 1 {imagej.get('zunit', unit)}."
        image = replace(image, notes=(*image.notes, note))
    return image
