"""Noise models, and their estimation from the image itself."""

from .camera import Noise
from .estimate import estimate_camera
from .rician import RicianNoise

__all__ = ["Noise", "RicianNoise", "estimate_camera"]
