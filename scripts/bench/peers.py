"""Speed beside other simulators: python -m scripts.bench.peers [ROW ...] [--repeats N] [--scale SHARE]

Both sides of a row run the same network on one core, and take turns so that a slow spell of the machine hits them
alike. A cost is CPU time without compiling and building. A ratio is given only where the rates agree.

What a peer compiles is kept in its environment, so a row takes longer the first time.
"""

import argparse
import itertools
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from statistics import median
from typing import Protocol

import numpy as np

import stprun
from scripts.bench.timing import REPEATS, one_core, print_table, rounded, speedup_cells, time_run
from scripts.peers import launch
from scripts.peers.dense_job import to_dense_network
from scripts.peers.estimates import Estimate, mean_of, result_rates
from scripts.peers.jax_job import to_jax
from scripts.peers.nest_job import to_nest
from scripts.peers.networks import microcircuit, network
from scripts.peers.neurolib_job import to_neurolib
from scripts.peers.sparse_job import to_sparse_network
from stprun import Config
from stprun.config.resolve import resolve

SCALE = 0.25  # the microcircuit's share of its neurons. NEST then takes a minute for each repeat, and 3 GB
SWEPT_MU = np.linspace(-15.0, -11.0, 1024)  # mV
TRIALS = 256


# The networks


def with_size(name: str, size: int) -> Config:
    return network(name).replace({"populations.E.size": size})


def without_warmup(name: str, changes: dict[str, object]) -> Config:
    """Return a network for JAX, whose script keeps the activity's trace from the first step on."""
    return network(name).replace({"warmup": "0 s", "record": {"bin": "10 ms"}} | changes)


def sweep_of_mu() -> Config:
    values = {"from": f"{SWEPT_MU[0]} mV", "to": f"{SWEPT_MU[-1]} mV", "count": len(SWEPT_MU)}
    return without_warmup("population_spikes", {"record.bin": "100 ms", "sweep": {"mu": {"populations.E.mu": values}}})


def ring(mu: float, has_full_rank: bool = False) -> Config:
    config = without_warmup("replay_ring", {"record.only": ["ring"], "populations.ring.mu": f"{mu} mV"})
    if not has_full_rank:
        return config
    resolved = resolve(config)
    cosine = resolved.coupling(resolved.connections[0])
    values = cosine * np.random.default_rng(1).uniform(0.99, 1.01, cosine.shape)
    return config.replace({"connections.lateral.coupling": {"kind": "matrix", "values": values.tolist(), "unit": "mV"}})


def networks(scale: float) -> dict[str, tuple[str, Callable[[], Config]]]:
    """Return each network's title, and a function that makes it. Warm-ups are short, since they cost a peer seconds."""
    return {
        "one_static": ("`one_static`", partial(network, "one_static", population_dt="dt")),
        "ei_adapting": ("`ei_adapting`", partial(network, "ei_adapting", population_dt="dt")),
        "gif_network": ("`gif_network`, 1000 neurons", partial(with_size, "gif_network", 1000)),
        "population_spikes": ("`population_spikes`, 5000 neurons", partial(with_size, "population_spikes", 5000)),
        "lif_balanced": ("`lif_balanced`", partial(network, "lif_balanced", warmup="0.2 s")),
        "lif_plastic": ("`lif_plastic`", partial(network, "lif_plastic", warmup="1 s")),
        "adex_ei": ("`adex_ei`", lambda: network("adex_ei", warmup="1 s").replace({"record.only": ["E.A", "I.A"]})),
        "adex_aln": ("`adex_aln`", lambda: network("adex_aln").replace({"record.only": ["E.A", "I.A"]})),
        "coba": ("`coba`", partial(network, "coba", warmup="0.2 s")),
        "microcircuit": (
            f"`microcircuit` at scale {scale:g}",
            lambda: microcircuit(scale, warmup="0.1 s").replace({"record.bin": "10 ms"}),
        ),
        "sweep": (f"`population_spikes`, {len(SWEPT_MU)} sweep points", sweep_of_mu),
        "trials": (
            f"`population_spikes`, {TRIALS} trials",
            partial(without_warmup, "population_spikes", {"trials": TRIALS}),
        ),
        "ring": ("`replay_ring`", partial(ring, -1.4)),
        "active_ring": ("`replay_ring`, μ = −0.9 mV", partial(ring, -0.9)),
        "full_rank_ring": (
            "`replay_ring`, μ = −0.9 mV, a matrix of full rank",
            partial(ring, -0.9, has_full_rank=True),
        ),
    }


