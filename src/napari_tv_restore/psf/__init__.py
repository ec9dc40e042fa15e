"""Point-spread functions. Every kernel sums to 1 and has its origin at index n // 2."""

from ._beads import from_beads
from ._kernels import gaussian, motion
from ._optics import confocal, widefield

__all__ = ["confocal", "from_beads", "gaussian", "motion", "widefield"]
