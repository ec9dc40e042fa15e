"""Between napari's colormaps and the looks in files."""

from typing import Any

import numpy as np
from napari.utils.colormaps import AVAILABLE_COLORMAPS, ensure_colormap

from ...io.channels import COLOURS, Look

_NAMES = {colour: name for name, colour in COLOURS.items()}


def look_of(attributes: dict[str, Any]) -> Look:
    colormap = ensure_colormap(attributes.get("colormap", "gray"))
    table = np.round(255 * colormap.map(np.linspace(0, 1, 256))[:, :3])
    look, limits = Look.of_table(table, colormap.name), attributes.get("contrast_limits")
    return Look(
        look.color, look.table, look.name, limits and (float(limits[0]), float(limits[1]))
    )


def layer_options(looks: tuple[Look, ...], count: int) -> list[dict[str, Any]]:
    """For each channel. Several channels that have no colours of their own are given some."""
    looks = looks or (Look(),) * count
    coloured = count == 1 or any(look.color not in (None, "#ffffff") for look in looks)
    each = []
    for index, look in enumerate(looks):
        options: dict[str, Any] = {"contrast_limits": look.limits} if look.limits else {}
        if coloured and look.color:
            options["colormap"] = _colormap(look)
        elif count > 1:
            options["colormap"] = [*_NAMES.values()][index % (len(_NAMES) - 1)]
        each.append(options)
    return each


def _colormap(look: Look) -> Any:
    if not look.table:
        return _NAMES.get(look.color or "") or {
            "name": look.color,
            "colors": ["black", look.color],
        }
    if look.name in AVAILABLE_COLORMAPS:
        return look.name
    return {"name": look.name or f"table {hash(look.table) % 10**6}", "colors": look.lut / 255}
