"""What this process may use, within the limits of a container or a batch job."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


def _limits(name: str) -> Iterator[list[int]]:
    """The numbers in one control file of this process's cgroup, and of each group above it that sets them."""
    with suppress(OSError):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
        own = Path(next((line[4:] for line in lines if line.startswith("0::/")), "."))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):
                yield [int(word) for word in Path("/sys/fs/cgroup", group, name).read_text().split()]


@cache
def _core_quota() -> float:
    return min((math.ceil(quota / period) for quota, period in _limits("cpu.max")), default=math.inf)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(allowed, _core_quota()))


@cache
def memory() -> int:
    """In bytes."""
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *(each[0] for each in _limits("memory.max"))])
