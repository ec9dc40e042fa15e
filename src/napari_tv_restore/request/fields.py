"""Every value that can be typed, as a flag or into a control."""

import math

from .._parameters import Parameter, index_by_name, parameters
from ..models.base import MODELS
from ..plan import Plan

#: The plain options, which a recipe stores as they were given.
OPTIONS = index_by_name(*parameters(Plan))

# Their ranges are checked by `Noise` and `RicianNoise`.
_ANY = -math.inf
CAMERA = index_by_name(
    Parameter("gain", None, "Grey levels for each detected photon.", _ANY),
    Parameter("offset", None, "The grey level with no light.", _ANY, empty="0"),
    Parameter("read_noise", None, "The noise with no light, in grey levels.", _ANY, empty="0"),
)
MRI = index_by_name(
    Parameter("sigma", None, "The noise of an MRI signal.", _ANY, empty="measured"),
    Parameter("coils", None, "The MRI coils summed in squares.", _ANY, empty="measured"),
)

#: The boxes for a voxel's size, by its axes. Y has one only where it differs from X.
SIZES = {
    "X": Parameter("pixel", None, "Pixel size in the specimen.", above=True, unit="nm"),
    "Y": Parameter(
        "pixel_y",
        None,
        "If pixels are not square.",
        above=True,
        label="Pixel in Y",
        unit="nm",
        empty="square",
    ),
    "Z": Parameter(
        "step", None, "The distance between slices.", above=True, label="Z step", unit="nm"
    ),
}


def model_fields() -> dict[str, Parameter]:
    """Gather the fields of all models. Of those that share a name, the first stands for all."""
    fields: dict[str, Parameter] = {}
    for kind in MODELS.values():
        for field in parameters(kind):
            fields.setdefault(field.name, field)
    return fields
