"""Start-up, threads, duration, sparse wiring and the overhead of a sweep."""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import stprun
from scripts.bench.timing import command, example, in_turns, print_table

Rows = Iterator[list[str]]


def _run(folder: Path, name: str, config: stprun.Config, **options: dict[str, str]) -> tuple[float, float]:
    (folder / "config.yaml").write_text(config.to_yaml())
    return command(name, folder / "config.yaml", "-o", folder / "result.h5", "--force", **options)


def _start_up(folder: Path) -> Rows:
    short, env = example("population_spikes", {"duration": "1 s"}), os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    first, _ = _run(folder, "simulate", short, env=env)
    cached, megabytes = map(median, zip(*(_run(folder, "simulate", short, env=env) for _ in range(5)), strict=True))
    helping = median(command("--help")[0] for _ in range(5))
    yield ["the first run, which compiles", f"{first:.1f} s"]
    yield ["a cached short run", f"{cached:.2f} s, {megabytes:.0f} MB"]
    yield ["`--help`", f"{helping:.2f} s"]


def _threads() -> Rows:
    base = example("gif_network", {"levels": ["mf2"], "duration": "100 s", "trials": 16})
    grid = base.replace({"trials": 1, "sweep": {"repeat": {"seed": list(range(16))}}})
    for title, work in (("trials", partial(stprun.simulate, base)), ("sweep points", partial(stprun.sweep, grid))):
        seconds = in_turns({jobs: partial(work, jobs=jobs) for jobs in (1, 2)})
        gain = seconds[1] / seconds[2]
        yield [f"two threads against one, over {title}", f"{gain:.2f} times as fast"]


def _duration(folder: Path) -> Rows:
    for traces in (True, False):
        changes = {"levels": ["mf2"], "record.traces": traces}
        short, long = (example("population_spikes", changes | {"duration": f"{each} s"}) for each in (1000, 10_000))
        runs = {
            each.duration: partial(stprun.simulate, each, folder / "result.h5", force=True) for each in (short, long)
        }
        seconds, memory = in_turns(runs, 3), [_run(folder, "simulate", each)[1] for each in (short, long)]
        measured = (
            f"{seconds[10_000] / seconds[1000]:.1f} times the time; {memory[1]:.0f} MB against {memory[0]:.0f} MB"
        )
        yield [f"10,000 s against 1000 s, traces {'on' if traces else 'off'}", measured]


def _synapses(folder: Path) -> Rows:
    changes = {"levels": ["micro"], "populations.E.size": 10**5, "duration": "1 s"}
    runs = [_run(folder, "simulate", example("gif_network", changes | {"connections.EE.p": p})) for p in (0.001, 0.01)]
    each = (runs[1][1] - runs[0][1]) * 1e6 / 9e7
    yield ["10⁸ synapses, wired and run for 1 s", f"{runs[1][0]:.1f} s, {runs[1][1]:.0f} MB"]
    yield ["memory for a further synapse", f"{each:.2f} bytes"]


def _sweep(folder: Path) -> Rows:
    """Points of 20 steps, which take microseconds. Their checks, statistics and storage all count as overhead."""
    for levels in (["mf2"], ["micro", "mf1", "mf2"]):
        runs = []
        for count in (10, 100):
            grid = {"size": {"populations.E.size": list(range(100, 100 + count))}, "repeat": {"seed": list(range(100))}}
            changes = {"levels": levels, "duration": "10 ms", "record": {"traces": False}, "sweep": grid}
            runs.append(_run(folder, "sweep", example("population_spikes", changes)))
        each = (runs[1][0] - runs[0][0]) / 9000 * 1e3
        measured = f"{each:.2f} ms a point; {runs[1][1]:.0f} MB against {runs[0][1]:.0f} MB for 1000"
        yield [f"a sweep of 10,000 short points, at {', '.join(levels)}", measured]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [*_start_up(folder), *_threads(), *_duration(folder), *_synapses(folder), *_sweep(folder)]
    print_table(["what", "measured"], rows)
