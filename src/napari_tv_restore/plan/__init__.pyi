from .channel import Channel
from .values import DEFAULT_MEMORY, Plan

__all__ = ["DEFAULT_MEMORY", "Channel", "Plan"]
