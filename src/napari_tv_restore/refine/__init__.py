"""Improve on a first result: stages that draw on the data again, with it as their pilot."""

from .blend import QUICK, SLOW, STAGES, blend, corrections, reach
from .draft import Draft

__all__ = ["QUICK", "SLOW", "STAGES", "Draft", "blend", "corrections", "reach"]
