"""The limits that Linux sets for a container, a SLURM job or a systemd unit.

A process belongs to a control group, which is a folder, and obeys the limits of that folder
and of all above it. Version 2 has one tree of them, and version 1 a tree for each resource.
"""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

MEMBERSHIPS, ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
#: For versions 2 and 1: the files with limits, that with the use, and the prefix of its parts.
_MEMORY_FILES = (
    (("memory.max", "memory.high"), "memory.current", ""),
    (("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
)


class MemoryLimit(NamedTuple):
    """The bytes that may be used in all, and those of them that are free."""

    limit: int
    free: int


def memory_limits() -> Iterator[MemoryLimit]:
    """Read the memory limit of each of this process's groups that has one."""
    for group in _find_groups("memory"):
        for limit_files, use_file, prefix in _MEMORY_FILES:
            if limits := _read_numbers(group, *limit_files):
                used = sum(_read_numbers(group, use_file)) - _cached_bytes(group, prefix)
                yield MemoryLimit(min(limits), max(min(limits) - max(used, 0), 0))


def cpu_quotas() -> Iterator[float]:
    """Read each group's quota, in cores. It is stored as so much time in every period."""
    for group in _find_groups("cpu"):
        # A group has the first file in version 2, and the other two in version 1.
        times = _read_numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(times) == 2 and times[1]:
            yield times[0] / times[1]


def _find_groups(resource: str) -> set[Path]:
    """Find the folders of all groups whose limits on a resource this process obeys."""
    groups = {ROOT, ROOT / resource}  # A container may show its own group as the root.
    memberships = re.findall(r"^\d+:([^:]*):/(.*)", _read_text(MEMBERSHIPS), re.MULTILINE)
    for resources, name in memberships:
        if not resources or resource in resources.split(","):
            groups |= {ROOT / resources / path for path in (name, *PurePosixPath(name).parents)}
    return groups


def _cached_bytes(group: Path, prefix: str) -> int:
    """Read how much of a group's memory is only a cache.

    Files that were read or written count as used, but give way when memory is needed.
    """
    words = _read_text(group / "memory.stat").split()
    parts = dict(zip(words[::2], words[1::2], strict=False))
    names = "active_file", "inactive_file", "slab_reclaimable"
    return sum(int(parts.get(prefix + name, 0)) for name in names)


def _read_numbers(group: Path, *names: str) -> list[int]:
    """Read the numbers in these files, without "max" and -1, which stand for no limit."""
    words = " ".join(_read_text(group / name) for name in names).split()
    return [int(word) for word in words if word.isdigit()]


def _read_text(path: Path) -> str:
    """Read a file; an empty text if it is not there, as on other systems than Linux."""
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
