"""stprun beside NEST and Brian2: python -m scripts.bench.peers [--quick]

All sides run the same networks at dt 0.5 ms, pinned to one core, and take turns so that a slow spell of the machine
hits them alike. A ratio is given only where the rates agree. Costs leave out compiling and building the network.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import stprun
from scripts.bench.timing import verdict
from scripts.peers import launch
from scripts.peers.estimates import Estimate, mean_of, result_mean
from scripts.peers.networks import network
from scripts.peers.translate import to_brian2, to_nest
from stprun.config.load import Config

REPEATS = 4
RATE_TOLERANCE = 0.015
SIZES = {"fig8": 1000, "fig6": 5000}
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
        rates = {name: result_mean(result, f"{self.level}/{name}/A") for name in config.populations}
        return Timing(cost, marks[1] - marks[0], rates)


@dataclass(frozen=True)
class Peer:
    program: str
    form: str  # NEST's model, or how Brian2 draws
    duration: float

    def __str__(self) -> str:
        return f"NEST `{self.form}`" if self.program == "nest" else f"Brian2, a draw {self.form.replace('_', ' ')}"

    def time(self, config: Config, folder: Path) -> Timing:
        translate = to_nest if self.program == "nest" else to_brian2
        answer = launch.run(self.program, translate(config, self.form) | {"folder": str(folder / self.form)})
        rates = {name: mean_of(activity) for name, activity in answer["A"].items()}
        return Timing(answer["seconds"] / config.duration, answer["setup_seconds"], rates)


# Durations are simulated seconds, chosen so that each run takes about a second.
ROWS = [
    ("one_static", Ours("mf2", 500), Peer("nest", "gif_pop_psc_exp", 100), 8),
    ("ei_adapting", Ours("mf2", 150), Peer("nest", "gif_pop_psc_exp", 8), 30),
    ("ei_adapting", Ours("mf2", 40, merge_cohorts=False), Peer("nest", "gif_pop_psc_exp", 8), None),
    ("ei_adapting", Ours("micro", 80), Peer("nest", "gif_psc_exp", 10), 10),
    ("fig8", Ours("micro", 200), Peer("nest", "gif_psc_exp", 10), 40),
    ("fig8", Ours("micro", 200), Peer("brian2", "per_step", 40), 6),
    ("fig8", Ours("micro", 200), Peer("brian2", "per_spike", 40), 6),
    ("fig6", Ours("micro", 600), Peer("brian2", "per_step", 25), 50),
    ("fig6", Ours("micro", 600), Peer("brian2", "per_spike", 40), 50),
]
Timings = dict[tuple[str, Ours | Peer], list[Timing]]


@contextmanager
def one_core() -> Iterator[None]:
    """The peers' processes inherit the pinning. macOS has none, and runs them unpinned on one thread."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def measure(repeats: int, share: float) -> Timings:
    timings: Timings = {(name, side): [] for name, ours, peer, _ in ROWS for side in (ours, peer)}
    with tempfile.TemporaryDirectory() as folder, one_core():
        for repeat in range(repeats):
            print(f"peers: repeat {repeat + 1} of {repeats}", file=sys.stderr)
            for (name, side), runs in timings.items():
                config = network(name, duration=f"{side.duration * share} s")
                config = config.replace({"populations.E.size": SIZES[name]} if name in SIZES else {})
                runs.append(side.time(config, Path(folder, name)))
    return timings


def rates_agree(ours: Timing, peer: Timing) -> bool:
    return all(rate.agrees_with(peer.rates[name], RATE_TOLERANCE) for name, rate in ours.rates.items())


def table(timings: Timings) -> str:
    lines = [
        "| network | ours | peer | rate of E, Hz | cost per simulated second, ms | times faster | target | setup, s |",
        "|---|---|---|---|---|---|---|---|",
    ]
    for name, ours, peer, target in ROWS:
        sides = timings[name, ours], timings[name, peer]
        ratios = [theirs.cost / mine.cost for mine, theirs in zip(*sides, strict=True)]
        ratio = f"**{median(ratios):.3g}** ({min(ratios):.3g} to {max(ratios):.3g})"
        goal = "" if target is None else verdict(median(ratios), target, at_least=True)
        cells = [
            TITLES.get(name, f"`{name}`"),
            str(ours),
            str(peer),
            " / ".join(f"{runs[0].rates['E'].mean:.2f}" for runs in sides),
            " / ".join(f"{median(run.cost for run in runs) * 1e3:.3g}" for runs in sides),
            *((ratio, goal) if rates_agree(sides[0][0], sides[1][0]) else ("none: the rates differ", "")),
            " / ".join(f"{runs[0].setup:.2g}" for runs in sides),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    note = (
        "Pairs are ours / the peer's. Costs and ratios are medians over the repeats; brackets hold the ratio's range.\n"
        "Setup is the first repeat's building and compiling. Our kernels are loaded or compiled in the first row.\n"
        "In Fig. 8 NEST has N² of `tsodyks2_synapse_hpc`, and Brian2 one synapse a neuron, onto a shared input."
    )
    return "\n".join([*lines, "", note])


def main(quick: bool = False) -> None:
    """Print the table. Exits with status 1 if a peer fails, or if any rates differ."""
    try:
        timings = measure(1, 0.5) if quick else measure(REPEATS, 1.0)
    except launch.PeerError as error:
        sys.exit(f"error: {error}")
    print(table(timings))
    if not all(rates_agree(timings[name, ours][0], timings[name, peer][0]) for name, ours, peer, _ in ROWS):
        sys.exit("error: stprun and a peer gave different rates; see the table")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time stprun beside NEST and Brian2.")
    parser.add_argument("--quick", action="store_true", help="one repeat of half the length")
    main(parser.parse_args().quick)
