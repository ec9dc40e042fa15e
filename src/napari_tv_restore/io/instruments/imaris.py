"""Imaris 5.5 and later: HDF5 with a padded volume for each time point and channel."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._types import Array, Window
from ..arrays.hdf5 import check_readable, open_hdf5, read_window, text, whole_chunks
from ..axes import split
from ..calibration import by_frame, number, seconds_from_first, time_step
from ..channels import Look, known, optics_of
from ..handles import opened
from ..image import Image
from ..raw import lazy_array, plane_chunks


def read(path: Path) -> list[Image]:
    with opened(open_hdf5, path) as file:
        if "DataSetInfo/Image" not in file:
            raise InputError("it is HDF5, but has no Imaris image; rename it to end in .h5.")
        # A file may hold further images, in DataSet1 and so on.
        endings = [name[7:] for name in file if re.fullmatch(r"DataSet\d*", name)]
        return [
            _image(path, file, ending) for ending in sorted(endings, key=lambda e: int(e or 0))
        ]


def _image(path: Path, file: Any, ending: str) -> Image:
    finest, info = file[f"DataSet{ending}/ResolutionLevel 0"], file[f"DataSetInfo{ending}"]
    about, first = _attributes(info["Image"]), finest["TimePoint 0/Channel 0/Data"]
    check_readable(path, first)
    size = tuple(int(about[axis]) for axis in "ZYX")
    if not all(0 < n <= padded for n, padded in zip(size, first.shape, strict=True)):
        raise InputError(f"its header claims {size} pixels, but it has {first.shape}.")
    shape = (len(finest), len(finest["TimePoint 0"]), *size)
    chunks = (1, 1, *whole_chunks(plane_chunks("ZYX", size), first))
    data = lazy_array(path, shape, first.dtype, chunks, partial(_read, path, finest.name))

    steps: dict[str, Any] = {}
    for index, axis in enumerate("XYZ"):
        low, high = (number(about.get(f"Ext{end}{index}")) or 0 for end in ("Min", "Max"))
        steps[axis] = (high - low) / size[2 - index], about.get("Unit") or "um"
    times = _times(_attributes(info.get("TimeInfo")), shape[0])
    channels = [_attributes(info.get(f"Channel {c}")) for c in range(shape[1])]
    names = [
        channel.get("Name", "").replace("(name not specified)", "") for channel in channels
    ]
    (part,) = split(data, "TCZYX", squeeze=True)
    return part.image(
        steps | {"T": (time_step(times), "s")},
        channel_names=(*names,) if all(names) else (),
        looks=tuple(map(_look, channels)),
        optics=known([_optics(about | channel) for channel in channels]),
        planes={"DeltaT": by_frame(times)} if len(times) else {},
    )


def _attributes(group: Any) -> dict[str, str]:
    """Each is text, stored as an array of single characters."""
    items = () if group is None else group.attrs.items()
    return {k: text(v.tobytes().rstrip(b"\0") if np.ndim(v) else v) for k, v in items}


def _times(info: dict[str, str], count: int) -> Any:
    with suppress(KeyError, ValueError):
        return seconds_from_first([info[f"TimePoint{n + 1}"] for n in range(count)])
    return ()


def _look(channel: dict[str, str]) -> Look:
    with suppress(KeyError, ValueError):
        red, green, blue = (round(255 * float(share)) for share in channel["Color"].split())
        low, high = map(float, channel.get("ColorRange", "0 0").split())
        return Look(Look.of_rgb(red, green, blue).color, limits=(low, high))
    return Look()


def _optics(about: dict[str, str]) -> Any:
    def middle(name: str) -> float | None:
        """Of "520", "520 nm" or a band such as "500-550"."""
        found = re.findall(r"\d+(?:\.\d*)?", about.get(name, ""))
        return float(np.mean([*map(float, found)])) if found else None

    return optics_of(
        about.get("MicroscopeMode"),
        about.get("NumericalAperture"),
        about.get("RefractionIndexImmersion"),
        emission=middle("LSMEmissionWavelength"),
        excitation=middle("LSMExcitationWavelength"),
    )


def _read(path: Path, level: str, window: Window) -> Array:
    name = f"{level}/TimePoint {window[0].start}/Channel {window[1].start}/Data"
    return read_window(path, name, window[2:])[None, None]
