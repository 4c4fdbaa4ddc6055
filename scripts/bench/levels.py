"""The speed of the population levels beside `micro`, and the size of network from which on they are faster.

All runs have the default `population_dt` and no check. A cost is the CPU time for one simulated second on one core,
from the first step on.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np

from scripts.bench.timing import REPEATS, is_selected, print_table, rounded, speedup_cells, time_run
from scripts.peers.estimates import result_rates
from scripts.peers.networks import network
from stprun import Config
from stprun.config.resolve import resolve

SIZES = (30, 100, 1000, 10_000, 100_000)  # neurons in the whole network
STP = {"U": 0.5, "tau_d": "100 ms", "tau_f": "50 ms"}


@dataclass(frozen=True)
class Example:
    make_config: Callable[[], Config]
    micro_duration: float  # simulated s
    population_duration: float  # simulated s


def variant(name: str, changes: dict[str, object]) -> Callable[[], Config]:
    return lambda: network(name).replace(changes)


_SMALLER = {"populations.E.size": 1600, "populations.I.size": 400}
_WHITE_NOISE = {
    "populations.E.background": None,
    "populations.E.mu": "19 mV",
    "populations.E.sigma": "2.5 mV",
    "populations.I.background": None,
    "populations.I.mu": "17 mV",
    "populations.I.sigma": "2.5 mV",
}
EXAMPLES = {
    "`lif_plastic`": Example(partial(network, "lif_plastic"), 40, 200),
    "`lif_plastic` with white noise as its background": Example(variant("lif_plastic", _WHITE_NOISE), 40, 200),
    "`lif_plastic` with one release site": Example(partial(network, "lif_quantal"), 10, 200),
    "`lif_white_noise`": Example(partial(network, "lif_white_noise"), 40, 200),
    "`lif_balanced`": Example(partial(network, "lif_balanced"), 20, 200),
    "`lif_balanced` with fewer neurons": Example(variant("lif_balanced", _SMALLER), 40, 200),
    "`synaptic_memory`": Example(partial(network, "synaptic_memory", warmup="0 s"), 6, 6),
    "`conductance_plastic`": Example(partial(network, "conductance_plastic"), 20, 100),
    "`adex_ei`": Example(variant("adex_ei", {"record.only": ["E.A", "I.A"]}), 8, 200),
    "`ei_plastic`": Example(partial(network, "ei_plastic"), 200, 200),
    "`network_bursts`": Example(partial(network, "network_bursts"), 40, 10),
    "`microcircuit`": Example(partial(network, "microcircuit", warmup="0.2 s"), 1, 20),
}


@dataclass(frozen=True)
class Family:
    """An example that is run at each of the `SIZES`."""

    name: str
    levels: tuple[str, ...]
    duration: float  # simulated s. At `micro`, networks of more than 1000 neurons run for less


FAMILIES = {
    "Poisson": Family("population_spikes", ("mf1", "mf2"), 500),
    "GIF": Family("ei_plastic", ("mf2", "mf2_age"), 50),
    "LIF": Family("lif_plastic", ("mf2", "mf2_age"), 20),
    "AdEx": Family("adex_ei", ("mf2", "mf2_age"), 20),
}


def count_neurons(config: Config) -> int:
    return int(sum(population.size.sum() for population in resolve(config).populations))


def example_row(title: str, example: Example, repeats: int) -> list[str]:
    config = example.make_config()
    durations = {"micro": example.micro_duration, "mf2_age": example.population_duration}
    costs: dict[str, list[float]] = {level: [] for level in durations}
    rates = {}
    for _ in range(repeats):
        for level, duration in durations.items():
            run = time_run(config.replace({"duration": f"{duration} s"}), level)
            costs[level].append(run.cost)
            rates[level] = next(iter(result_rates(run.result, level).values())).mean
    rate_cells = [f"{rate:.2f}" for rate in rates.values()]
    cost_cells = [rounded(1e3 * median(costs[level])) for level in durations]
    speedup = speedup_cells(costs["micro"], costs["mf2_age"])
    return [title, f"{count_neurons(config):,}", *rate_cells, *cost_cells, *speedup]


def resized(config: Config, size: int) -> Config:
    """Return a network of this size. With sparse wiring, a neuron keeps its in-degree if there are enough sources."""
    share = size / count_neurons(config)
    sizes = {name: round(share * population.size) for name, population in config.populations.items()}
    changes: dict[str, object] = {f"populations.{name}.size": sizes[name] for name in sizes}
    for name, connection in config.connections.items():
        if connection.p is not None and connection.p < 1:
            in_degree = round(connection.p * config.populations[connection.source].size)
            changes[f"connections.{name}.in_degree"] = min(in_degree, sizes[connection.source])
            changes[f"connections.{name}.p"] = None
    return config.replace(changes)


def break_even(micro_costs: Sequence[float], level_costs: Sequence[float]) -> str:
    """Return the size above which a level is faster. Between two `SIZES`, a cost is taken as linear in the size."""
    savings = np.subtract(micro_costs, level_costs)
    (slower,) = np.nonzero(savings <= 0)
    if not len(slower):
        return f"below {SIZES[0]}"
    if slower[-1] == len(SIZES) - 1:
        return f"above {SIZES[-1]:,}"
    crossing = slice(slower[-1], slower[-1] + 2)
    size = np.interp(0.0, savings[crossing], SIZES[crossing])
    return f"{int(float(rounded(size, 2))):,}"


def family_rows(title: str, family: Family, repeats: int) -> Iterator[list[str]]:
    original = network(family.name, population_dt=None, warmup="0.3 s")
    original = original.replace({"record.only": [f"{name}.A" for name in original.populations]})
    samples = {level: np.empty((repeats, len(SIZES))) for level in ("micro", *family.levels)}
    for repeat, index in np.ndindex(repeats, len(SIZES)):
        config = resized(original, SIZES[index])
        for level, costs in samples.items():
            duration = family.duration * min(1000 / SIZES[index], 1) if level == "micro" else family.duration
            costs[repeat, index] = time_run(config.replace({"duration": f"{duration:g} s"}), level).cost
    medians = {level: np.median(costs, axis=0).tolist() for level, costs in samples.items()}
    for level, level_costs in medians.items():
        size = "" if level == "micro" else break_even(medians["micro"], level_costs)
        yield [f"{title} (`{family.name}`)", f"`{level}`", *(rounded(1e3 * cost) for cost in level_costs), size]


def main(words: Sequence[str] = (), repeats: int = REPEATS) -> None:
    """Print both tables. The rows of the second are called "Poisson sizes", "GIF sizes" and so on."""
    header = ["network", "neurons", "rate at `micro` (Hz)", "rate at `mf2_age` (Hz)"]
    header += ["cost at `micro` (ms)", "cost at `mf2_age` (ms)", "times faster", "range"]
    examples = {title: example for title, example in EXAMPLES.items() if is_selected(title, words)}
    print_table(header, (example_row(title, example, repeats) for title, example in examples.items()))

    header = ["neurons", "level", *(f"cost for {size:,} (ms)" for size in SIZES), "breaks even at"]
    families = {title: family for title, family in FAMILIES.items() if is_selected(f"{title} sizes", words)}
    print_table(header, (row for title, family in families.items() for row in family_rows(title, family, repeats)))
