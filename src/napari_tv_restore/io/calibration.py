"""An acquisition's settings, as files give them: often absent, 0 or nonsense."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array

#: Time steps that differ by less than this share count as one step.
REGULAR = 0.25
_MICROMETRES = {
    **dict.fromkeys(("Å", "\u212b", "\\u00C5", "angstrom"), 1e-4),
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("um", "µm", "μm", "\\u00B5m", "micron", "microns", "micrometer"), 1.0),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("cm", "centimeter"), 1e4),
    **dict.fromkeys(("in", "inch"), 25400.0),
    **dict.fromkeys(("m", "meter"), 1e6),
}
_SECONDS = {
    **dict.fromkeys(("us", "µs", "usec", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
}


def number(value: Any, low: float = -math.inf, high: float = math.inf) -> float | None:
    try:
        found = float(value)
    except (TypeError, ValueError):
        return None
    return found if math.isfinite(found) and low <= found <= high else None


def by_frame(values: Sequence[float] | Array) -> Array:
    """One value for each time point, as `Image.planes` holds them."""
    return np.asarray(values, float).reshape(-1, 1, 1)


def time_step(stamps: Sequence[float] | Array) -> float | None:
    """The typical step between rising time stamps, if they have one."""
    steps = np.diff(np.asarray(stamps, float))
    if not steps.size or not (steps > 0).all():
        return None
    typical = float(np.median(steps))
    return typical if np.mean(np.abs(steps - typical) <= REGULAR * typical) > 0.75 else None


def depth_step(depths: Array) -> float | None:
    """The typical step of a focus that moves one way, up or down."""
    return time_step(depths) or time_step(-depths)


def seconds_from_first(moments: Sequence[Any]) -> Array:
    """For dates with a time of day, be they text or `datetime`."""
    stamps = np.array(moments, "M8[ms]")
    return np.asarray((stamps - stamps[0]) / np.timedelta64(1, "s"))


def spacing_fields(steps: dict[str, tuple[Any, str | None]]) -> dict[str, Any]:
    """`spacing` and `unit` from a (size, unit) pair for each axis, as files give them."""
    sizes = {a: (abs(float(s or 0)), u) for a, (s, u) in steps.items()}
    known = {a: (s, u) for a, (s, u) in sizes.items() if 0 < s < np.inf}
    factor = _MICROMETRES.get(next((known[a][1] for a in "XYZ" if a in known), None) or "")
    unit = factor and ("mm" if factor >= 1e3 else "um")
    spacing = {}
    for axis, (size, name) in known.items():
        if axis == "T":
            if name in _SECONDS:
                spacing[axis] = size * _SECONDS[name]
        elif unit and name in _MICROMETRES:
            spacing[axis] = size * (_MICROMETRES[name] / _MICROMETRES[unit])
        elif not unit:
            spacing[axis] = size
    if not unit and all(spacing.get(a, 1) == 1 for a in "ZYX"):
        spacing = {a: size for a, size in spacing.items() if a == "T"}
    return {"spacing": spacing, "unit": unit}


def in_unit(value: float, unit: str | None, to: str) -> float:
    """Into "s" or "µm"; NaN if the unit is not known."""
    return value * (_SECONDS if to == "s" else _MICROMETRES).get(unit or "", np.nan)