# The two sides of a row


@dataclass(frozen=True)
class Measurement:
    cost: float  # CPU s for a simulated second, of all trials and points together
    rates: dict[str, Estimate]


class Side(Protocol):
    title: str
    duration: float  # simulated s

    def measure(self, config: Config, network_name: str) -> Measurement: ...


@dataclass(frozen=True)
class Simulate:
    """A call of `simulate` with its statistics, from the first step on."""

    level: str
    duration: float
    merge_cohorts: bool = True

    @property
    def title(self) -> str:
        return f"`{self.level}`" if self.merge_cohorts else f"`{self.level}`, `merge_cohorts: false`"

    def measure(self, config: Config, network_name: str) -> Measurement:
        if not self.merge_cohorts:
            config = config.replace({f"populations.{name}.merge_cohorts": False for name in config.populations})
        run = time_run(config, self.level)
        return Measurement(run.cost, result_rates(run.result, self.level))


@dataclass(frozen=True)
class WholeCall:
    """The whole of `sweep` or `simulate`, with its setup and its traces. The rate is the mean over all that it runs."""

    level: str
    duration: float

    @property
    def title(self) -> str:
        return f"`{self.level}`"

    def measure(self, config: Config, network_name: str) -> Measurement:
        config = config.replace({"levels": [self.level], "check": False})
        run = stprun.sweep if config.sweep else stprun.simulate
        run(config.replace({"duration": "1 s"}), jobs=1, progress=False)  # this compiles
        started = time.process_time()
        result = run(config, jobs=1, progress=False)
        seconds = time.process_time() - started
        (name,) = config.populations
        activity = result[f"{self.level}/{name}/A"]
        rate = mean_of(activity.reshape(-1, activity.shape[-1]).mean(axis=0))
        return Measurement(seconds / config.duration, {name: rate})


@dataclass(frozen=True)
class Peer:
    program: str
    title: str
    translate: Callable[[Config], launch.Job]
    duration: float

    def measure(self, config: Config, network_name: str) -> Measurement:
        folder = launch.environment(self.program) / "builds" / re.sub(r"\W+", "_", f"{network_name} {self.title}")
        answer = launch.run(self.program, self.translate(config) | {"folder": str(folder)})
        rates = {name: mean_of(activity) for name, activity in answer["A"].items()}
        return Measurement(answer["seconds"] / config.duration, rates)


def nest(model: str, duration: float) -> Peer:
    return Peer("nest", f"NEST `{model}`", partial(to_nest, model=model), duration)


def brian2(form: str, duration: float) -> Peer:
    title, translate = {
        "equations": ("Brian2, as usually written", to_sparse_network),
        "table": ("Brian2, Poisson counts from a table", to_sparse_network),
        "waiting_time": ("Brian2, a draw for each input spike", to_sparse_network),
        "per_step": ("Brian2, a draw for each step", to_dense_network),
        "per_spike": ("Brian2, a draw for each spike", to_dense_network),
    }[form]
    return Peer("brian2", title, partial(translate, form=form), duration)


def annarchy(form: str, duration: float) -> Peer:
    generator = {"own_generator": "its own", "handwritten_generator": "a hand-written"}[form]
    return Peer("annarchy", f"ANNarchy with {generator} generator", partial(to_sparse_network, form=form), duration)


def jax(level: str, duration: float, mu: np.ndarray | None = None) -> Peer:
    return Peer("jax", "JAX", partial(to_jax, level=level, mu=mu), duration)


ALN_NODE = Peer("neurolib", "neurolib, one ALN node", to_neurolib, 30)
NEST_POPULATIONS = nest("gif_pop_psc_exp", 8)
DENSITY = Simulate("mf2_age", 200)


# The rows


@dataclass(frozen=True)
class Row:
    network: str
    ours: Side
    peer: Side
    tolerance: float = 0.02  # of each rate, beyond sampling error
    # The network that a peer runs in place of one that it can't express. The rates then aren't compared.
    stand_in: str | None = None

    @property
    def runs(self) -> tuple[tuple[str, Side], tuple[str, Side]]:
        return (self.network, self.ours), (self.stand_in or self.network, self.peer)


def micro(duration: float) -> Simulate:
    return Simulate("micro", duration)


