"""What the OME-XML of a file that we write says of its images."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from ..._voxel import convert_length
from ..channels import ChannelInfo
from ..image import PLANE_UNITS, Image, channels_of, length, plane_records
from ..stamp import make_stamp
from .xml_read import ROWS

_UNKNOWN = re.compile(r' (\w+)="nan" \1Unit="[^"]*"')
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: OME has no mode that is simply confocal.
_MODES = {
    "widefield": "WideField",
    "two-photon": "MultiPhotonMicroscopy",
    "light-sheet": "SPIM",
}


def _clean_text(text: str) -> str:
    """Replace the characters that XML cannot hold."""
    return _NOT_XML.sub("\ufffd", text)


def image_metadata(image: Image) -> dict[str, Any]:
    """Give what tifffile can write of an image, by OME's names, and our own entry."""
    metadata: dict[str, Any] = {"Description": make_stamp(image)}
    if image.name:
        metadata["Name"] = _clean_text(image.name)
    unit = {"um": "µm", "mm": "mm", None: "pixel"}[image.unit]
    for axis, step in image.spacing.items():
        field = "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"
        metadata |= {field: step, f"{field}Unit": "s" if axis == "T" else unit}
    metadata["Channel"] = list(map(_channel_attributes, channels_of(image)))
    if plane_records(image):
        metadata["Plane"] = _plane_attributes(image)
    return metadata


def _channel_attributes(channel: ChannelInfo) -> dict[str, object]:
    """Give the attributes of a Channel element."""
    name, look, optics = channel
    attributes: dict[str, object] = {}
    if name is not None:
        attributes["Name"] = _clean_text(name)
    if look and look.color:
        attributes["Color"] = int.from_bytes(bytes.fromhex(look.color[1:] + "ff"), signed=True)
    if optics:
        waves = {"Emission": optics.wavelength, "Excitation": optics.excitation}
        for kind, wave in waves.items():
            if wave:
                attributes[f"{kind}Wavelength"] = round(convert_length(wave, "um", "nm"), 3)
        if optics.modality in _MODES:
            attributes["AcquisitionMode"] = _MODES[optics.modality]
    return attributes


def _plane_attributes(image: Image) -> dict[str, list[float] | list[str]]:
    """Give each attribute of the Plane elements as a list, in the planes' stored order."""
    sizes = [length(image, axis) for axis in "TCZ"]
    order = ["TCZ".index(axis) for axis in sorted("TCZ", key=image.axes.find)]
    planes = {}
    for name, record in plane_records(image).items():
        values = np.broadcast_to(record, sizes).astype(float)
        if name in ("DeltaT", "PositionZ"):  # The first slice's is not that of the others.
            values[..., record.shape[2] :] = np.nan
        planes[name] = values.transpose(order).ravel().tolist()
        planes[f"{name}Unit"] = [PLANE_UNITS[name]] * values.size
    return planes


def complete_xml(xml: str, images: list[Image]) -> str:
    """Do what tifffile cannot: add a plate and objectives, and leave out unknown values."""
    xml = re.sub("<Plane [^>]*>", lambda tag: _UNKNOWN.sub("", tag[0]), xml)
    # Users' text is escaped, so what is cut at or replaced here can only be a tag.
    parts = xml.split("<Pixels ")
    objectives = ""
    for number, image in enumerate(images):
        lens = next((optics for optics in image.optics if optics.na), None)
        if lens:
            objectives += f'<Objective ID="Objective:{number}" LensNA="{lens.na}"/>'
            settings = f'ID="Objective:{number}"'
            if lens.refractive_index:
                settings += f' RefractiveIndex="{lens.refractive_index}"'
            parts[number] += '<InstrumentRef ID="Instrument:0"/>'
            parts[number] += f"<ObjectiveSettings {settings}/>"
    head = _plate_element(images)
    if objectives:
        head += f'<Instrument ID="Instrument:0">{objectives}</Instrument>'
    return "<Pixels ".join(parts).replace("<Image ", f"{head}<Image ", 1)


def _plate_element(images: list[Image]) -> str:
    """Give a Plate element for the images whose wells have the usual names, if any do."""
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
    return f'<Plate ID="Plate:0">{wells}</Plate>' if wells else ""
