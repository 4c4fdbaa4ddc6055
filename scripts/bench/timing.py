"""What the benchmarks share: timing a run or a command, and printing a table."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np

import stprun
from stprun import examples
from stprun.engine.batch import Batch

REPEATS = 3
Clock = Callable[[], float]

# The peak memory is read from /proc, because ru_maxrss starts at the size of the parent process.
_COMMAND = """
import atexit, pathlib, sys
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"))
from stprun.cli import main
main()
"""


@dataclass(frozen=True)
class TimedRun:
    cost: float  # s for a simulated second, from the first step until the result is ready
    result: stprun.Result


def example(name: str, changes: Mapping[str, object]) -> stprun.Config:
    """Return one trial of an example, in bins of 10 ms, without a warm-up or the check."""
    plain = {"trials": 1, "warmup": "0 s", "record": {"bin": "10 ms"}, "sweep": None, "check": False}
    return stprun.load_config(examples.path(name)).replace({**plain, **changes})


def time_run(config: stprun.Config, level: str, jobs: int = 1, clock: Clock = time.process_time) -> TimedRun:
    """Simulate one level without the check. By default the clock is the CPU's."""
    config = config.replace({"levels": [level], "check": False})
    first_steps, run_batch = [], Batch.run

    def note_first_step(*arguments: Any) -> Iterator[object]:
        first_steps.append(clock())
        return run_batch(*arguments)

    with mock.patch.object(Batch, "run", note_first_step):
        result = stprun.simulate(config, jobs=jobs, progress=False)
    cost = (clock() - first_steps[0]) / (config.warmup + config.duration)
    return TimedRun(cost, result)


def time_command(*arguments: object, env: Mapping[str, str] | None = None) -> tuple[float, float]:
    """Return the wall-clock time (s) and the peak memory (MB) of a stprun command, in a process of its own."""
    started = time.perf_counter()
    call = [sys.executable, "-c", _COMMAND, *map(str, arguments)]
    done = subprocess.run(call, capture_output=True, text=True, env=env)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started, float(done.stdout.split()[-1]) / 1e3


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


@contextmanager
def one_core() -> Iterator[None]:
    """Pin this process and its children to the last core that it may use. Only Linux can do that."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def is_selected(title: str, words: Sequence[str]) -> bool:
    """Say whether a row is to run: its title holds one of the words, or there are none."""
    return not words or any(word in title for word in words)


def rounded(value: float, digits: int = 3) -> str:
    """Return a number with this many significant digits, without an exponent."""
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def speedup_cells(slow: Iterable[float], fast: Iterable[float]) -> list[str]:
    """Return the median and the range of the ratio of two costs, which were measured in turns."""
    ratios = [slow_cost / fast_cost for slow_cost, fast_cost in zip(slow, fast, strict=True)]
    extremes = f"{rounded(min(ratios))} to {rounded(max(ratios))}" if len(ratios) > 1 else ""
    return [f"**{rounded(float(np.median(ratios)))}**", extremes]


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table, each row as soon as it is ready. A table without rows is left out."""
    is_empty = True
    for cells in rows:
        if is_empty:
            print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
            is_empty = False
        print(f"| {' | '.join(cells)} |", flush=True)
    if not is_empty:
        print(flush=True)
