"""The time of every command and every public function, on a small input, a large one, and one ten times as large.

The table shows work whose cost grows faster than its input: its last column is then well above 10. Two causes of that
are expected. The matrix of a ring grows with the square of its members, and Python's garbage collector sets in where
a large config or many rows are built.

A command runs in a new process, so its time includes starting Python. Compiling is left out.
"""

import contextlib
import itertools
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

import stprun
from scripts.bench.timing import REPEATS, is_selected, one_core, print_table, rounded, time_command

Document = dict[str, Any]
Work = Callable[[], object]

ENOUGH_SECONDS = 0.5  # after which a case is not repeated

STP = {"U": 0.3, "tau_d": "150 ms", "tau_f": "80 ms"}
_SPIKING = {"v_th": "-50 mV", "v_reset": "-62 mV", "t_ref": "2 ms", "c_m": "150 pF", "e_l": "-65 mV"}
_DRIVEN = _SPIKING | {"background": [{"rate": "2 kHz", "weight": "1 nS", "reversal": "0 mV", "tau_s": "3 ms"}]}
_SIGMOID = {"kind": "sigmoid", "r_max": "60 Hz", "beta": "0.3 /mV"}
_ESCAPE = {"v_th": "15 mV", "v_reset": "0 mV", "t_ref": "3 ms", "c": "12 Hz", "delta_u": "3 mV"}
_INHIBITION = {"weight": "0.5 nS", "reversal": "-80 mV", "tau_s": "6 ms", "in_degree": 50}
# Each model's keys, and those of its connection to itself.
MODELS: dict[str, tuple[Document, Document]] = {
    "poisson_rate": ({"tau_m": "15 ms", "mu": "-4 mV", "transfer": _SIGMOID}, {"coupling": "3 mV"}),
    "rate": (
        {"tau": "15 ms", "input": 3, "transfer": {"kind": "power", "r0": "1 Hz", "exponent": 2}},
        {"coupling": -0.1},
    ),
    "gif": (_ESCAPE | {"tau_m": "15 ms", "mu": "17 mV"}, {"coupling": "-10 mV", "tau_s": "4 ms"}),
    "lif": (_DRIVEN | {"g_l": "16 nS"}, _INHIBITION),
    "adex": (
        _DRIVEN | {"g_l": "12 nS", "delta_t": "2 mV", "v_peak": "-40 mV", "b": "15 pA", "tau_w": "200 ms"},
        _INHIBITION,
    ),
    "izhikevich": (_DRIVEN | {"k": "3 nS/mV", "v_peak": "0 mV", "b": "15 pA", "tau_w": "100 ms"}, _INHIBITION),
}
_file_numbers = itertools.count()


class Case(NamedTuple):
    title: str
    counted: str  # what the size counts
    small: int
    large: int
    prepare: Callable[[int], Work]  # takes the size. Only the work that it returns is timed


def new_file(suffix: str) -> Path:
    return Path(f"{next(_file_numbers)}{suffix}")


def network(model: str = "poisson_rate", level: str = "mf2", **keys: object) -> Document:
    """Return one second of a recurrent population E. `keys` are added to the population's."""
    neurons, synapses = MODELS[model]
    return {
        "duration": "1 s",
        "warmup": "0 s",
        "dt": "0.25 ms",
        "seed": 1,
        "levels": [level],
        "check": False,
        "populations": {"E": {"model": model, "size": 500, **neurons, **keys}},
        "connections": {"EE": {"source": "E", "target": "E", "delay": "1 ms", "stp": STP, **synapses}},
        "record": {"bin": "5 ms"},
    }


def of_neurons(model: str, size: int) -> Document:
    return network(model, "micro", size=size)


def lasting(model: str, level: str, seconds: int) -> Document:
    return network(model, level) | {"duration": f"{seconds} s"}


def checked(size: int) -> Document:
    return network("lif", "mf2_age", size=size) | {"check": True}


def of_members(level: str, count: int) -> Document:
    document = network(level=level, members=count)
    document["connections"]["EE"]["coupling"] = {"kind": "ring", "mean": "0.01 mV", "amplitude": "0.02 mV"}
    return document


def chain(length: int) -> Document:
    """Return populations that each drive the next."""
    document = network()
    population, connection = document["populations"]["E"], document["connections"]["EE"]
    links = {f"C{i}": connection | {"source": f"P{i}", "target": f"P{(i + 1) % length}"} for i in range(length)}
    return document | {"populations": {f"P{i}": population for i in range(length)}, "connections": links}


