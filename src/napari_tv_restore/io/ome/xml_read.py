"""What OME-XML says of an image."""

import math
from contextlib import suppress
from dataclasses import replace
from string import ascii_uppercase
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from ..._types import Array, Shape
from ..calibration import Steps, convert_unit, frame_interval, parse_number, spacing_fields
from ..channels import ChannelInfo, Look, channel_fields, optics_of
from ..damage import check_planes
from ..image import PLANE_UNITS, Image, length
from ..stamp import apply_stamp

#: The names of a plate's rows.
ROWS = [*ascii_uppercase, *("A" + letter for letter in ascii_uppercase)]


class OmeImage(NamedTuple):
    """One image's elements, and what the rest of the document says of it."""

    element: Element
    pixels: Element
    #: The attributes of its objective, and of that objective's settings.
    lens: dict[str, str]
    well: str | None

    def sizes(self, axes: str) -> list[int]:
        """Give the stated length of each of these axes."""
        return [int(self.pixels.get(f"Size{axis}", 1)) for axis in axes]


def companion_name(xml: str | None) -> str | None:
    """Give the name of the file that holds the OME-XML, if this one only points to it."""
    if not xml or "BinaryOnly" not in xml:
        return None
    pointer = fromstring(xml).find("{*}BinaryOnly")
    return None if pointer is None else pointer.get("MetadataFile")


def file_names(xml: str | None) -> set[str]:
    """Give the names of the files that hold the planes of an OME-XML, or the XML itself."""
    links = fromstring(xml or "<OME/>").iterfind(".//{*}TiffData/{*}UUID")
    names = [companion_name(xml), *(link.get("FileName") for link in links)]
    return {name for name in names if name}


def find_ome_images(xml: str | None) -> list[OmeImage]:
    """List the images that have pixels, which are those that tifffile makes a series of."""
    # Not tifffile.xml2dict, which would turn a channel named "488" into a number.
    root = fromstring(xml or "<OME/>")
    lenses = {lens.get("ID"): lens.attrib for lens in root.iterfind(".//{*}Objective")}
    only_lens = next(iter(lenses.values())) if len(lenses) == 1 else {}
    images = []
    for element in root.iterfind("{*}Image"):
        settings = next((x.attrib for x in element.iterfind("{*}ObjectiveSettings")), {})
        lens = lenses.get(settings.get("ID"), only_lens) | settings
        for pixels in element.iterfind("{*}Pixels[{*}TiffData]"):
            images.append(OmeImage(element, pixels, lens, _find_well(root, element.get("ID"))))
            # tifffile makes a list as long as either count.
            check_planes(math.prod(images[-1].sizes("TCZ")))
            check_planes(sum(int(part.get("PlaneCount", 0)) for part in pixels))
    return images


def _find_well(root: Element, image_id: str | None) -> str | None:
    """Give the name of the well that an image shows, as "B/7"."""
    for well in root.iterfind("{*}Plate/{*}Well"):
        if any(ref.get("ID") == image_id for ref in well.iterfind(".//{*}ImageRef")):
            row, column = int(well.attrib["Row"]), int(well.attrib["Column"])
            return f"{ROWS[row] if row < len(ROWS) else row + 1}/{column + 1}"
    return None


def add_ome_metadata(image: Image, ome: OmeImage, numbers: Array | None = None) -> Image:
    """Add what the XML says of an image, and our own entry in its description.

    If the image is one tile or angle of several, `numbers` are its planes' places in the file,
    by T, C and Z.
    """
    pixels = ome.pixels
    planes = _gather_records(image, _index_planes(ome, numbers))
    steps: Steps = {
        axis: (pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
    }
    steps["T"] = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
    if not parse_number(steps["T"][0]) and "DeltaT" in planes:
        steps["T"] = frame_interval(planes), "s"
    fields = spacing_fields(steps) | channel_fields(_read_channels(ome))
    fields |= {"name": ome.element.get("Name", ""), "planes": planes, "well": ome.well}
    return apply_stamp(replace(image, **fields), ome.element.findtext("{*}Description"))


def _read_channels(ome: OmeImage) -> list[ChannelInfo]:
    """Read each channel. If some have a name or a colour, the others get a plain one."""
    elements = [channel.attrib for channel in ome.pixels.iterfind("{*}Channel")]
    has_names = any(channel.get("Name") for channel in elements)
    has_colours = any("Color" in channel for channel in elements)
    channels = []
    for number, channel in enumerate(elements, 1):
        name = channel.get("Name") or f"channel {number}"
        look = Look() if has_colours else None
        with suppress(KeyError, ValueError):  # A signed integer, whose bytes are RGBA.
            look = Look.of_rgb(*(int(channel["Color"]) % 2**32).to_bytes(4)[:3])
        optics = optics_of(
            channel.get("AcquisitionMode"),
            na=ome.lens.get("LensNA"),
            index=ome.lens.get("RefractiveIndex"),
            objective=ome.lens.get("Model"),
            emission=_nanometres(channel, "EmissionWavelength"),
            excitation=_nanometres(channel, "ExcitationWavelength"),
            immersion=ome.lens.get("Medium") or ome.lens.get("Immersion"),
        )
        channels.append(ChannelInfo(name if has_names else None, look, optics))
    return channels


def _nanometres(channel: dict[str, str], name: str) -> float:
    """Give the wavelength in this attribute of a channel; 0 if there is none."""
    value = parse_number(channel.get(name)) or 0
    return convert_unit(value, channel.get(f"{name}Unit", "nm"), "nm")


def _index_planes(ome: OmeImage, numbers: Array | None) -> dict[Shape, dict[str, str]]:
    """Give the attributes of each Plane element, by its T, C and Z in the image."""
    elements = [plane.attrib for plane in ome.pixels.iterfind("{*}Plane")]
    planes: dict[Shape, dict[str, str]] = {}
    if numbers is None:
        for plane in elements:
            with suppress(KeyError, ValueError):
                index = tuple(int(plane[f"The{axis}"]) for axis in "TCZ")
                planes[index] = planes.get(index, {}) | plane
        return planes
    order = "".join(a for a in ome.pixels.attrib["DimensionOrder"][::-1] if a in "TCZ")
    stored = {tuple(int(x.get(f"The{axis}", 0)) for axis in order): x for x in elements}
    for index, number in np.ndenumerate(numbers):
        with suppress(KeyError, ValueError):
            planes[index] = stored[tuple(map(int, np.unravel_index(number, ome.sizes(order))))]
    return planes


def _gather_records(image: Image, planes: dict[Shape, dict[str, str]]) -> dict[str, Array]:
    """Give the times and places that are stated for every plane, or for every time point."""
    records: dict[str, Array] = {}
    if not planes:
        return records
    for name, unit in PLANE_UNITS.items():
        values = np.full([length(image, axis) for axis in "TCZ"], np.nan)
        for index, plane in planes.items():
            with suppress(KeyError, IndexError, ValueError):
                # A position with no unit is in micrometres by custom.
                file_unit = plane.get(f"{name}Unit", unit).replace("reference frame", unit)
                values[index] = convert_unit(float(plane[name]), file_unit, unit)
        choices = [values, values[:, :1, :1]]
        # One value stands for all time points only if no other contradicts it.
        if name != "DeltaT" and len(set(values[np.isfinite(values)])) == 1:
            choices.append(values[:1, :1, :1])
        complete = [choice for choice in choices if np.isfinite(choice).all()]
        if complete:
            records[name] = complete[0]
    return records
