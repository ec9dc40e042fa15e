"""What OME-XML says of an image."""

import math
from contextlib import suppress
from dataclasses import replace
from string import ascii_uppercase
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._types import Array
from ...psf import Optics
from ..calibration import in_unit, number, spacing_fields, time_step
from ..channels import Look, known, optics_of
from ..image import RECORDED, Image, length
from ..raw import check_planes
from ..stamp import unstamp

#: The names of a plate's rows.
ROWS = [*ascii_uppercase, *("A" + letter for letter in ascii_uppercase)]


def companion(xml: str | None) -> str | None:
    """The name of the file that holds the OME-XML, if this one only points to it."""
    if not xml or "BinaryOnly" not in xml:
        return None
    pointer = ElementTree.fromstring(xml).find("{*}BinaryOnly")
    return None if pointer is None else pointer.get("MetadataFile")


def file_names(xml: str | None) -> set[str]:
    """The files that hold the planes of an OME-XML."""
    links = ElementTree.fromstring(xml or "<OME/>").iterfind(".//{*}TiffData/{*}UUID")
    return {name for link in links if (name := link.get("FileName"))}


def ome_images(xml: str | None) -> list[dict[str, Any]]:
    """The images that have pixels, which are those that tifffile makes a series of."""
    images = []
    # Not tifffile.xml2dict, which would turn a channel named "488" into a number.
    root = ElementTree.fromstring(xml or "<OME/>")
    lenses = {lens.get("ID"): lens.attrib for lens in root.iterfind(".//{*}Objective")}
    for image in root.iterfind("{*}Image"):
        used = next((x.attrib for x in image.iterfind("{*}ObjectiveSettings")), {})
        only = next(iter(lenses.values())) if len(lenses) == 1 else {}
        for pixels in image.iterfind("{*}Pixels[{*}TiffData]"):
            # tifffile makes a list as long as either count.
            check_planes(math.prod(int(pixels.get(f"Size{a}", 1)) for a in "TCZ"))
            check_planes(sum(int(part.get("PlaneCount", 0)) for part in pixels))
            own = {
                "lens": {**lenses.get(used.get("ID"), only), **used},
                "planes": [plane.attrib for plane in pixels.iterfind("{*}Plane")],
                "well": _well(root, image.get("ID")),
                "name": image.get("Name", ""),
                "description": image.findtext("{*}Description"),
                "channels": [c.attrib for c in pixels.iterfind("{*}Channel")],
            }
            images.append({**pixels.attrib, **own})
    return images


def of_part(ome: dict[str, Any], numbers: Array) -> dict[str, Any]:
    """For one tile or angle. `numbers` are its planes' places in the file, by T, C and Z."""
    order = [axis for axis in ome["DimensionOrder"][::-1] if axis in "TCZ"]
    sizes = [int(ome[f"Size{axis}"]) for axis in order]
    by_place = {tuple(int(p.get(f"The{a}", 0)) for a in order): p for p in ome["planes"]}
    planes = []
    for index, own in np.ndenumerate(numbers):
        with suppress(KeyError, ValueError):
            plane = by_place[tuple(map(int, np.unravel_index(own, sizes)))]
            planes.append(plane | {f"The{a}": n for a, n in zip("TCZ", index, strict=True)})
    return ome | {"planes": planes}


def with_ome(image: Image, ome: dict[str, Any]) -> Image:
    steps = {
        a: (ome.get(f"PhysicalSize{a}"), ome.get(f"PhysicalSize{a}Unit", "µm")) for a in "ZYX"
    }
    steps["T"] = ome.get("TimeIncrement"), ome.get("TimeIncrementUnit", "s")
    planes = _ome_planes(image, ome["planes"])
    if not number(steps["T"][0]) and "DeltaT" in planes:
        steps["T"] = time_step(planes["DeltaT"][:, 0, 0]), "s"
    channels = ome["channels"]
    names = tuple(c.get("Name") or f"channel {i}" for i, c in enumerate(channels, 1))
    image = replace(
        image,
        **spacing_fields(steps),
        channel_names=names if any(c.get("Name") for c in channels) else (),
        name=ome["name"],
        optics=known([_ome_optics(channel, ome["lens"]) for channel in channels]),
        planes=planes,
        well=ome["well"],
        looks=tuple(map(_ome_look, channels)) if any("Color" in c for c in channels) else (),
    )
    return unstamp(image, ome["description"])


def _well(root: Any, image: str | None) -> str | None:
    for well in root.iterfind("{*}Plate/{*}Well"):
        if any(ref.get("ID") == image for ref in well.iterfind(".//{*}ImageRef")):
            row, column = int(well.get("Row")), int(well.get("Column"))
            return f"{ROWS[row] if row < len(ROWS) else row + 1}/{column + 1}"
    return None


def _ome_optics(channel: dict[str, str], lens: dict[str, str]) -> Optics:
    emission, excitation = (
        1000 * in_unit(number(channel.get(name)) or 0, channel.get(f"{name}Unit", "nm"), "µm")
        for name in ("EmissionWavelength", "ExcitationWavelength")
    )
    return optics_of(
        channel.get("AcquisitionMode"),
        lens.get("LensNA"),
        lens.get("RefractiveIndex"),
        lens.get("Model"),
        emission,
        excitation,
        immersion=lens.get("Medium") or lens.get("Immersion"),
    )


def _ome_planes(image: Image, planes: list[dict[str, str]]) -> dict[str, Array]:
    """What is given for every plane. A position with no unit is in micrometres by custom."""
    found = {}
    for name, unit in RECORDED.items() if planes else ():
        values = np.full([length(image, axis) for axis in "TCZ"], np.nan)
        for plane in planes:
            with suppress(KeyError, IndexError, ValueError):
                own = plane.get(f"{name}Unit", unit).replace("reference frame", unit)
                index = tuple(int(plane[f"The{axis}"]) for axis in "TCZ")
                values[index] = in_unit(float(plane[name]), own, unit)
        # One value stands for all time points only if no other contradicts it.
        steady = name != "DeltaT" and len({*values[np.isfinite(values)]}) == 1
        for part in (values, values[:, :1, :1], *[values[:1, :1, :1]] * steady):
            if name not in found and np.isfinite(part).all():
                found[name] = part
    return found


def _ome_look(channel: dict[str, str]) -> Look:
    try:
        return Look.of_rgb(*(int(channel["Color"]) % 2**32).to_bytes(4)[:3])
    except (KeyError, ValueError):
        return Look()
