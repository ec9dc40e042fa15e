"""Our own entry in a file's metadata, which holds the recipe and the report."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .._types import Array
from .._version import __version__
from ..evidence import is_about, report_from_dict, report_to_dict
from ..plan.file_format import from_dict, to_dict
from ..psf import Optics
from .channels import Look
from .image import Image, add_note, channel_values, plane_records, squeeze_axes

#: The key of our own entry in a file's metadata.
STAMP = "napari-tv-restore"
#: With more values than this, the stamp keeps only those of each time point's first plane.
MOST_STAMPED = 10_000


def make_stamp(image: Image) -> str:
    """Make our entry for a file: the recipe, and what the format may have no field for."""
    entries = {
        "version": 1,  # Of this entry's format.
        "release": __version__,
        "axes": image.axes,
        "spacing": image.spacing,
        "unit": image.unit,
        "channel_names": image.channel_names,
        "affine": None if image.affine is None else np.asarray(image.affine).tolist(),
        "placement": None if image.placement is None else image.placement.tolist(),
        "slice_positions": list(map(float, image.slice_positions)),
        "job": image.job,
        "source": image.source,
        "optics": [asdict(optics) for optics in image.optics],
        "planes": {name: _shorten(x).tolist() for name, x in plane_records(image).items()},
        "well": image.well,
        "looks": [asdict(look) for look in image.looks],
        "recipe": to_dict(image.recipe) if image.recipe else None,
    }
    if image.report and is_about(image.report, image.recipe):
        entries["report"] = report_to_dict(image.report)
    return json.dumps({STAMP: entries})


def _shorten(values: Array) -> Array:
    """Keep only the first of some (T, C, Z) records along an axis where they do not vary."""
    for axis in range(3):
        if not np.ptp(values, axis).any() or (axis > 0 and values.size > MOST_STAMPED):
            values = values.take([0], axis)
    return values


def apply_stamp(image: Image, text: object) -> Image:
    """Add what `make_stamp` recorded, if that is what the text is.

    The file's own fields win. A stamp that cannot be read costs only a note.
    """
    if not isinstance(text, str) or not text.startswith(f'{{"{STAMP}"'):
        return image
    try:
        entries = json.JSONDecoder().raw_decode(text)[0][STAMP]
        fields = _parse_stamp(image, entries)
    # A TypeError is how the records that it holds refuse an entry of a later release.
    except (ValueError, KeyError, TypeError) as error:
        return add_note(image, f"The recipe inside was skipped: {error}")
    return replace(squeeze_axes(image, keep=fields.pop("axes")), **fields)


def _parse_stamp(image: Image, entries: dict[str, Any]) -> dict[str, Any]:
    """Give the fields that a stamp's entries set on an image."""
    from ..api import Recipe  # Only here, since api lies above io and calls it.

    affine = entries["affine"] if image.affine is None else image.affine
    recipe = from_dict(Recipe, entries["recipe"]) if entries["recipe"] else None
    release = entries.get("release", "0.1.0")  # Until 0.3.0, none was recorded.
    placement = entries.get("placement")
    optics = tuple(Optics(**values) for values in entries.get("optics", ()))
    planes = dict(entries.get("planes", {}))
    return {
        "axes": "".join(entries["axes"]) + "YX",
        # Some formats cannot leave out an axis or a step, and hold a 1 in its place.
        "spacing": {
            a: s for a, s in image.spacing.items() if a in entries["spacing"] or s != 1
        },
        "channel_names": _choose_names(image, entries["channel_names"]),
        "affine": None if affine is None else np.array(affine, float),
        "placement": np.array(placement, float).reshape(4, 4) if placement else None,
        "slice_positions": tuple(entries["slice_positions"]),
        "recipe": recipe,
        "report": report_from_dict(entries.get("report"), recipe, release) if recipe else None,
        "job": entries["job"],
        "source": entries.get("source"),
        "optics": channel_values(image, optics) or image.optics,
        "planes": image.planes or {k: np.array(x, float, ndmin=3) for k, x in planes.items()},
        "well": entries.get("well") or image.well,
        "looks": _choose_looks(image, [Look(**look) for look in entries.get("looks", ())]),
    }


def _choose_looks(image: Image, stamped: list[Look]) -> tuple[Look, ...]:
    """Take our looks, which say more, unless another program has changed the channels since."""
    for now, then in zip(image.looks, stamped, strict=False):
        if now.color not in (None, then.color or "#ffffff"):
            return image.looks
    return channel_values(image, tuple(stamped)) or image.looks


def _choose_names(image: Image, stamped: list[str]) -> tuple[str, ...]:
    """Take our channel names, unless another program has changed the channels since."""

    def printable(names: Sequence[str]) -> list[str]:  # XML keeps no control characters.
        return [re.sub("[\0- \ufffd]", "", name) for name in names]

    if image.channel_names and printable(image.channel_names) != printable(stamped):
        return image.channel_names
    return channel_values(image, tuple(stamped)) or image.channel_names
