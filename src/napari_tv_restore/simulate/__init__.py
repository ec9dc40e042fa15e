"""Degrade a clean image as the papers do. The same seed gives the same noise."""

from .degrade import blur, poisson, read_noise, rician

__all__ = ["blur", "poisson", "read_noise", "rician"]