# Durations are simulated seconds, chosen so that most runs take a second or two.
ROWS = {
    "lif_plastic/micro/annarchy/own": Row("lif_plastic", micro(40), annarchy("own_generator", 20)),
    "lif_plastic/micro/annarchy/handwritten": Row("lif_plastic", micro(40), annarchy("handwritten_generator", 40)),
    "lif_plastic/micro/brian2": Row("lif_plastic", micro(40), brian2("table", 8)),
    "lif_plastic/micro/nest": Row("lif_plastic", micro(40), nest("iaf_psc_exp", 2)),
    "lif_balanced/micro/annarchy/own": Row("lif_balanced", micro(20), annarchy("own_generator", 8)),
    "lif_balanced/micro/annarchy/handwritten": Row("lif_balanced", micro(20), annarchy("handwritten_generator", 16)),
    "lif_balanced/micro/brian2": Row("lif_balanced", micro(20), brian2("table", 4)),
    "lif_balanced/micro/nest": Row("lif_balanced", micro(20), nest("iaf_psc_delta", 1)),
    "adex_ei/micro/annarchy/own": Row("adex_ei", micro(10), annarchy("own_generator", 6), 0.03),
    "adex_ei/micro/annarchy/handwritten": Row("adex_ei", micro(10), annarchy("handwritten_generator", 10), 0.03),
    "adex_ei/micro/brian2": Row("adex_ei", micro(10), brian2("table", 4), 0.03),
    "adex_ei/micro/nest": Row("adex_ei", micro(10), nest("aeif_cond_exp", 0.4), 0.03),
    "coba/micro/brian2": Row("coba", micro(30), brian2("waiting_time", 10), 0.1),
    "coba/micro/nest": Row("coba", micro(30), nest("iaf_cond_exp", 1), 0.1),
    # The two sides draw wirings of their own, and the rates of the small layers depend on those.
    "microcircuit/micro/nest": Row("microcircuit", micro(5), nest("iaf_psc_exp", 0.6), 0.08),
    "ei_adapting/micro/nest": Row("ei_adapting", micro(80), nest("gif_psc_exp", 10), 0.015),
    "gif_network/micro/nest": Row("gif_network", micro(200), nest("gif_psc_exp", 10), 0.015),
    "gif_network/micro/brian2": Row("gif_network", micro(200), brian2("per_spike", 40), 0.015),
    "population_spikes/micro/brian2": Row("population_spikes", micro(600), brian2("per_spike", 40), 0.015),
    "population/adex_ei/mf2_age/neurolib": Row("adex_ei", DENSITY, ALN_NODE, stand_in="adex_aln"),
    "population/adex_aln/mf2_age/neurolib": Row("adex_aln", DENSITY, ALN_NODE, 0.05),
    "population/one_static/mf2/nest": Row("one_static", Simulate("mf2", 500), nest("gif_pop_psc_exp", 100), 0.015),
    "population/ei_adapting/mf2/nest": Row("ei_adapting", Simulate("mf2", 150), NEST_POPULATIONS, 0.015),
    "population/ei_adapting/unmerged/nest": Row("ei_adapting", Simulate("mf2", 40, False), NEST_POPULATIONS, 0.015),
    "population/lif_balanced/mf2_age/nest": Row("lif_balanced", DENSITY, nest("iaf_psc_delta", 1), 0.04),
    "sweep/macro1/jax": Row("sweep", WholeCall("macro1", 100), jax("macro1", 100, SWEPT_MU)),
    "trials/mf2/jax": Row("trials", WholeCall("mf2", 100), jax("mf2", 100)),
    "active_ring/macro1/jax": Row("active_ring", WholeCall("macro1", 50), jax("macro1", 50)),
    "full_rank_ring/macro1/jax": Row("full_rank_ring", WholeCall("macro1", 50), jax("macro1", 50)),
    "ring/mf2/jax": Row("ring", WholeCall("mf2", 50), jax("mf2", 50)),
}
# Brian2 as it is usually written, which is slower. A name selects these only if it has the part "usual".
USUAL = {
    "lif_plastic/micro/usual": Row("lif_plastic", micro(40), brian2("equations", 2)),
    "lif_balanced/micro/usual": Row("lif_balanced", micro(20), brian2("equations", 1)),
    "adex_ei/micro/usual": Row("adex_ei", micro(10), brian2("equations", 1), 0.03),
    "coba/micro/usual": Row("coba", micro(30), brian2("equations", 2), 0.1),
    "gif_network/micro/usual": Row("gif_network", micro(200), brian2("per_step", 40), 0.015),
    "population_spikes/micro/usual": Row("population_spikes", micro(600), brian2("per_step", 25), 0.015),
}
HEADER = ["network", "level", "peer", "our rate (Hz)", "peer's rate (Hz)", "our cost (ms)", "peer's cost (ms)"]
HEADER += ["times faster", "range"]


