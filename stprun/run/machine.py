"""What this process may use, within the limits of a container or a batch job."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

ROOT = Path("/")


def _limits(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in some control files of this process's cgroup, and of each group above it that sets them.

    Version 1 has a tree for each controller. Version 2 has one tree, whose controller is "".
    """
    with suppress(OSError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            own = Path(place.lstrip("/"))
            for group in (own, *own.parents) if controller in controllers.split(",") else ():
                folder = ROOT / "sys/fs/cgroup" / controller / group
                with suppress(OSError, ValueError):
                    numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
                    if min(numbers) > 0:  # no limit is "max" or -1
                        yield numbers


@cache
def _core_quota() -> float:
    quotas = (*_limits("", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"))
    return min((math.ceil(quota / period) for quota, period in quotas), default=math.inf)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(allowed, _core_quota()))


@cache
def memory() -> int:
    """In bytes."""
    limits = (*_limits("", "memory.max"), *_limits("memory", "memory.limit_in_bytes"))
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *(each[0] for each in limits)])
