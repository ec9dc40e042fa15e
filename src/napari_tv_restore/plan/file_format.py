"""Recipes as versioned JSON. Reading one builds plain data and runs no code."""

import base64
import json
from dataclasses import asdict, fields
from typing import Any, TypeVar

import numpy as np

from .._errors import InputError
from ..models.base import Model, find_model
from ..noise import Noise
from ..noise.curve import Curve
from ..noise.padding import Constants
from ..noise.persistence import Persistence
from ..noise.standouts import Standouts
from ..noise.uneven import Unevenness
from ..psf import Optics
from ..psf.prepare import check_kernel
from ..refine import Keeping
from .values import Channel, Plan

FORMAT = "napari-tv-restore recipe"
VERSION = 3
#: What each earlier version meant by having no such entries.
IMPLIED = {
    1: {"find_padding": False, "data_bounds": False, "head_start": False},
    2: {"head_start": False},
}
#: The records that a channel may lack.
OPTIONAL = {
    "uneven": Unevenness,
    "optics": Optics,
    "curve": Curve,
    "standouts": Standouts,
    "keeping": Keeping,
}
Kind = TypeVar("Kind", bound=Plan)


def to_dict(plan: Plan) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        **_shallow(plan),
        "model": _model_to_dict(plan.model),
        "channels": [_channel_to_dict(channel) for channel in plan.channels],
    }


def _shallow(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _model_to_dict(model: Model) -> dict[str, Any]:
    return {"name": type(model).__name__, **asdict(model)}


def _model_from_dict(entries: Any) -> Model:
    values = dict(entries)
    return find_model(str(values.pop("name")))(**values)


def _channel_to_dict(channel: Channel) -> dict[str, Any]:
    psf = None
    if channel.psf is not None:
        values = base64.b64encode(channel.psf.astype("<f4").tobytes()).decode()
        psf = {"shape": list(channel.psf.shape), "float32": values}
    return {
        **_shallow(channel),
        "noise": asdict(channel.noise),
        "model": _model_to_dict(channel.model),
        "psf": psf,
        "constants": asdict(channel.constants),
        "persistence": asdict(channel.persistence),
        **{name: (own := getattr(channel, name)) and asdict(own) for name in OPTIONAL},
    }


def to_json(plan: Plan) -> str:
    """ASCII, with one line for each entry, so that a PSF does not bury the rest."""
    lines = (f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in to_dict(plan).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_json(kind: type[Kind], text: str | bytes) -> Kind:
    """Bytes may be UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        entries = json.loads(text, object_pairs_hook=_no_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}).") from None
    return from_dict(kind, entries)


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise InputError(f"{max(keys, key=keys.count)!r} is given twice")
    return dict(pairs)


def from_dict(kind: type[Kind], entries: Any) -> Kind:
    if not isinstance(entries, dict) or entries.get("format") != FORMAT:
        raise InputError(f'it has no "format": "{FORMAT}" entry.')
    if (version := entries.get("version")) not in (*IMPLIED, VERSION):
        raise InputError(
            f"it has format version {version!r}, and this release reads up to {VERSION}; "
            "update napari-tv-restore."
        )
    options = {k: v for k, v in entries.items() if k not in ("format", "version")}
    options = IMPLIED.get(version, {}) | options
    try:
        options["model"] = _model_from_dict(options["model"])
        options["channels"] = tuple(map(_channel_from_dict, options["channels"]))
        if not options["channels"]:
            raise InputError("it has no channels.")
        return kind(**options)
    except KeyError as error:
        raise InputError(f"an entry is missing or unknown: {error}.") from None
    except (TypeError, OverflowError) as error:
        raise InputError(f"an entry is wrong: {error}.") from None


def _channel_from_dict(entries: Any) -> Channel:
    entries = dict(entries)
    entries["noise"] = Noise(**entries["noise"])
    entries["model"] = _model_from_dict(entries["model"])
    entries["notes"] = tuple(map(str, entries.get("notes") or ()))
    entries["stages"] = dict(entries.get("stages", {}))
    entries["constants"] = Constants(**entries.get("constants", {}))
    entries["coupling"] = dict(entries.get("coupling", {}))
    entries["persistence"] = Persistence(**entries.get("persistence", {}))
    for name, kind in OPTIONAL.items():
        if entries.get(name) is not None:
            entries[name] = kind(**entries[name])
    if (psf := entries.get("psf")) is not None:
        depth, height, width = psf["shape"]
        values = np.frombuffer(base64.b64decode(psf["float32"], validate=True), "<f4")
        kernel = check_kernel(values.reshape((depth, height, width)))
        total = kernel.sum()  # Left alone when it is 1, to give the very same result.
        entries["psf"] = (kernel if abs(total - 1) < 1e-5 else kernel / total).astype("f4")
    return Channel(**entries)
