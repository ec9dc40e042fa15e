"""What the OME-XML of a file that we write says of its images."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from ..image import RECORDED, Image, channel_values, length, plane_records
from ..stamp import stamp
from .xml_read import ROWS

_UNKNOWN = re.compile(r' (\w+)="nan" \1Unit="[^"]*"')
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: OME has no mode that is simply confocal.
_MODES = {
    "widefield": "WideField",
    "two-photon": "MultiPhotonMicroscopy",
    "light-sheet": "SPIM",
}


def image_metadata(image: Image) -> dict[str, Any]:
    """What tifffile can write."""

    def text(value: str) -> str:
        return _NOT_XML.sub("\ufffd", value)

    metadata: dict[str, Any] = {"Description": stamp(image)}
    if image.name:
        metadata["Name"] = text(image.name)
    unit = {"um": "µm", "mm": "mm", None: "pixel"}[image.unit]
    for axis, step in image.spacing.items():
        field, name = ("TimeIncrement", "s") if axis == "T" else (f"PhysicalSize{axis}", unit)
        metadata |= {field: step, f"{field}Unit": name}
    channels: list[dict[str, Any]] = [{} for _ in range(length(image, "C"))]
    for channel, name in zip(
        channels, channel_values(image, image.channel_names), strict=False
    ):
        channel["Name"] = text(name)
    for channel, look in zip(channels, channel_values(image, image.looks), strict=False):
        if look.color:
            channel["Color"] = int.from_bytes(bytes.fromhex(look.color[1:] + "ff"), signed=True)
    for channel, optics in zip(channels, channel_values(image, image.optics), strict=False):
        waves = {"Emission": optics.wavelength, "Excitation": optics.excitation}
        channel |= {f"{k}Wavelength": round(1000 * w, 3) for k, w in waves.items() if w}
        if optics.modality in _MODES:
            channel["AcquisitionMode"] = _MODES[optics.modality]
    metadata["Channel"] = channels
    if planes := _planes(image):
        metadata["Plane"] = planes
    return metadata


def _planes(image: Image) -> dict[str, list[Any]]:
    sizes, planes = [length(image, axis) for axis in "TCZ"], {}
    order = ["TCZ".index(axis) for axis in sorted("TCZ", key=image.axes.find)]
    for name, known in plane_records(image).items():
        values = np.broadcast_to(known, sizes).astype(float)
        if name in ("DeltaT", "PositionZ"):  # The first slice's is not that of the others.
            values[..., known.shape[2] :] = np.nan
        planes[name] = values.transpose(order).ravel().tolist()
        planes[f"{name}Unit"] = [RECORDED[name]] * values.size
    return planes


def completed(xml: str, images: list[Image]) -> str:
    """What tifffile cannot do: add a plate and objectives, and leave out unknown values."""
    xml = re.sub("<Plane [^>]*>", lambda tag: _UNKNOWN.sub("", tag[0]), xml)
    lenses = [next((o for o in image.optics if o.na), None) for image in images]
    objectives = "".join(
        f'<Objective ID="Objective:{n}" LensNA="{lens.na}"/>'
        for n, lens in enumerate(lenses)
        if lens
    )
    instrument = f'<Instrument ID="Instrument:0">{objectives}</Instrument>' * bool(objectives)
    # Users' text is escaped, so these can only be tags.
    parts = xml.replace("<Image ", f"{_plate(images)}{instrument}<Image ", 1).split("<Pixels ")
    for number, lens in enumerate(lenses):
        if lens:
            index = f' RefractiveIndex="{lens.refractive_index}"' * bool(lens.refractive_index)
            parts[number] += (
                '<InstrumentRef ID="Instrument:0"/>'
                f'<ObjectiveSettings ID="Objective:{number}"{index}/>'
            )
    return "<Pixels ".join(parts)


def _plate(images: list[Image]) -> str:
    """Of the wells that have the usual names."""
    samples: dict[tuple[int, int], str] = defaultdict(str)
    for number, image in enumerate(images):
        row, _, column = (image.well or "").partition("/")
        if row in ROWS and column.isdecimal() and int(column):
            samples[ROWS.index(row), int(column) - 1] += (
                f'<WellSample ID="WellSample:{number}" Index="{number}">'
                f'<ImageRef ID="Image:{number}"/></WellSample>'
            )
    wells = "".join(
        f'<Well ID="Well:{number}" Row="{row}" Column="{column}">{inside}</Well>'
        for number, ((row, column), inside) in enumerate(samples.items())
    )
    return f'<Plate ID="Plate:0">{wells}</Plate>' * bool(wells)
