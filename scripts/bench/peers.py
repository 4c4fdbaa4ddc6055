"""stprun beside NEST and Brian2: python -m scripts.bench.peers [ROW ...] [--quick] [--repeats N] [--scale SHARE]

All sides run the same networks with the same step, pinned to one core, and take turns so that a slow spell of the
machine hits them alike. A ratio is given only where the rates agree. Costs leave out compiling and building.
"""

import argparse
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import stprun
from scripts.bench.timing import one_core, print_table
from scripts.peers import launch
from scripts.peers.estimates import Estimate, mean_of, result_rates
from scripts.peers.networks import microcircuit, network
from scripts.peers.translate import to_brian2, to_nest
from stprun.config.load import Config

REPEATS = 3
SCALE = 0.25  # of the microcircuit. NEST then takes a minute for each repeat, and 3 GB
# Warm-ups are cut to what a network needs, since the peers take seconds for each.
CHANGES: dict[str, dict[str, object]] = {
    "fig8": {"populations.E.size": 1000},
    "fig6": {"populations.E.size": 5000},
    "lif_balanced": {"warmup": "0.2 s"},
    "lif_plastic": {"warmup": "1 s"},
    "microcircuit": {"warmup": "0.1 s", "record.bin": "10 ms"},
}
TITLES = {"fig8": "Fig. 8, N = 1000", "fig6": "Fig. 6, N = 5000"}


@dataclass(frozen=True)
class Timing:
    cost: float  # s per simulated second
    setup: float  # s
    rates: dict[str, Estimate]


@dataclass(frozen=True)
class Ours:
    level: str
    duration: float
    merge_cohorts: bool = True

    def __str__(self) -> str:
        return f"`{self.level}`" + ("" if self.merge_cohorts else ", `merge_cohorts: false`")

    def time(self, config: Config, folder: Path) -> Timing:
        """The whole of `simulate`, less a run of two bins, which is all setup."""
        merging = (
            {} if self.merge_cohorts else {f"populations.{name}.merge_cohorts": False for name in config.populations}
        )
        config = config.replace({"levels": [self.level]} | merging)
        empty = config.replace({"warmup": "0 s", "duration": f"{2 * config.record.bin} s"})
        marks = [time.perf_counter()]
        for each in (empty, empty, config):  # the first may have to compile
            result = stprun.simulate(each, jobs=1)
            marks.append(time.perf_counter())
        cost = (marks[3] - 2 * marks[2] + marks[1]) / (config.warmup + config.duration - empty.duration)
        return Timing(cost, marks[1] - marks[0], result_rates(result, self.level))


@dataclass(frozen=True)
class Peer:
    program: str
    form: str  # NEST's model, or how Brian2 draws
    duration: float

    def __str__(self) -> str:
        forms = {"by_table": "Poisson input from a table", "poisson_input": "`PoissonInput`"}
        form = forms.get(self.form, f"a draw {self.form.replace('_', ' ')}")
        return f"NEST `{self.form}`" if self.program == "nest" else f"Brian2, {form}"

    def time(self, config: Config, folder: Path) -> Timing:
        translate = to_nest if self.program == "nest" else to_brian2
        answer = launch.run(self.program, translate(config, self.form) | {"folder": str(folder / self.form)})
        rates = {name: mean_of(activity) for name, activity in answer["A"].items()}
        return Timing(answer["seconds"] / config.duration, answer["setup_seconds"], rates)


@dataclass(frozen=True)
class Row:
    network: str
    ours: Ours
    peer: Peer
    tolerance: float = 0.015  # of each rate, beyond sampling error


# Durations are simulated seconds, chosen so that most runs take a second or two.
ROWS = {
    "one_static/mf2/nest": Row("one_static", Ours("mf2", 500), Peer("nest", "gif_pop_psc_exp", 100)),
    "ei_adapting/mf2/nest": Row("ei_adapting", Ours("mf2", 150), Peer("nest", "gif_pop_psc_exp", 8)),
    "ei_adapting/unmerged/nest": Row("ei_adapting", Ours("mf2", 40, False), Peer("nest", "gif_pop_psc_exp", 8)),
    "ei_adapting/micro/nest": Row("ei_adapting", Ours("micro", 80), Peer("nest", "gif_psc_exp", 10)),
    "fig8/micro/nest": Row("fig8", Ours("micro", 200), Peer("nest", "gif_psc_exp", 10)),
    "fig8/micro/brian2": Row("fig8", Ours("micro", 200), Peer("brian2", "per_spike", 40)),
    "fig6/micro/brian2": Row("fig6", Ours("micro", 600), Peer("brian2", "per_spike", 40)),
    "lif_balanced/micro/nest": Row("lif_balanced", Ours("micro", 8), Peer("nest", "iaf_psc_delta", 1), 0.02),
    "lif_balanced/micro/brian2": Row("lif_balanced", Ours("micro", 8), Peer("brian2", "by_table", 2), 0.02),
    "lif_balanced/mf2_age/nest": Row("lif_balanced", Ours("mf2_age", 40), Peer("nest", "iaf_psc_delta", 1), 0.04),
    "lif_plastic/micro/nest": Row("lif_plastic", Ours("micro", 20), Peer("nest", "iaf_psc_exp", 2), 0.02),
    "lif_plastic/micro/brian2": Row("lif_plastic", Ours("micro", 20), Peer("brian2", "by_table", 4), 0.02),
    # The two sides draw wirings of their own, and the rates of the small layers depend on those.
    "microcircuit/micro/nest": Row("microcircuit", Ours("micro", 5), Peer("nest", "iaf_psc_exp", 0.6), 0.08),
}
# Brian2 as it is usually written, which is slower. These run only when named in full.
USUAL = {
    "fig8/micro/brian2_usual": Row("fig8", Ours("micro", 200), Peer("brian2", "per_step", 40)),
    "fig6/micro/brian2_usual": Row("fig6", Ours("micro", 600), Peer("brian2", "per_step", 25)),
    "lif_balanced/micro/brian2_usual": Row("lif_balanced", Ours("micro", 8), Peer("brian2", "poisson_input", 1), 0.02),
    "lif_plastic/micro/brian2_usual": Row("lif_plastic", Ours("micro", 20), Peer("brian2", "poisson_input", 2), 0.02),
}
Timings = dict[tuple[str, Ours | Peer], list[Timing]]


