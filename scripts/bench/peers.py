"""stprun beside other simulators: python -m scripts.bench.peers [ROW ...] [--quick] [--repeats N] [--scale SHARE]

Both sides of a row run the same network on one core, and take turns so that a slow spell of the machine hits them
alike. A cost is CPU time without compiling and building. A ratio is given only where the rates agree.
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median
from typing import Protocol

import numpy as np

import stprun
from scripts.bench.timing import one_core, print_table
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

REPEATS = 3
SCALE = 0.25  # of the microcircuit. NEST then takes a minute for each repeat, and 3 GB
SWEPT_MU = np.linspace(-15.0, -11.0, 1024)  # mV
TRIALS = 256


# The networks


def without_warmup(name: str, changes: dict[str, object]) -> Config:
    """Return a network for JAX, whose script keeps the activity's trace from the first step on."""
    return network(name).replace({"warmup": "0 s", "record": {"bin": "10 ms"}} | changes)


def fig6_sweep() -> Config:
    values = {"from": f"{SWEPT_MU[0]} mV", "to": f"{SWEPT_MU[-1]} mV", "count": len(SWEPT_MU)}
    return without_warmup("fig6", {"record.bin": "100 ms", "sweep": {"mu": {"populations.E.mu": values}}})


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
        "fig8": ("Fig. 8, N = 1000", lambda: network("fig8").replace({"populations.E.size": 1000})),
        "fig6": ("Fig. 6, N = 5000", lambda: network("fig6").replace({"populations.E.size": 5000})),
        "lif_balanced": ("`lif_balanced`", partial(network, "lif_balanced", warmup="0.2 s")),
        "lif_plastic": ("`lif_plastic`", partial(network, "lif_plastic", warmup="1 s")),
        "adex_ei": ("`adex_ei`", lambda: network("adex_ei", warmup="1 s").replace({"record.only": ["E.A", "I.A"]})),
        "adex_aln": ("`adex_aln`", lambda: network("adex_aln").replace({"record.only": ["E.A", "I.A"]})),
        "coba": ("`coba`", partial(network, "coba", warmup="0.2 s")),
        "microcircuit": (
            f"`microcircuit` at scale {scale:g}",
            lambda: microcircuit(scale, warmup="0.1 s").replace({"record.bin": "10 ms"}),
        ),
        "fig6_sweep": (f"Fig. 6, {len(SWEPT_MU)} sweep points", fig6_sweep),
        "fig6_trials": (f"Fig. 6, {TRIALS} trials", partial(without_warmup, "fig6", {"trials": TRIALS})),
        "ring": ("`replay_ring`", partial(ring, -1.4)),
        "active_ring": ("`replay_ring`, μ = −0.9 mV", partial(ring, -0.9)),
        "full_rank_ring": ("the same with a matrix of full rank", partial(ring, -0.9, has_full_rank=True)),
    }


# The two sides of a row


@dataclass(frozen=True)
class Measurement:
    cost: float  # CPU s for a simulated second, of all trials and points together
    setup: float  # s
    rates: dict[str, Estimate]


class Side(Protocol):
    title: str
    duration: float  # simulated s

    def measure(self, config: Config, folder: Path) -> Measurement:
        """Run a config. The folder is this side's own, and outlasts the repeats."""


def timed(run: Callable[..., stprun.Result], config: Config) -> tuple[float, stprun.Result]:
    started = time.process_time()
    result = run(config, jobs=1)
    return time.process_time() - started, result


@dataclass(frozen=True)
class Simulate:
    """The whole of `simulate` with its statistics, less a run of two bins, which is all setup."""

    level: str
    duration: float
    merge_cohorts: bool = True

    @property
    def title(self) -> str:
        return f"`{self.level}`" if self.merge_cohorts else f"`{self.level}`, `merge_cohorts: false`"

    def measure(self, config: Config, folder: Path) -> Measurement:
        config = config.replace({"levels": [self.level], "check": False})
        if not self.merge_cohorts:
            config = config.replace({f"populations.{name}.merge_cohorts": False for name in config.populations})
        shortest = config.replace({"warmup": "0 s", "duration": f"{2 * config.record.bin} s"})
        with_compiling, _ = timed(stprun.simulate, shortest)
        setup, _ = timed(stprun.simulate, shortest)
        seconds, result = timed(stprun.simulate, config)
        cost = (seconds - setup) / (config.warmup + config.duration - shortest.duration)
        return Measurement(cost, with_compiling, result_rates(result, self.level))


