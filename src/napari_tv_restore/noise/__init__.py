"""Noise models, and their estimation from the image itself."""

from .camera import Noise
from .estimate import estimate_camera

__all__ = ["Noise", "estimate_camera"]