def rows_named(name: str) -> list[str]:
    """Return the rows that have all the parts of a name, such as "lif_plastic", "population" or "micro/nest"."""
    parts = set(name.split("/"))
    if found := [key for key in (USUAL if "usual" in parts else ROWS) if parts <= set(key.split("/"))]:
        return found
    raise argparse.ArgumentTypeError(f"no row is called {name}; there are {', '.join(ROWS | USUAL)}")


@dataclass
class Comparison:
    """Runs rows, and collects what went wrong in them."""

    repeats: int
    scale: float
    errors: list[str] = field(default_factory=list)

    def table(self, rows: list[Row]) -> Iterator[list[str]]:
        """Yield the cells of each row. The rows of a network share our runs."""
        for network_name, grouped in itertools.groupby(rows, lambda row: row.network):
            group = list(grouped)
            try:
                measurements = self._measure(group)
            except launch.PeerError as error:
                self.errors.append(f"{network_name}: {error}")
                continue
            for row in group:
                ours, theirs = (measurements[name, side.title] for name, side in row.runs)
                yield self._cells(row, ours, theirs)

    def _measure(self, rows: list[Row]) -> dict[tuple[str, str], list[Measurement]]:
        """Return the repeats of each side, by the network's name and the side's title."""
        sides = {(name, side.title): side for row in rows for name, side in row.runs}
        measurements: dict[tuple[str, str], list[Measurement]] = {key: [] for key in sides}
        for _ in range(self.repeats):
            for (name, title), side in sides.items():
                _, make_config = networks(self.scale)[name]
                config = make_config().replace({"duration": f"{side.duration} s"})
                measurements[name, title].append(side.measure(config, name))
        return measurements

    def _cells(self, row: Row, ours: list[Measurement], theirs: list[Measurement]) -> list[str]:
        title, _ = networks(self.scale)[row.network]
        rates = [f"{next(iter(repeats[0].rates.values())).mean:.2f}" for repeats in (ours, theirs)]
        our_costs, their_costs = ([run.cost for run in repeats] for repeats in (ours, theirs))
        costs = [rounded(1e3 * median(our_costs)), rounded(1e3 * median(their_costs))]
        speedup = speedup_cells(their_costs, our_costs)
        if row.stand_in:
            rates = ["", ""]
        elif found := differences(row, ours[0].rates, theirs[0].rates):
            self.errors += found
            speedup = ["the rates differ", ""]
        return [title, row.ours.title, row.peer.title, *rates, *costs, *speedup]


def differences(row: Row, ours: dict[str, Estimate], theirs: dict[str, Estimate]) -> list[str]:
    """Describe each rate on which the two sides of a row disagree."""
    return [
        f"{row.network}: {name} fires at {rate} Hz at {row.ours.title}, and at {theirs[name]} Hz in {row.peer.title}"
        for name, rate in ours.items()
        if not rate.agrees_with(theirs[name], row.tolerance)
    ]


def main() -> None:
    """Print the table. Exit with status 1 if a peer fails, or if any rates differ."""
    parser = argparse.ArgumentParser(description="Time stprun beside ANNarchy, Brian2, NEST, neurolib and JAX.")
    parser.add_argument("rows", nargs="*", type=rows_named, help=f"any of these, or parts: {', '.join(ROWS | USUAL)}")
    parser.add_argument("--repeats", type=int, default=REPEATS)
    parser.add_argument("--scale", type=float, default=SCALE, help="the microcircuit's share of its neurons")
    options = parser.parse_args()
    if options.repeats < 1 or not 0.001 <= options.scale <= 1:
        parser.error("--repeats must be at least 1, and --scale from 0.001 to 1")
    warnings.simplefilter("ignore", stprun.StprunWarning)  # about the levels' errors, which the rates show here

    wanted = {key for keys in options.rows for key in keys} or set(ROWS | USUAL)
    rows = [row for key, row in (ROWS | USUAL).items() if key in wanted]
    comparison = Comparison(options.repeats, options.scale)
    print("A cost is the CPU time for one simulated second. A rate is that of the first population.\n")
    with one_core():
        print_table(HEADER, comparison.table(rows))
    if comparison.errors:
        sys.exit("\n".join(f"error: {error}" for error in comparison.errors))


if __name__ == "__main__":
    main()