def unlike_synapses(count: int) -> Document:
    weak = {"source": "E", "target": "E", "coupling": "0.01 mV"}
    connections = {f"S{i}": weak | {"stp": STP | {"tau_d": f"{100 + i} ms"}} for i in range(count)}
    return network() | {"connections": connections}


def protocol(n_cues: int) -> Document:
    """Return a run with a pulse and a window for each cue."""
    pulse = {"kind": "pulse", "duration": "15 ms", "amplitude": "2 mV"}
    document = network(mu=["-4 mV", *(pulse | {"start": f"{40 * i} ms"} for i in range(n_cues))])
    windows = {f"cue{i}": [f"{40 * i} ms", f"{40 * i + 20} ms"] for i in range(n_cues)}
    return document | {"duration": f"{40 * n_cues} ms", "record": {"bin": "5 ms", "windows": windows}}


def monitored(n_trials: int) -> Document:
    """Return trials with events, a pair and a choice."""
    record = {
        "bin": "5 ms",
        "events": {"peaks": {"of": "E.A", "above": "20 Hz"}},
        "pairs": {"release": {"from": "E.A", "to": "EE.y"}},
        "choices": {"first": {"of": ["E.A[0]", "E.A[1]"], "above": "22 Hz"}},
    }
    return network(members=2) | {"trials": n_trials, "record": record}


def with_spikes(size: int) -> Document:
    document = network(level="micro", size=size)
    return document | {"record": {"bin": "5 ms", "neurons": size}}


def replayed(n_spikes: int) -> Document:
    """Return a recording of 200 units at 10 Hz, which is read from a CSV file."""
    rng, path = np.random.default_rng(1), new_file(".csv")
    times = np.sort(rng.uniform(0, n_spikes / 2000, n_spikes))
    rows = np.column_stack([rng.integers(200, size=n_spikes), times])
    np.savetxt(path, rows, fmt=["%d", "%.6f"], delimiter=",", header="unit,t_s", comments="")
    populations = {"E": {"model": "recorded", "file": str(path)}}
    changes = {"duration": f"{n_spikes / 2000} s", "levels": ["micro", "mf2"], "populations": populations}
    return network() | changes | {"connections": {"S": {"source": "E", "stp": STP}}}


def source(level: str, count: int) -> Document:
    """Return a Poisson source at so many rates."""
    population = {"model": "poisson", "size": 500, "rate": "8 Hz"}
    axis = {"populations.E.rate": {"from": "1 Hz", "to": "50 Hz", "count": count}}
    changes = {"populations": {"E": population}, "connections": {"S": {"source": "E", "stp": STP}}}
    return network(level=level) | changes | {"sweep": {"rate": axis}}


def samples(model: str, level: str, count: int) -> Document:
    """Return short runs at random parameters, as inference needs them."""
    rng = np.random.default_rng(1)
    axis = {
        "connections.EE.stp.U": rng.uniform(0.1, 0.6, count),
        "connections.EE.stp.tau_d": {"values": rng.uniform(50, 500, count), "unit": "ms"},
        "seed": np.arange(count),
    }
    record = {"bin": "5 ms", "traces": False}
    return network(model, level) | {"duration": "50 ms", "record": record, "sweep": {"sample": axis}}


def short_samples(count: int) -> Document:
    return samples("poisson_rate", "mf2", count)


def of_delays(count: int) -> Document:
    """Return spiking networks whose delays differ, so that no two can run side by side."""
    axis = {"connections.EE.delay": {"values": 0.25 * np.arange(1, count + 1), "unit": "ms"}}
    return network("lif", "micro") | {"duration": "100 ms", "sweep": {"lag": axis}}


def branch(count: int) -> Document:
    axis = {"connections.EE.stp.U": {"from": 0.1, "to": 0.7, "count": count}}
    return network(level="macro1") | {"sweep": {"U": axis}}


def lif_branch(count: int) -> Document:
    """Return a branch of neurons with currents, since the theory covers no conductances."""
    neurons = {"tau_m": "15 ms", "mu": "17 mV", "sigma": "3 mV", "v_th": "15 mV", "v_reset": "0 mV", "t_ref": "2 ms"}
    return branch(count) | {"populations": {"E": {"model": "lif", "size": 500, **neurons}}}


def to_tune(seconds: int) -> Document:
    block = {"vary": {"populations.E.mu": ["10 mV", "30 mV"]}, "match": {"E.A_mean": "20 Hz"}, "level": "mf2_age"}
    return lasting("gif", "mf2_age", seconds) | {"tune": block}


