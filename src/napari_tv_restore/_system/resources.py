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
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return max(min([cores, *map(math.ceil, _groups()[0])]), 1)


def machine_memory() -> int:
    """The bytes that are installed, or that the tightest limit allows."""
    return min(each.limit for each in _memories())


def available_memory() -> int:
    """The bytes that are free now, within every limit."""
    return min(min(each) for each in _memories())


def _memories() -> list[MemoryLimit]:
    return [*_read_process(time.monotonic() // FRESH, psutil.virtual_memory), *_groups()[1]]


@lru_cache(maxsize=1)
def _read_process(_moment: float, read_machine: Callable[[], Any]) -> list[MemoryLimit]:
    installed = read_machine()
    found = [MemoryLimit(int(installed.total), int(installed.available))]
    if hasattr(psutil, "RLIMIT_AS"):  # `ulimit -v`, by which Grid Engine limits a job.
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
            found.append(MemoryLimit(limit, max(limit - process.memory_info().vms, 0)))
    return found


def _groups() -> tuple[list[float], list[MemoryLimit]]:
    return read_groups(time.monotonic() // FRESH)


@lru_cache(maxsize=1)
def read_groups(_moment: float) -> tuple[list[float], list[MemoryLimit]]:
    return list(cpu_quotas()), list(memory_limits())
