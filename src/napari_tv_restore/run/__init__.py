"""Apply settled values to a whole stack: tiles, threads and dask."""

from .execute import execute, restore_region
from .memory import check_memory
from .workers import Monitor

__all__ = ["Monitor", "check_memory", "execute", "restore_region"]
