"""Apply settled values to a whole stack: tiles, threads and dask."""

from .execute import RESTORING, execute, restore_region
from .memory import check_memory, default_memory
from .mend import Mended, mend_stack
from .noise_map import noise_map
from .workers import Monitor
