"""The CPU time of `analyze`, and of the levels `linear` and `exact`.

The theory's caches are emptied before each run. The shortest run counts, since the first may import or compile.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

import stprun
from scripts.bench.timing import REPEATS, cpu_seconds, is_selected, print_table, rounded
from stprun import Config, examples
from stprun.theory import markov_synapse, operating_point

LONG = 2.0  # s. Work that takes longer runs at most twice
SIGMOID = {"kind": "sigmoid", "r_max": "100 Hz", "beta": "0.5 /mV"}


def shortest_time(work: Callable[[], object], repeats: int) -> float:
    times = []
    for repeat in range(repeats):
        markov_synapse.stationary.cache_clear()
        operating_point.remembered.clear()
        times.append(cpu_seconds(work))
        if repeat and min(times) > LONG:
            break
    return min(times)


def example(name: str) -> Config:
    return stprun.load_config(examples.path(name))


def network(populations: dict[str, object], connections: dict[str, object]) -> Config:
    keys = {"duration": "2 s", "dt": "0.5 ms", "levels": ["macro2"]}
    return stprun.load_config(keys | {"populations": populations, "connections": connections})


def synapse(U: object) -> dict[str, object]:
    return {"U": U, "tau_d": "200 ms", "tau_f": "100 ms"}


def with_sweep(config: Config, path: str, first: object, last: object, count: int) -> Config:
    return config.replace({"sweep": {"p": {path: {"from": first, "to": last, "count": count}}}})


def ring(members: int) -> Config:
    """Return the example's ring, which is close to an oscillation and so has a sharp peak in its spectrum."""
    coupling = {"kind": "ring", "mean": f"{-1300 / members} mV", "amplitude": f"{3000 / members} mV"}
    changes = {"populations.ring.members": members, "populations.ring.size": 10**6, "record": {"bin": "10 ms"}}
    changes["levels"] = ["macro2"]
    return example("replay_ring").replace(changes | {"connections.lateral.coupling": coupling})


def slow_ring(members: int) -> Config:
    """Return a ring with a delay, a synaptic filter and facilitation."""
    keys = {"delay": "1 ms", "tau_s": "2 ms", "stp.tau_f": "50 ms"}
    changes = {f"connections.lateral.{key}": value for key, value in keys.items()}
    return ring(members).replace(changes | {"populations.ring.mu": "-2 mV"})


def all_to_all(count: int, n_kinds: int) -> Config:
    """Return Poisson populations, a third of them inhibitory. Each has `n_kinds` different plastic synapses."""
    rng = np.random.default_rng(0)
    neurons = {"model": "poisson_rate", "size": 10**5, "tau_m": "15 ms", "transfer": SIGMOID}
    populations: dict[str, object] = {f"P{i}": neurons | {"mu": f"{rng.uniform(-8, -3)} mV"} for i in range(count)}
    connections: dict[str, object] = {}
    for source, target in np.ndindex(count, count):
        coupling = rng.uniform(6, 30) / count * (-2 if source % 3 == 0 else 1)
        keys = {"coupling": f"{coupling} mV", "tau_s": "3 ms", "stp": synapse(0.1 + 0.5 * (target % n_kinds) / n_kinds)}
        connections[f"c{source}_{target}"] = {"source": f"P{source}", "target": f"P{target}"} | keys
    return network(populations, connections)


def readouts(members: int) -> Config:
    rates = {"kind": "each", "values": np.linspace(1, 100, members), "unit": "Hz"}
    source = {"model": "poisson", "members": members, "size": 100, "rate": rates}
    return network({"S": source}, {"out": {"source": "S", "stp": synapse(0.3)}})


def rate_units(members: int) -> Config:
    """Return threshold-linear units with adaptation and random couplings."""
    units = {"model": "rate", "members": members, "size": 10**5, "tau": "10 ms", "input": 5}
    units |= {"transfer": {"kind": "power", "r0": "1 Hz", "exponent": 1}, "adaptation": [{"gain": 0.5, "tau": "0.2 s"}]}
    values = np.random.default_rng(0).normal(0, 0.8 / np.sqrt(members), (members, members))
    return network(
        {"E": units}, {"EE": {"source": "E", "target": "E", "coupling": {"kind": "matrix", "values": values}}}
    )


def analyze(config: Config, start: dict[str, float] | None = None) -> Callable[[], object]:
    return partial(stprun.analyze, config, start=start)


def solve(level: str, config: Config) -> Callable[[], object]:
    run = partial(stprun.sweep, jobs=1) if config.sweep else stprun.simulate
    return partial(run, config.replace({"levels": [level], "check": False}))


def cases() -> Iterator[tuple[str, Callable[[], object]]]:
    yield "`analyze`, `population_spikes`", analyze(example("population_spikes"))
    yield "`analyze`, `gif_network`", analyze(example("gif_network"))
    yield "`analyze`, `microcircuit`", analyze(example("microcircuit"))
    yield "`analyze`, branches of `population_spikes`", analyze(example("bifurcation_population_spikes"))
    for count in (6, 60):
        branch = with_sweep(example("lif_plastic"), "populations.E.mu", "0 mV", "3 mV", count)
        yield f"`analyze`, a branch of {count} values for 2 LIF populations", analyze(branch)
    for members in (10, 100):
        branch = with_sweep(rate_units(members), "connections.EE.tau_s", "0 ms", "50 ms", 6)
        yield f"`analyze`, a branch for {members} rate units", analyze(branch)
        yield f"`linear`, {members} rate units", solve("linear", rate_units(members))
    for count, n_kinds in ((17, 1), (17, 17), (54, 1)):
        title = f"{count} Poisson populations with {count * n_kinds} kinds of synapse"
        yield f"`analyze`, {title}", analyze(all_to_all(count, n_kinds))
        yield f"`linear`, {title}", solve("linear", all_to_all(count, n_kinds))
    yield "`analyze`, a ring of 100", analyze(ring(100))
    yield "`linear`, a ring of 100", solve("linear", ring(100))
    for members in (100, 320):
        title = f"a ring of {members} with delays and facilitation"
        yield f"`analyze` from a start, {title}", analyze(slow_ring(members), {"ring": 0.1})
        yield f"`linear`, {title}", solve("linear", slow_ring(members))
    for members in (100, 1000):
        yield f"`analyze`, {members} sources with readouts", analyze(readouts(members))
        for level in ("linear", "exact"):
            yield f"`{level}`, {members} sources with readouts", solve(level, readouts(members))
    for width in ("0.1 s", "1 s"):
        wide = example("population_spikes").replace({"dt": "0.01 ms", "record": {"bin": width, "psd_window": "100 s"}})
        yield f"`linear`, `population_spikes` with steps of 0.01 ms and bins of {width}", solve("linear", wide)
    for level in ("linear", "exact"):
        yield f"`{level}`, the 338 points of `closure_error`", solve(level, example("closure_error"))


def main(words: Sequence[str] = (), repeats: int = REPEATS) -> None:
    rows = ([title, rounded(shortest_time(work, repeats), 2)] for title, work in cases() if is_selected(title, words))
    print_table(["task", "time (s)"], rows)
