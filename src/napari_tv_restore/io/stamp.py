"""Our own entry in a file's metadata, which holds the recipe and the report."""

import json
import re
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .._types import Array
from .._version import __version__
from ..evidence import is_about, report_from_dict, report_to_dict
from ..plan.file_format import from_dict, to_dict
from ..psf import Optics
from .channels import Look
from .image import Image, channel_values, length, plane_records, squeezed

#: The key of our own entry in a file's metadata.
STAMP = "napari-tv-restore"
#: With more values than this, the stamp keeps only those of each time point's first plane.
MOST_STAMPED = 10_000


def stamp(image: Image) -> str:
    """Our own entry for a file: the recipe, and what the format may have no field for."""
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
        "planes": {
            name: _brief(values).tolist() for name, values in plane_records(image).items()
        },
        "well": image.well,
        "looks": [asdict(look) for look in image.looks],
        "recipe": image.recipe and to_dict(image.recipe),
    }
    if image.report and is_about(image.report, image.recipe):
        entries["report"] = report_to_dict(image.report)
    return json.dumps({STAMP: entries})


def unstamp(image: Image, text: object) -> Image:
    """Add what `stamp` recorded, if that is what the text is. The file's own fields win."""
    if not isinstance(text, str) or not text.startswith(f'{{"{STAMP}"'):
        return image
    from ..api import Recipe  # Only here, since api lies above io and calls it.

    try:
        entries = json.JSONDecoder().raw_decode(text)[0][STAMP]
        affine = entries["affine"] if image.affine is None else image.affine
        placement = entries.get("placement")
        release = entries.get("release", "0.1.0")  # Until 0.3.0, none was recorded.
        recipe = from_dict(Recipe, entries["recipe"]) if entries["recipe"] else None
        report = report_from_dict(entries.get("report"), recipe, release) if recipe else None
        # Some formats cannot leave out an axis or a step, and hold a 1 in its place.
        spacing = {a: s for a, s in image.spacing.items() if a in entries["spacing"] or s != 1}
        return replace(
            squeezed(image, keep=entries["axes"]),
            spacing=spacing,
            channel_names=_channel_names(image, entries["channel_names"]),
            affine=None if affine is None else np.array(affine, float),
            placement=placement and np.array(placement, float).reshape(4, 4),
            slice_positions=tuple(entries["slice_positions"]),
            recipe=recipe,
            report=report,
            job=entries["job"],
            source=entries.get("source"),
            optics=channel_values(image, tuple(Optics(**o) for o in entries.get("optics", ())))
            or image.optics,
            planes=image.planes
            or {k: np.array(v, float, ndmin=3) for k, v in entries.get("planes", {}).items()},
            well=entries.get("well") or image.well,
            looks=_looks(image, [Look(**look) for look in entries.get("looks", ())]),
        )
    except (ValueError, KeyError, TypeError) as error:
        return replace(image, notes=(*image.notes, f"The recipe inside was skipped: {error}"))


def _looks(image: Image, stamped: list[Look]) -> tuple[Look, ...]:
    """Ours say more, unless another program has recoloured or removed channels since."""
    colours = zip(image.looks, stamped, strict=False)
    recoloured = any(now.color not in (None, then.color or "#ffffff") for now, then in colours)
    return image.looks if recoloured or len(stamped) != length(image, "C") else (*stamped,)


def _channel_names(image: Image, stamped: list[str]) -> tuple[str, ...]:
    """Ours, unless another program has renamed or removed channels since."""

    def visible(names: Any) -> list[str]:  # XML attributes keep no control characters.
        return [re.sub("[\0- \ufffd]", "", name) for name in names]

    renamed = image.channel_names and visible(image.channel_names) != visible(stamped)
    return image.channel_names if renamed or len(stamped) != length(image, "C") else (*stamped,)


def _brief(values: Array) -> Array:
    for axis in range(3):
        if not np.ptp(values, axis).any() or (axis and values.size > MOST_STAMPED):
            values = values.take([0], axis)
    return values
