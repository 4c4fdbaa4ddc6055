"""Networks of many populations: the time to start, memory, and the size of the file."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import stprun
from scripts.bench.timing import command, example, print_table

REPEATS = 3


def _ring(members: int, changes: dict[str, Any]) -> stprun.Config:
    """`replay_ring`, with the same total coupling, and everything recorded."""
    coupling = {"kind": "ring", "mean": f"{-1300 / members} mV", "amplitude": f"{3000 / members} mV"}
    return example(
        "replay_ring", {"populations.ring.members": members, "connections.lateral.coupling": coupling} | changes
    )


def _written_out(count: int, levels: list[str]) -> stprun.Config:
    """Each pair of populations has a plastic connection, and all are recorded."""
    model = {"model": "poisson_rate", "size": 50, "tau_m": "10 ms", "mu": "0 mV"}
    model |= {"transfer": {"kind": "softplus", "r0": "5 Hz", "beta": "1 /mV"}}
    link = {"coupling": "0.1 mV", "stp": {"U": 0.2, "tau_d": "200 ms", "tau_f": "200 ms"}}
    names = [f"P{number}" for number in range(count)]
    links = {f"{source}_{target}": link | {"source": source, "target": target} for source in names for target in names}
    run = {"duration": "0.2 s", "warmup": "0 s", "dt": "0.5 ms", "seed": 1}
    run |= {"levels": levels, "record": {"bin": "10 ms"}}
    return stprun.load_config(run | {"populations": dict.fromkeys(names, model), "connections": links})


def _measure(folder: Path, configs: dict[str, stprun.Config]) -> dict[str, tuple[float, float]]:
    """Median seconds and peak megabytes of `stprun simulate`. They take turns, after a round that may compile."""
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in configs}
    for name, config in configs.items():
        (folder / f"{name}.yaml").write_text(config.to_yaml())
    for _ in range(REPEATS + 1):
        for name in configs:
            runs[name].append(command("simulate", folder / f"{name}.yaml", "-o", folder / f"{name}.h5", "--force"))
    return {name: (median(run[0] for run in each[1:]), max(run[1] for run in each[1:])) for name, each in runs.items()}


def _size(path: Path) -> tuple[int, float]:
    """A result's number of datasets, and its megabytes beyond their values."""
    with stprun.open_result(path) as result:
        values = sum(8 * math.prod(result.spec(name).shape) for name in result)
        return len(result), (path.stat().st_size - values) / 1e6


def _rings(folder: Path) -> Iterator[list[str]]:
    one_step = {"duration": "0.1 ms", "record.bin": "0.1 ms"}
    configs = {"2": _ring(2, one_step), "300": _ring(300, one_step)}
    configs["1000"] = _ring(1000, {"levels": ["mf2"], "duration": "1 s"})
    (short, _), (long, _), (seconds, megabytes) = _measure(folder, configs).values()
    measured = f"{long / short:.2f} times as long: {long:.2f} s against {short:.2f} s"
    yield ["a ring of 300 against a ring of 2, for one step at three levels", measured]
    yield ["a ring of 1000, for 1 s at `mf2`", f"{megabytes:.0f} MB, {seconds:.1f} s"]


def _many(folder: Path) -> Iterator[list[str]]:
    configs = {"one level": _written_out(30, ["mf2"]), "three levels": _written_out(30, ["micro", "mf1", "mf2"])}
    for name, (seconds, _) in _measure(folder, configs).items():
        count, beyond = _size(folder / f"{name}.h5")
        yield [f"30 populations written out, all to all and plastic, at {name}", f"{seconds:.1f} s"]
        yield [f"their file of {count:,} datasets, beyond the data", f"{beyond:.1f} MB"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        rows = [*_rings(Path(name)), *_many(Path(name))]
    print_table(["what", "measured"], rows)