def amplitudes(n_trains: int) -> Path:
    """Write noisy responses of a depressing synapse to irregular trains of ten pulses."""
    rng, path = np.random.default_rng(1), new_file(".csv")
    times = rng.uniform(10, 120, (n_trains, 10)).cumsum(axis=1)
    resources = np.ones_like(times)
    for pulse, recovery in enumerate(np.exp(-np.diff(times) / 200).T):
        resources[:, pulse + 1] = 1 - (1 - 0.6 * resources[:, pulse]) * recovery
    columns = [np.arange(n_trains).repeat(10), times.ravel(), (100 * resources + rng.normal(0, 4, times.shape)).ravel()]
    np.savetxt(path, np.column_stack(columns), "%.8g", ",", header="protocol,t_ms,amplitude", comments="")
    return path


def written(document: Document) -> Path:
    path = new_file(".yaml")
    path.write_text(stprun.load_config(document).to_yaml(), encoding="utf-8")
    return path


@cache
def stored(make: Callable[[int], Document], size: int) -> Path:
    """Return the file of a result. Several cases read the same one."""
    document, path = make(size), new_file(".h5")
    run = stprun.sweep if "sweep" in document else stprun.simulate
    run(document, path, progress=False).close()
    return path


def opened(make: Callable[[int], Document], size: int) -> stprun.Result:
    return stprun.open_result(stored(make, size))


def loaded_chain(length: int) -> stprun.Config:
    return stprun.load_config(chain(length))


def read_everything(path: Path) -> None:
    with stprun.open_result(path) as result:
        dict(result)


def draw(path: Path) -> None:
    stprun.plot(path, progress=False).savefig(new_file(".png"))


def calling(function: Callable[..., object], make: Callable[[int], object], **options: object) -> Callable[[int], Work]:
    """Return a `Case.prepare` that calls a function with what `make` gives for a size."""
    return lambda size: partial(function, make(size), **options)


def command(name: str, make: Callable[[int], Path], *options: str) -> Callable[[int], Work]:
    """Return a `Case.prepare` that runs a command on the file that `make` gives for a size."""
    return lambda size: partial(time_command, name, make(size), *options)


def running_cases() -> Iterator[Case]:
    simulate = partial(calling, stprun.simulate, progress=False)
    sweep = partial(calling, stprun.sweep, progress=False)
    to_file: Document = {"output": "result.h5", "force": True}
    for model in MODELS:
        yield Case(f"`simulate`, {model} at `micro`", "neurons", 100, 3000, simulate(partial(of_neurons, model)))
        yield Case(f"`simulate`, {model} at `mf2_age`", "seconds", 1, 5, simulate(partial(lasting, model, "mf2_age")))
    yield Case("`simulate` with the check", "neurons", 100, 3000, simulate(checked))
    yield Case("`simulate` a recording", "spikes", 1000, 10**5, simulate(replayed))
    yield Case("`simulate` a ring", "members", 3, 100, simulate(partial(of_members, "mf2")))
    yield Case("`simulate` a ring at `linear`", "members", 2, 5, simulate(partial(of_members, "linear")))
    yield Case("`simulate` a chain to a file", "populations", 2, 30, simulate(chain, **to_file))
    yield Case("`simulate` unlike synapses", "connections", 2, 20, simulate(unlike_synapses))
    yield Case("`simulate` a protocol", "cues", 2, 200, simulate(protocol))
    yield Case("`simulate` with events, pairs and choices", "trials", 2, 300, simulate(monitored))
    yield Case("`simulate` with spikes to a file", "neurons", 100, 10**4, simulate(with_spikes, **to_file))
    yield Case("`sweep` to a file", "points", 10, 10**4, sweep(short_samples, **to_file))
    yield Case("`sweep`, gif at `mf2_age`", "points", 10, 200, sweep(partial(samples, "gif", "mf2_age")))
    yield Case("`sweep`, adex at `mf2_age`", "points", 10, 100, sweep(partial(samples, "adex", "mf2_age")))
    yield Case("`sweep`, lif at `micro`", "points", 10, 100, sweep(partial(samples, "lif", "micro")))
    yield Case("`sweep` of a delay at `micro`", "points", 2, 20, sweep(of_delays))
    yield Case("`sweep` at `exact`", "points", 2, 30, sweep(partial(source, "exact")))
    yield Case("`sweep` at `linear`", "points", 2, 30, sweep(partial(source, "linear")))


