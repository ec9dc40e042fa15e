"""Improve on a first result: stages that draw on the data again, with it as their pilot."""

from .blend import ACROSS, QUICK, SLOW, SLOW_ACROSS, STAGES, blend, corrections, reach
from .changes import missing_light, refit_changes
from .draft import Draft

__all__ = [
    "ACROSS",
    "QUICK",
    "SLOW",
    "SLOW_ACROSS",
    "STAGES",
    "Draft",
    "blend",
    "corrections",
    "missing_light",
    "reach",
    "refit_changes",
]
