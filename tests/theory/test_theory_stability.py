"""The stability that `analyze` reports, beside runs of the engine that start next to each fixed point."""

from collections import Counter

import numpy as np
import pytest
from theory_cases import analyze, circuit, random_network

from stprun.config.inputs import Inputs
from stprun.config.resolve import resolve
from stprun.engine import projections
from stprun.engine.batch import Batch, Block
from stprun.engine.build import Point
from stprun.engine.site import Fixed
from stprun.engine.stp.state import Synapses
from stprun.run.plans import plans_of
from stprun.theory.balance import MEAN
from stprun.theory.operating import Operating

NUDGE = 1e-6  # mV


def distances(config, point, seed):
    """How far the log rates are from the fixed point in each bin. A config can't set a start, so the tables are set."""
    (plan,), network, order = (
        plans_of(config.replace({"levels": [point.level]}), Inputs()),
        circuit(config),
        int(point.level[-1]),
    )
    spec, rates = plan.spec, list(point.rates.values())
    batch = Batch([Point(spec.network, Fixed(0))], range(1), plan.level, spec.timing, plan.wanted, plan.block_bins)
    steady = Operating(network, order, np.array(rates))
    rows = [stage.row for phase in batch._built.program.phases.values() for stage in phase]
    signs, cells = (
        np.random.default_rng(seed).choice([-1, 1], len(rates)),
        [own.site.cells for own in batch._built.populations],
    )
    for i, row in enumerate(row for row in rows if hasattr(row, "h")):
        row.h[:] = steady.inputs[MEAN, i] + NUDGE * signs[i]
        cells[i].count[:] = rates[i] * cells[i].size * config.dt
    for link, own in zip(network.links, spec.network.connections, strict=True):
        if link.is_plastic:
            synapses = batch._built.outputs[link.name, "y"][0].sums
            (row,) = (row for row in rows if isinstance(row, Synapses) and np.shares_memory(row.sums, synapses))
            row.moments[:] = steady.moments[:, link.columns]
            row.released[:] = point.state[link.name, "y"] * cells[link.source].size * config.dt
        channel = batch._built.populations[own.projection.target].channels[batch._built._filter(own)]
        channel.current[:] += resolve(config).coupling(own)[0, 0] * point.state[link.name, "y"] * config.dt
    for row in (row for row in rows if isinstance(row, projections.Line)):
        row.ring[:] = row.latest
    activity = np.hstack([item.values[0, : len(rates)].copy() for item in batch.run() if isinstance(item, Block)])
    return np.abs(np.log(np.maximum(activity.T, 1e-300) / rates)).max(axis=1)


def verdicts(seeds):
    """Without delays means the shortest that there are, at a short step."""
    tally = Counter()
    for seed in seeds:
        delayed = random_network(seed).replace({"duration": "30 s", "record.bin": "1 ms"})
        prompt = delayed.replace(
            {f"connections.{name}.delay": None for name in delayed.connections} | {"dt": "0.02 ms"}
        )
        for point in analyze(delayed).fixed_points:
            for config, stable in ((delayed, point.stable_with_delays), (prompt, point.stable)):
                late = distances(config, point, seed)[-2000:].max()
                assert late < NUDGE / 10 if stable else late > 10 * NUDGE, (seed, point.level, point.rates, config.dt)
            tally[point.stable, point.stable_with_delays] += 1
    return tally


def test_a_few_random_networks():
    assert verdicts([4, 6, 21]).keys() == {(True, True), (False, False), (True, False)}


@pytest.mark.validation
def test_many_random_networks():
    assert len(verdicts(range(100))) == 4, "the networks should show every pair of verdicts"
