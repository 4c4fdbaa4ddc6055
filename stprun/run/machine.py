"""The cores and the memory that this process may use, within the limits of a container or a batch job."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

ROOT = Path("/")


def _cgroup_limits(controller: str, *names: str) -> Iterator[list[int]]:
    """Yield the numbers in the control files `names`, for this process's cgroup and each parent that sets a limit.

    Version 1 of Linux's cgroups has a tree for each controller. Version 2 has one tree, whose controller is "".
    """
    with suppress(OSError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if controller not in controllers.split(","):
                continue
            innermost = Path(place.lstrip("/"))
            for group in (innermost, *innermost.parents):
                folder = ROOT / "sys/fs/cgroup" / controller / group
                with suppress(OSError, ValueError):
                    numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
                    if min(numbers) > 0:  # no limit is written as "max" or -1
                        yield numbers


@cache
def cores() -> int:
    """Return the number of cores that this process may use."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = (*_cgroup_limits("", "cpu.max"), *_cgroup_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"))
    return min([allowed, *(math.ceil(quota / period) for quota, period in quotas)])


@cache
def memory() -> int:
    """Return the bytes of memory that this process may use."""
    limits = [psutil.virtual_memory().total]
    for controller, name in (("", "memory.max"), ("", "memory.high"), ("memory", "memory.limit_in_bytes")):
        limits += [limit for (limit,) in _cgroup_limits(controller, name)]
    if hasattr(psutil, "RLIMIT_AS"):  # `ulimit -v`, of which the loaded libraries have used a part
        process = psutil.Process()
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - process.memory_info().vms)
    return min(limits)
