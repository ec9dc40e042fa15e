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
    limit: int
    free: int


def memory_limits() -> Iterator[MemoryLimit]:
    for group in _groups("memory"):
        for limit_files, use_file, prefix in _MEMORY_FILES:
            if limits := [n for name in limit_files for n in _numbers(group / name)]:
                used = sum(_numbers(group / use_file)) - _cached(group, prefix)
                yield MemoryLimit(min(limits), max(min(limits) - max(used, 0), 0))


def cpu_quotas() -> Iterator[float]:
    """In cores. Each is given as so much time in every period."""
    for group in _groups("cpu"):
        times = _numbers(group / "cpu.max") or [
            *_numbers(group / "cpu.cfs_quota_us"),
            *_numbers(group / "cpu.cfs_period_us"),
        ]
        if len(times) == 2 and times[1]:
            yield times[0] / times[1]


def _groups(resource: str) -> set[Path]:
    """A container may show its own group as the root, so the roots always count."""
    groups = {ROOT, ROOT / resource}
    for resources, name in re.findall(r"^\d+:([^:]*):/(.*)", _text(MEMBERSHIPS), re.MULTILINE):
        if not resources or resource in resources.split(","):
            own = PurePosixPath(name)
            groups |= {ROOT / resources / each for each in (own, *own.parents)}
    return groups


def _cached(group: Path, prefix: str) -> int:
    """Files that were read or written count as used, but give way when memory is needed."""
    words = _text(group / "memory.stat").split()
    parts = dict(zip(words[::2], words[1::2], strict=False))
    names = "active_file", "inactive_file", "slab_reclaimable"
    return sum(int(parts.get(prefix + name, 0)) for name in names)


def _numbers(path: Path) -> list[int]:
    """Without "max" and -1, which stand for no limit."""
    return [int(word) for word in _text(path).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
