"""The limits that Linux's control groups put on this process, as under SLURM, Docker, Kubernetes or systemd.

A process is bound by the limits of its own group and of every group above it. Versions 1 and 2 of cgroups may
both be in use at once.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROC = Path("/proc/self")


def free_memory() -> float:
    """Returns the bytes that are not in use under the tightest limit. Infinite if there is no limit."""
    return min(map(_free_memory_in, _groups("memory")), default=math.inf)


def cores() -> float:
    """Returns the tightest quota of processor time, in cores. Infinite if there is no quota."""
    return min(map(_quota, _groups("cpu")), default=math.inf)


def _free_memory_in(group: Path) -> float:
    stat = {name: int(count) for name, count in re.findall(r"(\w+) (\d+)", _text(group / "memory.stat"))}
    # Past memory.high a process is throttled, so that counts as a limit. The hierarchical limit covers the
    # groups above this one, which a container hides.
    limits = _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes")
    limit = min([*limits, stat.get("hierarchical_memory_limit", math.inf)])
    used = sum(_numbers(group, "memory.current", "memory.usage_in_bytes"))
    # Caches count as used, but are given up on demand. In version 1, only totals include the groups below.
    caches = ("active_file", "inactive_file", "slab_reclaimable")
    cached = sum(stat.get(f"total_{name}", stat.get(name, 0)) for name in caches)
    return limit - max(used - cached, 0)


def _quota(group: Path) -> float:
    match _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
        case [quota, period] if period:
            return quota / period
    return math.inf


def _groups(controller: str) -> Iterator[Path]:
    """Yields the folders of this process's groups, and of all mounted groups above them."""
    for controllers, path in re.findall(r"^\d+:([^:]*):(/.*)$", _text(PROC / "cgroup"), re.MULTILINE):
        if controllers and controller not in controllers.split(","):
            continue
        own = PurePosixPath(path)
        for root, folder in _mounts(controller if controllers else None):
            if own.is_relative_to(root) and ".." not in (below := own.relative_to(root)).parts:
                yield from (folder / group for group in (below, *below.parents))


def _mounts(controller: str | None) -> Iterator[tuple[str, Path]]:
    """Yields each mounted group and its folder, for a controller of version 1, or None for version 2."""
    line = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    for root, folder, kind, options in re.findall(line, _text(PROC / "mountinfo"), re.MULTILINE):
        if controller in options.split(",") if controller else kind == "cgroup2":
            yield _unescaped(root), Path(_unescaped(folder))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _numbers(group: Path, *names: str) -> list[int]:
    """Returns the numbers in those of the files that exist, without `max` and −1, which mean no limit."""
    return [int(word) for name in names for word in _text(group / name).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
