"""Each kernel beside a bare loop: its arithmetic alone, compiled the same way, with no structure and no statistics."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import stprun
from scripts.bench.timing import example, in_turns, print_table
from stprun.jit import sampling
from stprun.jit.elementary import exp, fast_exp, one_minus_exp
from stprun.jit.simd import broadcast, simd_index, simd_range, simd_sum, where
from stprun.jit.structs import Floats2D, Indices, Streams, Struct, call, padded

COUNT, TRIALS, DT = 1000, 64, 0.0005


class Bare(Struct):
    table: Floats2D
    streams: Streams
    targets: Indices
    count: int
    steps: int


def bare_neurons(row: Bare, _: Bare) -> None:
    """A potential, its hazard and a budget. No refractoriness, no spikes, no synapses."""
    V, last, budget = row.table[0], row.table[1], row.table[2]
    for _step in range(row.steps):
        for c in simd_range(row.count):
            V[c] = V[c] * 0.97 + 0.2
            now = 15.0 * fast_exp((V[c] - 15.0) * 0.2)
            budget[c], last[c] = budget[c] - 0.00025 * (last[c] + now), now


def bare_cohorts(row: Bare, _: Bare) -> None:
    """A potential, its hazard, the survivors and their variance. No thresholds, no ageing, no draw."""
    V, last, m, v, expected = row.table[0], row.table[1], row.table[2], row.table[3], broadcast(0.0)
    for _step in range(row.steps):
        for c in simd_range(row.count):
            V[c] = V[c] * 0.97 + 0.2
            now = 15.0 * fast_exp((V[c] - 15.0) * 0.2)
            P = one_minus_exp(0.00025 * (last[c] + now))
            expected += P * (m[c] + 0.1 * v[c])
            v[c], m[c], last[c] = (1 - P) * (1 - P) * v[c] + P * m[c], (1 - P) * m[c] + 0.001, now
    V[0] = simd_sum(expected)


def bare_lif(row: Bare, _: Bare) -> None:
    """A potential with a reset, and up to three inputs from one random number. No refractoriness, no spikes."""
    V, words = row.table[0], sampling.take(row.streams, simd_index(0))
    for _step in range(row.steps):
        for c in simd_range(row.count):
            number, words = sampling.draw(words)
            jump = where(number > 0.96, 0.48, where(number > 0.83, 0.32, where(number > 0.47, 0.16, 0.0)))
            potential = V[c] * 0.995 + jump
            V[c] = where(potential < 20.0, potential, 10.0)


def bare_synapses(row: Bare, _: Bare) -> None:
    """A number added to each target's input. The list of targets is in the cache."""
    for _step in range(row.steps):
        for synapse in range(row.count):
            row.table[0, row.targets[synapse]] += 0.1


def bare_points(row: Bare, _: Bare) -> None:
    """Fig. 6 at macro1 in one loop, with its parameters as constants."""
    h, current, u, x = row.table[0], row.table[1], row.table[2], row.table[3]
    for _step in range(row.steps):
        for c in simd_range(row.count):
            h[c] = potential = h[c] * 0.975 - 0.33 + 0.039 * current[c]
            load = 0.25 / (1.0 + exp(-0.4 * potential))
            released = u[c] * x[c] * load
            current[c] = 0.78 * current[c] + 440.0 * released
            u[c], x[c] = 0.9975 * u[c] + 0.0005 + 0.2 * (1.0 - u[c]) * load, 0.9975 * x[c] + 0.0025 - released


def _cases() -> dict[str, tuple[stprun.Config, Callable[..., None], int, int]]:
    """The run, its bare loop, and the count and the steps of that."""

    def gif(level: str, changes: dict[str, Any]) -> stprun.Config:
        return example("gif_network", {"populations.E.size": COUNT, "duration": "50 s", "levels": [level]} | changes)

    steps = round(50 / DT)
    whole = {"populations.E.history": f"{COUNT * DT} s", "populations.E.merge_cohorts": False}
    adapting = whole | {"populations.E.adaptation": [{"jump": "0.5 mV", "tau": "100 ms"}]}
    alone = {"levels": ["micro"], "connections": None, "populations.I": None, "populations.E.size": COUNT}
    # Each step, ten source neurons fire onto half of the targets. Those neurons' own steps count in our cost.
    source = {"model": "poisson", "size": 200, "rate": "500 Hz"}
    link = {"source": "S", "target": "E", "weight": "0.001 mV", "p": 0.5}
    wired = alone | {"populations.S": source, "connections": {"SE": link}, "duration": "4 s"}
    seeds = {"levels": ["macro1"], "duration": "500 s", "record.bin": "1 s", "sweep": {"n": {"seed": [*range(TRIALS)]}}}
    return {
        "a GIF neuron": (gif("micro", {}), bare_neurons, COUNT, steps),
        "a LIF neuron with a background": (
            example("lif_balanced", alone | {"duration": "20 s"}),
            bare_lif,
            COUNT,
            200_000,
        ),
        "a spike at a synapse": (example("lif_balanced", wired), bare_synapses, COUNT, 200_000),
        "a cohort": (gif("mf2", whole), bare_cohorts, COUNT, steps),
        "a cohort with adaptation": (gif("mf2", adapting), bare_cohorts, COUNT, steps),
        "a cohort at `mf2_age`": (gif("mf2_age", whole), bare_cohorts, COUNT, steps),
        "a point of Fig. 6 at `macro1`": (example("population_spikes", seeds), bare_points, TRIALS, 10**6),
    }


def main() -> None:
    cases, work = _cases(), {}
    streams, targets = sampling.new_streams([(1, 0)], "", "", 8), np.random.default_rng(1).permutation(COUNT)
    for title, (config, loop, count, steps) in cases.items():
        table = padded(np.full((4, COUNT), 0.5))
        bare = Bare(table=table, streams=streams, targets=targets.astype(np.int32), count=count, steps=steps)
        work[title, "ours"] = partial(stprun.sweep if config.sweep else stprun.simulate, config, jobs=1)
        work[title, "bare"] = partial(call, loop, bare, bare)
    seconds, rows = in_turns(work), []
    for title, (_, _, count, steps) in cases.items():
        ours, bare_ns = (seconds[title, side] / (count * steps) * 1e9 for side in ("ours", "bare"))
        rows.append([title, f"{ours:.2f}", f"{bare_ns:.2f}", f"{ours / bare_ns:.2f}"])
    print_table(["a step of", "the whole run, ns", "bare loop, ns", "ratio"], rows)
