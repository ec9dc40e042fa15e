"""From what was typed, as flags or into controls, to `Choices`.

Entries are plain values by the names in `fields`. None is one that was left empty. `psf` and
the wavelengths are lists, with one value for all channels or one for each.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from .._errors import SettingError, blame_setting, join_words
from .._parameters import Parameter, parameters
from .._voxel import convert_length
from ..models import Auto, Model
from ..models.base import command_name
from ..noise import Noise, RicianNoise
from ..psf import Optics
from ..psf.description import MODALITIES, fields_of
from ..psf.figures import FIGURES, WAVELENGTHS
from .choices import Choices
from .fields import CAMERA, MRI, model_fields

Entries = dict[str, Any]


def read_entries(entries: Mapping[str, Any]) -> Choices:
    """Put the figures together as a model, a noise and optics, and gather those as choices."""
    rest = {name: value for name, value in entries.items() if value is not None}
    model = _make_model(rest.pop("model", None), _take(rest, model_fields()))
    with blame_setting("noise"):
        noise = make_noise(_take(rest, [*CAMERA, *MRI, "rician"]))
    with blame_setting("psf"):
        psfs = make_psfs(rest.pop("psf", [None]), _take(rest, FIGURES))
    return Choices.of(model, noise=noise, psf=psfs, **rest)


def _take(entries: Entries, names: Iterable[str]) -> Entries:
    """Move the entries of these names out into a dictionary of their own."""
    return {name: entries.pop(name) for name in names if name in entries}


def _make_model(kind: type[Model] | None, values: Entries) -> Model | None:
    if kind is None and not values:
        return None
    kind = kind or Auto
    known = [field.name for field in parameters(kind)]
    for name in values:
        if name not in known:
            raise SettingError(f"`{name}` is no field of {command_name(kind)}.", name)
    return kind(**values)


def make_noise(figures: Entries) -> Noise | RicianNoise | None:
    """Build the noise model that some figures describe. Those of MRI imply Rician noise."""
    camera = {name: figures[name] for name in CAMERA if name in figures}
    others = [name for name in figures if name not in CAMERA]
    if camera and others:
        ours, theirs = others[0], next(iter(camera))
        raise SettingError(f"`{ours}` does not go with `{theirs}`.", ours, theirs)
    if others:
        return RicianNoise(figures.get("sigma"), figures.get("coils"))
    return Noise(**camera) if camera else None


def make_psfs(psfs: list[Any], figures: Entries) -> list[Any]:
    """Give kernels as they are, or `Optics` for kinds of microscope and their figures."""
    kinds = [psf.lower() for psf in psfs if isinstance(psf, str) and psf.lower() in MODALITIES]
    if figures and not kinds:
        name = next(iter(figures))
        raise SettingError(f"`{name}` needs `psf` {join_words(MODALITIES, 'or')}.", name, "psf")
    if not kinds:
        return psfs
    if len(kinds) < len(psfs):
        raise SettingError("`psf` must name files or kinds of microscope; not both.", "psf")
    columns: dict[str, list[Any]] = {"modality": kinds}
    for name, value in figures.items():
        values = value if name in WAVELENGTHS else [value]
        is_used = any(name in fields_of(kind) for kind in kinds)
        columns[name] = [_read_figure(name, each, is_used) for each in values]
    count = max(map(len, columns.values()))
    if any(len(column) not in (1, count) for column in columns.values()):
        message = "Give `psf` and each wavelength once, or once for each channel."
        raise SettingError(message, "psf")
    return [
        Optics(**{name: column[channel % len(column)] for name, column in columns.items()})
        for channel in range(count)
    ]


def _read_figure(name: str, typed: Any, is_used: bool) -> float | None:
    """Give a figure in the unit of `Optics`. One that shapes the PSF must be in its range."""
    value = FIGURES[name].check(typed) if is_used else typed
    if value is not None and name in WAVELENGTHS:
        return convert_length(value, "nm", "um")
    return value


def check_entry(field: Parameter, value: Any) -> Any:
    """Check one entry on its own, as far as that can be done."""
    value = field.check(value)
    if field in (*CAMERA.values(), *MRI.values()):
        make_noise({field.name: value})
    return value


def figure_as_typed(optics: Optics, name: str) -> float | None:
    """Give a figure of some optics in the unit in which it is typed."""
    value = getattr(optics, name)
    if value is not None and name in WAVELENGTHS:
        return convert_length(value, "um", "nm")
    return value