@dataclass(frozen=True)
class WholeCall:
    """The whole of `sweep` or `simulate`, with its setup and its traces. The rate is the mean over all that it runs."""

    level: str
    duration: float

    @property
    def title(self) -> str:
        return f"`{self.level}`"

    def measure(self, config: Config, folder: Path) -> Measurement:
        config = config.replace({"levels": [self.level], "check": False})
        run = stprun.sweep if config.sweep else stprun.simulate
        with_compiling, _ = timed(run, config.replace({"duration": "1 s"}))
        seconds, result = timed(run, config)
        (name,) = config.populations
        activity = result[f"{self.level}/{name}/A"]
        rate = mean_of(activity.reshape(-1, activity.shape[-1]).mean(axis=0))
        return Measurement(seconds / config.duration, with_compiling, {name: rate})


@dataclass(frozen=True)
class Peer:
    program: str
    title: str
    translate: Callable[[Config], launch.Job]
    duration: float

    def measure(self, config: Config, folder: Path) -> Measurement:
        answer = launch.run(self.program, self.translate(config) | {"folder": str(folder)})
        rates = {name: mean_of(activity) for name, activity in answer["A"].items()}
        return Measurement(answer["seconds"] / config.duration, answer["setup_seconds"], rates)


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
    title = {"own_generator": "ANNarchy", "handwritten_generator": "ANNarchy, hand-written generator"}[form]
    return Peer("annarchy", title, partial(to_sparse_network, form=form), duration)


def jax(level: str, duration: float, mu: np.ndarray | None = None) -> Peer:
    return Peer("jax", "JAX", partial(to_jax, level=level, mu=mu), duration)