def named(name: str) -> list[Row]:
    """The rows that have all the parts of `name`, such as "lif_plastic", "brian2" or "micro/nest"."""
    if name in USUAL:
        return [USUAL[name]]
    if found := [row for key, row in ROWS.items() if set(name.split("/")) <= set(key.split("/"))]:
        return found
    raise argparse.ArgumentTypeError(f"no row is called {name}; there are {', '.join(ROWS | USUAL)}")


def measure(rows: list[Row], repeats: int, share: float, scale: float) -> Timings:
    timings: Timings = {(row.network, side): [] for row in rows for side in (row.ours, row.peer)}
    with tempfile.TemporaryDirectory() as folder, one_core():
        for repeat in range(repeats):
            print(f"peers: repeat {repeat + 1} of {repeats}", file=sys.stderr)
            for (name, side), runs in timings.items():
                config = microcircuit(scale) if name == "microcircuit" else network(name)
                config = config.replace(CHANGES.get(name, {}) | {"duration": f"{side.duration * share} s"})
                runs.append(side.time(config, Path(folder, name)))
    return timings


def differences(row: Row, timings: Timings) -> list[str]:
    ours, theirs = (timings[row.network, side][0].rates for side in (row.ours, row.peer))
    return [
        f"{row.network}: {name} fires at {rate} Hz at {row.ours}, and at {theirs[name]} Hz in {row.peer}"
        for name, rate in ours.items()
        if not rate.agrees_with(theirs[name], row.tolerance)
    ]


def cells(row: Row, timings: Timings, scale: float) -> list[str]:
    sides = timings[row.network, row.ours], timings[row.network, row.peer]
    ratios = [theirs.cost / mine.cost for mine, theirs in zip(*sides, strict=True)]
    ratio = f"**{median(ratios):.3g}**" + (f" ({min(ratios):.3g} to {max(ratios):.3g})" if len(ratios) > 1 else "")
    shown = next(iter(sides[0][0].rates))
    return [
        TITLES.get(row.network, f"`{row.network}`") + (f" at scale {scale:g}" if row.network == "microcircuit" else ""),
        str(row.ours),
        str(row.peer),
        " / ".join(f"{runs[0].rates[shown].mean:.2f}" for runs in sides),
        " / ".join(f"{float(f'{median(run.cost for run in runs) * 1e3:.3g}'):g}" for runs in sides),
        "none: the rates differ" if differences(row, timings) else ratio,
        " / ".join(f"{float(f'{runs[0].setup:.2g}'):g}" for runs in sides),
    ]


HEADER = ["network", "ours", "peer", "rate of E, Hz", "cost per simulated second, ms", "times faster", "setup, s"]
NOTE = """\
Pairs are ours / the peer's. Costs and ratios are medians over the repeats; brackets hold the ratio's range.
Setup is the first repeat's building and compiling. Our kernels are loaded or compiled in the first row that needs them.
In Fig. 8 NEST has N² of `tsodyks2_synapse_hpc`, and Brian2 one synapse a neuron, onto a shared input.
The microcircuit's scale is its share of the neurons, each with all its inputs. Its rate is that of E in layer 2/3."""


def main() -> None:
    """Print the table. Exits with status 1 if a peer fails, or if any rates differ."""
    parser = argparse.ArgumentParser(description="Time stprun beside NEST and Brian2.")
    parser.add_argument("rows", nargs="*", type=named, help=f"any of these, or parts: {', '.join(ROWS | USUAL)}")
    parser.add_argument("--repeats", type=int, default=REPEATS)
    parser.add_argument("--quick", action="store_true", help="one repeat of half the length")
    parser.add_argument("--scale", type=float, default=SCALE, help="the microcircuit's share of its neurons")
    options = parser.parse_args()
    if options.repeats < 1 or not 0.001 <= options.scale <= 1:
        parser.error("--repeats must be at least 1, and --scale from 0.001 to 1")
    warnings.simplefilter("ignore", stprun.StprunWarning)  # about the levels' errors, which the rates show here
    rows = list(dict.fromkeys(row for found in options.rows or [ROWS.values()] for row in found))
    try:
        timings = measure(rows, *((1, 0.5) if options.quick else (options.repeats, 1.0)), options.scale)
    except launch.PeerError as error:
        sys.exit(f"error: {error}")
    print_table(HEADER, (cells(row, timings, options.scale) for row in rows))
    print(NOTE)
    if found := [line for row in rows for line in differences(row, timings)]:
        sys.exit("\n".join(f"error: {line}" for line in found))


if __name__ == "__main__":
    main()
