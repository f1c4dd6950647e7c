"""Stated limits on the size of a question, and the memory check made before allocating."""

import contextlib
import sys
from pathlib import Path

import psutil

from .errors import InputError

AGENTS = 1_000_000_000  # people are numbered with 32-bit integers
DAYS = 100_000
RUNS = 1_000_000
GROUPS = 500
EDGES = 500_000_000  # both ends of every edge are numbered with 32-bit integers
SWEEP_POINTS = 2_500
UNPACKED_BYTES = 2_000_000_000
RATE = 10_000.0  # per day


def free_memory() -> int:
    """Bytes that this process can still take, within any cap from `ulimit -v` or a container."""
    room = [psutil.virtual_memory().available]
    used = psutil.Process().memory_info()
    if sys.platform != "win32":
        import resource

        cap, _ = resource.getrlimit(resource.RLIMIT_AS)
        if cap != resource.RLIM_INFINITY:
            room.append(cap - used.vms)
    with contextlib.suppress(OSError, ValueError):
        room.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - used.rss)
    return max(min(room), 0)


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work whose estimated `needed` bytes do not fit."""
    if needed < 50e6:  # not worth asking the system about
        return
    if needed > (free := free_memory()):
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. "
            f"{remedy}"
        )
