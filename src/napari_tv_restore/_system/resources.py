"""The cores and the memory that this process may use."""

import math
import os
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import psutil

from .cgroups import MemoryLimit, cpu_quotas, memory_limits

#: Seconds for which a reading holds. Limits and use change, but tasks ask far more often.
FRESH = 0.2


def usable_cores() -> int:
    """Count the cores that this process may run on, within every quota."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    quotas, _ = read_groups(time.monotonic() // FRESH)
    return max(math.ceil(min([cores, *quotas])), 1)


def machine_memory() -> int:
    """Give the bytes that are installed, or that the tightest limit allows."""
    return min(memory.limit for memory in _all_memory_limits())


def available_memory() -> int:
    """Give the bytes that are free now, within every limit."""
    return min(min(memory.limit, memory.free) for memory in _all_memory_limits())


def _all_memory_limits() -> list[MemoryLimit]:
    moment = time.monotonic() // FRESH
    _, of_groups = read_groups(moment)
    return _read_process(moment, psutil.virtual_memory) + of_groups


@lru_cache(maxsize=1)
def _read_process(_moment: float, read_machine: Callable[[], Any]) -> list[MemoryLimit]:
    """Read the machine's memory and any limit on the address space, once for each moment."""
    installed = read_machine()
    found = [MemoryLimit(int(installed.total), int(installed.available))]
    if hasattr(psutil, "RLIMIT_AS"):  # `ulimit -v`, by which Grid Engine limits a job.
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
            found.append(MemoryLimit(limit, max(limit - process.memory_info().vms, 0)))
    return found


@lru_cache(maxsize=1)
def read_groups(_moment: float) -> tuple[list[float], list[MemoryLimit]]:
    """Read the control groups' quotas of cores and limits on memory, once for each moment."""
    return list(cpu_quotas()), list(memory_limits())
