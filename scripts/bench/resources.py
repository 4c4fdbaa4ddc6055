"""Start-up, memory and threads. The times are wall-clock times, and the threads need two idle cores."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

import stprun
from scripts.bench.timing import REPEATS, example, is_selected, print_table, speedup_cells, time_command, time_run
from scripts.peers.networks import microcircuit


def run_command(config: stprun.Config, env: Mapping[str, str] | None = None) -> tuple[float, float]:
    """Return the time (s) and the peak memory (MB) of `stprun simulate`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(config.to_yaml(), "utf-8")
        return time_command("simulate", Path(folder, "config.yaml"), "-o", Path(folder, "result.h5"), env=env)


def cells(title: str, runs: Sequence[tuple[float, float]]) -> list[str]:
    seconds, megabytes = np.median(runs, axis=0)
    return [title, f"{seconds:.2f}", f"{megabytes:,.0f}"]


def start_up_rows(repeats: int) -> Iterator[list[str]]:
    yield cells("`stprun --help`", [time_command("--help") for _ in range(repeats)])
    for name in ("population_spikes", "lif_plastic"):
        config = example(name, {"duration": "1 s"})
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"NUMBA_CACHE_DIR": cache}
            yield cells(f"1 s of `{name}`, the first run, which compiles", [run_command(config, env)])
            yield cells(f"1 s of `{name}`, a later run", [run_command(config, env) for _ in range(repeats)])


def memory_rows(repeats: int) -> Iterator[list[str]]:
    configs = {}
    for duration in (1000, 10_000):
        changes = {"levels": ["mf2"], "duration": f"{duration} s"}
        configs[f"{duration:,} s of `population_spikes` at `mf2`, with traces"] = example("population_spikes", changes)
    for count, p in (("10⁷", 0.001), ("10⁸", 0.01)):
        changes = {"levels": ["micro"], "duration": "1 s", "populations.E.size": 10**5, "connections.EE.p": p}
        configs[f"1 s of 100,000 GIF neurons with {count} synapses"] = example("gif_network", changes)
    for title, config in configs.items():
        run_command(config.replace({"duration": "10 ms"}))  # this compiles
        yield cells(title, [run_command(config) for _ in range(repeats)])
    for level in ("mf2_age", "micro"):
        run_command(microcircuit(0.01, levels=[level], duration="10 ms", warmup="0 s", check=False))
        config = example("microcircuit", {"levels": [level], "duration": "1 s"})
        yield cells(f"1 s of `microcircuit` at `{level}`", [run_command(config)])


def thread_row(title: str, measure: Callable[[int], float], repeats: int) -> list[str]:
    """Return the gain from a second thread. `measure` gives a time for a number of jobs."""
    one_thread, two_threads = zip(*((measure(1), measure(2)) for _ in range(repeats)), strict=True)
    return [title, *speedup_cells(one_thread, two_threads)]


def thread_rows(repeats: int) -> Iterator[list[str]]:
    trials = example("gif_network", {"levels": ["mf2"], "duration": "100 s", "trials": 16})
    points = trials.replace({"trials": 1, "sweep": {"repeat": {"seed": list(range(16))}}})

    def wall_seconds(config: stprun.Config, jobs: int) -> float:
        run = stprun.sweep if config.sweep else stprun.simulate
        started = time.perf_counter()
        run(config, jobs=jobs, progress=False)
        return time.perf_counter() - started

    wall_seconds(trials, 2)  # this compiles
    yield thread_row("16 trials of `gif_network` at `mf2`", lambda jobs: wall_seconds(trials, jobs), repeats)
    yield thread_row("a sweep of 16 points of the same", lambda jobs: wall_seconds(points, jobs), repeats)

    large, results = microcircuit(0.25, duration="2 s", warmup="0 s"), {}

    def cost_of_large(jobs: int) -> float:
        run = time_run(large, "micro", jobs, time.perf_counter)
        results[jobs] = run.result["micro/E/A_mean"]
        return run.cost

    yield thread_row("one trial of a quarter of `microcircuit` at `micro`, once wired", cost_of_large, repeats)
    if not np.array_equal(results[1], results[2]):
        sys.exit("error: two threads gave other rates than one")


def main(words: Sequence[str] = (), repeats: int = REPEATS) -> None:
    """Print the tables, which are called "start-up", "memory" and "threads"."""
    header = ["command", "time (s)", "peak memory (MB)"]
    if is_selected("start-up", words):
        print_table(header, start_up_rows(repeats))
    if is_selected("memory", words):
        print_table(header, memory_rows(repeats))
    if is_selected("threads", words):
        print_table(["work", "times faster on two threads", "range"], thread_rows(repeats))