def other_function_cases() -> Iterator[Case]:
    analyze = partial(calling, stprun.analyze, progress=False)
    replace = calling(stprun.Config.replace, loaded_chain, changes={"seed": 2})
    yield Case("`load_config`", "populations", 2, 100, calling(stprun.load_config, lambda size: written(chain(size))))
    yield Case("`Config.replace`", "populations", 2, 100, replace)
    yield Case("`Config.to_yaml`", "populations", 2, 100, calling(stprun.Config.to_yaml, loaded_chain))
    yield Case("`open_result`, and reading all", "populations", 2, 30, calling(read_everything, partial(stored, chain)))
    yield Case("`Result.rows`", "points", 10, 3000, calling(stprun.Result.rows, partial(opened, short_samples)))
    yield Case("`Result.to_xarray`", "populations", 2, 30, calling(stprun.Result.to_xarray, partial(opened, chain)))
    spikes = calling(stprun.Result.spikes, partial(opened, with_spikes), population="E")
    yield Case("`Result.spikes`", "neurons", 100, 10**4, spikes)
    yield Case("`analyze` a ring", "members", 2, 5, analyze(partial(of_members, "macro1")))
    yield Case("`analyze` a branch of lif", "values", 2, 4, analyze(lif_branch, output="branches.h5", force=True))
    yield Case("`fit`", "trains", 3, 200, calling(stprun.fit, amplitudes))
    yield Case("`tune`", "seconds", 2, 5, calling(stprun.tune, to_tune, progress=False))
    yield Case("`plot` a run", "cues", 2, 200, calling(draw, partial(stored, protocol)))
    yield Case("`plot` a sweep", "points", 10, 3000, calling(draw, partial(stored, short_samples)))


def command_cases() -> Iterator[Case]:
    def config(make: Callable[[int], Document]) -> Callable[[int], Path]:
        return lambda size: written(make(size))

    run, sweep, lif = partial(stored, chain), partial(stored, short_samples), partial(of_neurons, "lif")
    yield Case("`stprun simulate`", "neurons", 100, 3000, command("simulate", config(lif), "--force"))
    yield Case("`stprun sweep`", "points", 10, 3000, command("sweep", config(partial(source, "macro1")), "--force"))
    yield Case("`stprun show`", "populations", 2, 30, command("show", run))
    yield Case("`stprun show --csv`", "points", 10, 3000, command("show", sweep, "--csv"))
    yield Case("`stprun show --json`", "points", 10, 3000, command("show", sweep, "--json"))
    yield Case("`stprun show --check`", "points", 10, 3000, command("show", sweep, "--check"))
    yield Case("`stprun show --config`", "points", 10, 3000, command("show", sweep, "--config"))
    yield Case("`stprun plot`", "neurons", 100, 10**4, command("plot", partial(stored, with_spikes)))
    yield Case("`stprun analyze`", "values", 2, 20, command("analyze", config(branch), "-o", "branches.h5", "--force"))
    yield Case("`stprun fit`", "trains", 3, 200, command("fit", amplitudes))
    yield Case("`stprun tune`", "seconds", 2, 5, command("tune", config(to_tune), "--force"))


def seconds_of(work: Work, repeats: int) -> float:
    """Return the median time of up to `repeats` calls."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < ENOUGH_SECONDS:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)


def row(case: Case, repeats: int) -> list[str]:
    sizes = case.small, case.large, 10 * case.large
    case.prepare(case.small)()  # compiles and imports
    times = [seconds_of(case.prepare(size), repeats) for size in sizes]
    counts = " / ".join(f"{size:,}" for size in sizes)
    return [
        case.title,
        f"{counts} {case.counted}",
        *(rounded(seconds, 2) for seconds in times),
        f"{times[2] / times[1]:.1f}",
    ]


def rows_without_input(words: Sequence[str], repeats: int) -> Iterator[list[str]]:
    for arguments in (["--help"], ["init", "--force"], ["schema"]):
        if is_selected(title := f"`stprun {arguments[0]}`", words):
            yield [title, "", rounded(seconds_of(partial(time_command, *arguments), repeats), 2), "", "", ""]


def main(words: Sequence[str] = (), repeats: int = REPEATS) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), one_core():
        cases = itertools.chain(running_cases(), other_function_cases(), command_cases())
        rows = (row(case, repeats) for case in cases if is_selected(case.title, words))
        header = ["work", "sizes", "small (s)", "large (s)", "ten times as large (s)", "growth"]
        print_table(header, itertools.chain(rows, rows_without_input(words, repeats)))
    stored.cache_clear()  # its files are gone