ALN_NODE = Peer("neurolib", "neurolib, one ALN node", to_neurolib, 100)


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
    "lif_plastic/micro/annarchy": Row("lif_plastic", micro(40), annarchy("own_generator", 20)),
    "lif_plastic/micro/annarchy/handwritten": Row("lif_plastic", micro(40), annarchy("handwritten_generator", 40)),
    "lif_plastic/micro/brian2": Row("lif_plastic", micro(40), brian2("table", 8)),
    "lif_plastic/micro/nest": Row("lif_plastic", micro(40), nest("iaf_psc_exp", 2)),
    "lif_balanced/micro/annarchy": Row("lif_balanced", micro(20), annarchy("own_generator", 8)),
    "lif_balanced/micro/annarchy/handwritten": Row("lif_balanced", micro(20), annarchy("handwritten_generator", 16)),
    "lif_balanced/micro/brian2": Row("lif_balanced", micro(20), brian2("table", 4)),
    "lif_balanced/micro/nest": Row("lif_balanced", micro(20), nest("iaf_psc_delta", 1)),
    "lif_balanced/mf2_age/nest": Row("lif_balanced", Simulate("mf2_age", 200), nest("iaf_psc_delta", 1), 0.04),
    "adex_ei/micro/annarchy": Row("adex_ei", micro(10), annarchy("own_generator", 6), 0.03),
    "adex_ei/micro/annarchy/handwritten": Row("adex_ei", micro(10), annarchy("handwritten_generator", 10), 0.03),
    "adex_ei/micro/brian2": Row("adex_ei", micro(10), brian2("waiting_time", 4), 0.03),
    "adex_ei/micro/nest": Row("adex_ei", micro(10), nest("aeif_cond_exp", 0.4), 0.03),
    "adex_ei/mf2_age/neurolib": Row("adex_ei", Simulate("mf2_age", 200), ALN_NODE, stand_in="adex_aln"),
    "adex_aln/mf2_age/neurolib": Row("adex_aln", Simulate("mf2_age", 200), ALN_NODE, 0.05),
    "coba/micro/brian2": Row("coba", micro(30), brian2("waiting_time", 10), 0.1),
    "coba/micro/nest": Row("coba", micro(30), nest("iaf_cond_exp", 1), 0.1),
    # The two sides draw wirings of their own, and the rates of the small layers depend on those.
    "microcircuit/micro/nest": Row("microcircuit", micro(5), nest("iaf_psc_exp", 0.6), 0.08),
    "one_static/mf2/nest": Row("one_static", Simulate("mf2", 500), nest("gif_pop_psc_exp", 100), 0.015),
    "ei_adapting/mf2/nest": Row("ei_adapting", Simulate("mf2", 150), nest("gif_pop_psc_exp", 8), 0.015),
    "ei_adapting/unmerged/nest": Row("ei_adapting", Simulate("mf2", 40, False), nest("gif_pop_psc_exp", 8), 0.015),
    "ei_adapting/micro/nest": Row("ei_adapting", micro(80), nest("gif_psc_exp", 10), 0.015),
    "fig8/micro/nest": Row("fig8", micro(200), nest("gif_psc_exp", 10), 0.015),
    "fig8/micro/brian2": Row("fig8", micro(200), brian2("per_spike", 40), 0.015),
    "fig6/micro/brian2": Row("fig6", micro(600), brian2("per_spike", 40), 0.015),
    "fig6_sweep/macro1/jax": Row("fig6_sweep", WholeCall("macro1", 100), jax("macro1", 100, SWEPT_MU)),
    "fig6_trials/mf2/jax": Row("fig6_trials", WholeCall("mf2", 100), jax("mf2", 100)),
    "active_ring/macro1/jax": Row("active_ring", WholeCall("macro1", 50), jax("macro1", 50)),
    "full_rank_ring/macro1/jax": Row("full_rank_ring", WholeCall("macro1", 50), jax("macro1", 50)),
    "ring/mf2/jax": Row("ring", WholeCall("mf2", 50), jax("mf2", 50)),
}
# Brian2 as it is usually written, which is slower. These run only when they are named in full.
USUAL = {
    "lif_plastic/micro/brian2_usual": Row("lif_plastic", micro(40), brian2("equations", 2)),
    "lif_balanced/micro/brian2_usual": Row("lif_balanced", micro(20), brian2("equations", 1)),
    "adex_ei/micro/brian2_usual": Row("adex_ei", micro(10), brian2("equations", 1), 0.03),
    "coba/micro/brian2_usual": Row("coba", micro(30), brian2("equations", 2), 0.1),
    "fig8/micro/brian2_usual": Row("fig8", micro(200), brian2("per_step", 40), 0.015),
    "fig6/micro/brian2_usual": Row("fig6", micro(600), brian2("per_step", 25), 0.015),
}
HEADER = ["network", "ours", "peer", "first rate, Hz", "CPU ms for a simulated second", "times faster", "setup, s"]
NOTE = """\
Pairs are ours / the peer's. Costs and ratios are medians over the repeats, and brackets hold the ratio's range.
Setup is the first repeat's building and compiling. Our kernels are loaded or compiled in the first row that needs them.
neurolib's tables fix its neuron, so beside `adex_ei` it runs `adex_aln`. Its cost doesn't depend on the parameters.
In Fig. 8 NEST has N² of `tsodyks2_synapse_hpc`, and Brian2 one synapse for each neuron, onto a shared input.
The microcircuit's scale is its share of the neurons, each with all its inputs. Its rate is that of E in layer 2/3."""

Measurements = dict[tuple[str, str], list[Measurement]]  # by the network's name and the side's title


def rows_named(name: str) -> list[str]:
    """Return the rows that have all the parts of a name, such as "lif_plastic", "brian2" or "micro/nest"."""
    if name in USUAL:
        return [name]
    if found := [key for key in ROWS if set(name.split("/")) <= set(key.split("/"))]:
        return found
    raise argparse.ArgumentTypeError(f"no row is called {name}; there are {', '.join(ROWS | USUAL)}")


