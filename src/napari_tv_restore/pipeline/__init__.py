"""From an array to a result: check it, settle noise and strength, run it in blocks."""

from .api import estimate_noise, restore
from .recipe import Recipe
from .result import Result

__all__ = ["Recipe", "Result", "estimate_noise", "restore"]
