"""Timing things side by side."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from statistics import median
from typing import Any, TypeVar

import stprun
from stprun import examples

K = TypeVar("K", bound=Hashable)

# The peak is read from /proc, because ru_maxrss starts at the parent's size.
_CHILD = """
import atexit, pathlib, sys
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"))
from stprun.cli import main
main()
"""


def example(name: str, changes: Mapping[str, Any]) -> stprun.Config:
    """One trial of a shipped config, in 10 ms bins."""
    plain = {"trials": 1, "warmup": "0 s", "record": {"bin": "10 ms"}, "sweep": None}
    return stprun.load_config(examples.path(name)).replace({**plain, **changes})


def in_turns(cases: Mapping[K, Callable[[], object]], repeats: int = 5) -> dict[K, float]:
    """Median seconds. The cases take turns, so a slow spell of the machine hits them alike."""
    times: dict[K, list[float]] = {key: [] for key in cases}
    for _ in range(repeats):
        for key, work in cases.items():
            start = time.perf_counter()
            work()
            times[key].append(time.perf_counter() - start)
    return {key: median(each) for key, each in times.items()}


@contextmanager
def one_core() -> Iterator[None]:
    """The peers' processes inherit the pinning. macOS has none, and runs them unpinned on one thread."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def command(*arguments: object, env: Mapping[str, str] | None = None) -> tuple[float, float]:
    """The seconds and the peak megabytes of a stprun command, in a process of its own."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", _CHILD, *map(str, arguments)], capture_output=True, text=True, env=env)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, float(done.stdout.split()[-1]) / 1e3


def print_table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    header = list(header)
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
