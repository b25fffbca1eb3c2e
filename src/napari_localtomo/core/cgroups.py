"""The limits that Linux's control groups, v1 or v2, put on this process. SLURM and containers set them."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory.high", "memory.current", ("active_file", "inactive_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)
"""A limit, the use that counts against it, and the entries of memory.stat for page cache, which gives way."""
_NO_LIMIT = 2**60  # v1 writes "no limit" as a number near 2**63


def memory_left(ceiling: int) -> int:
    """The bytes that the tightest group still allows, or `ceiling` if that is less."""
    for group, limit, usage, caches in _memory_limits(PROCESS):
        used = _number(group / usage) or 0
        if limit - used < ceiling:
            words = _text(group / "memory.stat").split()
            cached = sum(int(size) for name, size in zip(words[::2], words[1::2], strict=False) if name in caches)
            ceiling = min(ceiling, limit - max(0, used - cached))
    return max(0, ceiling)


def cores_allowed(ceiling: int) -> int:
    """The cores that the tightest quota of CPU time would keep busy, or `ceiling` if that is less."""
    return min([ceiling, *_cpu_quotas(PROCESS)])


@cache
def _memory_limits(process: Path) -> list[tuple[Path, int, str, tuple[str, ...]]]:
    return [
        (group, limit, usage, caches)
        for group in _groups(process, "memory")
        for name, usage, caches in _MEMORY_FILES
        if (limit := _number(group / name)) is not None and limit < _NO_LIMIT
    ]


@cache
def _cpu_quotas(process: Path) -> list[int]:
    quotas = []
    for group in _groups(process, "cpu"):
        both = _text(group / "cpu.max") or f"{_text(group / 'cpu.cfs_quota_us')} {_text(group / 'cpu.cfs_period_us')}"
        quota, _, period = both.partition(" ")
        if quota.isdigit() and period.isdigit() and int(period):
            quotas.append(max(1, math.ceil(int(quota) / int(period))))
    return quotas


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those around it, whose limits hold too."""
    paths = {}
    for line in _text(process / "cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _text(process / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if not system or system[0] not in paths or (system[0] == "cgroup" and controller not in system[-1].split(",")):
            continue
        # A container mounts only its own branch of the tree, and may name its group as the host does.
        own, branch, folder = paths[system[0]], mount[3], Path(mount[4].replace("\\040", " "))
        inside = own.relative_to(branch) if own.is_relative_to(branch) else PurePosixPath()
        yield from (folder / level for level in (inside, *inside.parents))


def _number(path: Path) -> int | None:
    text = _text(path)
    return int(text) if text.isdigit() else None


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
