"""Apply settled values to a whole stack: tiles, threads and dask."""

from .execute import execute, restore_region
from .memory import available_memory, check_memory, default_memory
from .workers import Monitor

__all__ = [
    "Monitor",
    "available_memory",
    "check_memory",
    "default_memory",
    "execute",
    "restore_region",
]
