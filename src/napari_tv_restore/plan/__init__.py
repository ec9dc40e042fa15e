"""The settled values as plain data, and their file format."""

from .values import BOUNDARIES, DEFAULT_MEMORY, Channel, Plan

__all__ = ["BOUNDARIES", "DEFAULT_MEMORY", "Channel", "Plan"]
