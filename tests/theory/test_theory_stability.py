"""The stability that `analyze` reports, beside runs of the engine that start next to each fixed point."""

from collections import Counter

import numpy as np
import pytest
from theory_cases import analyze, random_network

from stprun.config.inputs import Inputs
from stprun.engine.batch import Batch, Block
from stprun.engine.context import QuenchedDraws
from stprun.engine.poisson_neurons import SharedPotential
from stprun.engine.projections import DelayLine
from stprun.run.plans import plans_of
from stprun.theory.circuit import circuit_of
from stprun.theory.gain import MEAN
from stprun.theory.linearization import Linearization

NUDGE = 1e-6  # mV


def distances(config, point, seed):
    """How far the log rates are from the fixed point in each bin. A config can't set a start, so the tables are set."""
    (plan,) = plans_of(config.replace({"levels": [point["level"]]}), Inputs())
    spec, rates = plan.spec, list(point["rates"].values())
    circuit = circuit_of(spec.network).at_order(plan.level.order)
    batch = Batch(spec.network, [QuenchedDraws(0)], range(1), plan.level, spec.timing, plan.wanted, plan.block_bins)
    built, steady = batch._built, Linearization(circuit, np.array(rates))
    structs = [argument for calls in built.program._calls.values() for _, argument in calls]
    signs = np.random.default_rng(seed).choice([-1, 1], len(rates))
    activities = [population.context.activity for population in built.populations]
    for i, potential in enumerate(struct for struct in structs if isinstance(struct, SharedPotential)):
        potential.h[:] = steady.inputs[MEAN, i] + NUDGE * signs[i]
        activities[i].count[:] = rates[i] * activities[i].size * config.dt
    for link, connection in zip(circuit.links, spec.network.connections, strict=True):
        released = point["connections"][connection.name]["y"] * config.dt
        if link.is_plastic:
            synapses = built._release(connection).synapses
            synapses.moments[:] = steady.moments[:, link.columns]
            synapses.released[:] = released * activities[link.source].size
        channel = built.populations[connection.projection.target].inputs.channel(connection.projection.receptor)
        channel.mean.s[:] += spec.network.coupling(connection)[0, 0] * released
    for line in (struct for struct in structs if isinstance(struct, DelayLine)):
        line.ring[:] = line.latest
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
            for config, stable in ((delayed, point["stable_with_delays"]), (prompt, point["stable"])):
                late = distances(config, point, seed)[-2000:].max()
                assert late < NUDGE / 10 if stable else late > 10 * NUDGE, (seed, point, config.dt)
            tally[point["stable"], point["stable_with_delays"]] += 1
    return tally


def test_a_few_random_networks():
    assert verdicts([4, 6, 21]).keys() == {(True, True), (False, False), (True, False)}


@pytest.mark.validation
def test_many_random_networks():
    assert len(verdicts(range(100))) == 4, "the networks should show every pair of verdicts"
