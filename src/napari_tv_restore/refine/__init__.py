"""Improve on a first result: stages that draw on the data again, with it as their pilot."""

from .blend import blend, corrections
from .changes import Keeping, missing_light, refit_changes
from .draft import Draft
from .stages import STAGES, any_for_series, any_slow, cost, reach, stages_for

__all__ = [
    "STAGES",
    "Draft",
    "Keeping",
    "any_for_series",
    "any_slow",
    "blend",
    "corrections",
    "cost",
    "missing_light",
    "reach",
    "refit_changes",
    "stages_for",
]