def measure(rows: list[Row], repeats: int, share: float, scale: float) -> Measurements:
    """Run each side once in each repeat, for this `share` of its duration, even if several rows have it."""
    sides = {(name, side.title): side for row in rows for name, side in row.runs}
    measurements: Measurements = {key: [] for key in sides}
    with tempfile.TemporaryDirectory() as folder, one_core():
        for repeat in range(repeats):
            for index, ((name, title), side) in enumerate(sides.items()):
                print(f"repeat {repeat + 1} of {repeats}: {name}, {title}", file=sys.stderr)
                _, make_config = networks(scale)[name]
                config = make_config().replace({"duration": f"{side.duration * share} s"})
                measurements[name, title].append(side.measure(config, Path(folder, str(index))))
    return measurements


def both_sides(row: Row, measurements: Measurements) -> list[list[Measurement]]:
    return [measurements[name, side.title] for name, side in row.runs]


def differences(row: Row, measurements: Measurements) -> list[str]:
    """Describe each rate on which the two sides of a row disagree."""
    if row.stand_in:
        return []
    ours, theirs = (repeats[0].rates for repeats in both_sides(row, measurements))
    return [
        f"{row.network}: {name} fires at {rate} Hz at {row.ours.title}, and at {theirs[name]} Hz in {row.peer.title}"
        for name, rate in ours.items()
        if not rate.agrees_with(theirs[name], row.tolerance)
    ]


def rounded(value: float, digits: int) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def table_cells(row: Row, measurements: Measurements, title: str) -> list[str]:
    sides = both_sides(row, measurements)
    ratios = [theirs.cost / ours.cost for ours, theirs in zip(*sides, strict=True)]
    ratio = f"**{rounded(median(ratios), 3)}**"
    if len(ratios) > 1:
        ratio += f" ({rounded(min(ratios), 3)} to {rounded(max(ratios), 3)})"
    if differences(row, measurements):
        ratio = "none: the rates differ"
    rates = " / ".join(f"{next(iter(repeats[0].rates.values())).mean:.2f}" for repeats in sides)
    costs = " / ".join(rounded(1e3 * median(run.cost for run in repeats), 3) for repeats in sides)
    setups = " / ".join(rounded(repeats[0].setup, 2) for repeats in sides)
    return [title, row.ours.title, row.peer.title, "not comparable" if row.stand_in else rates, costs, ratio, setups]


def main() -> None:
    """Print the table. Exit with status 1 if a peer fails, or if any rates differ."""
    parser = argparse.ArgumentParser(description="Time stprun beside ANNarchy, Brian2, NEST, neurolib and JAX.")
    parser.add_argument("rows", nargs="*", type=rows_named, help=f"any of these, or parts: {', '.join(ROWS | USUAL)}")
    parser.add_argument("--repeats", type=int, default=REPEATS)
    parser.add_argument("--quick", action="store_true", help="one repeat of half the length")
    parser.add_argument("--scale", type=float, default=SCALE, help="the microcircuit's share of its neurons")
    options = parser.parse_args()
    if options.repeats < 1 or not 0.001 <= options.scale <= 1:
        parser.error("--repeats must be at least 1, and --scale from 0.001 to 1")
    warnings.simplefilter("ignore", stprun.StprunWarning)  # about the levels' errors, which the rates show here

    wanted = {key for keys in options.rows for key in keys} or set(ROWS)
    rows = [row for key, row in (ROWS | USUAL).items() if key in wanted]
    repeats, share = (1, 0.5) if options.quick else (options.repeats, 1.0)
    try:
        measurements = measure(rows, repeats, share, options.scale)
    except launch.PeerError as error:
        sys.exit(f"error: {error}")
    titles = {name: title for name, (title, _) in networks(options.scale).items()}
    print_table(HEADER, (table_cells(row, measurements, titles[row.network]) for row in rows))
    print(NOTE)
    if found := [line for row in rows for line in differences(row, measurements)]:
        sys.exit("\n".join(f"error: {line}" for line in found))


if __name__ == "__main__":
    main()
