from .beads import from_beads
from .description import Optics
from .kernels import gaussian, motion
from .optics import confocal, widefield

__all__ = ["Optics", "confocal", "from_beads", "gaussian", "motion", "widefield"]
