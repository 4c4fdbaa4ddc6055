"""The stability that `analyze` reports, beside runs of the engine that start next to each fixed point."""

from collections import Counter

import numpy as np
import pytest
from theory_cases import random_network

from stprun.config.inputs import Inputs
from stprun.engine.build import Plan
from stprun.engine.trial import Trial
from stprun.theory.analysis import analyze
from stprun.theory.network import network_of

NUDGE = 1e-6  # mV


def distances(config, point, seed):
    """How far the log rates are from the fixed point in each bin. A config can't set a start, so the tables are set."""
    plan, network, order = Plan(config, point.level, Inputs()), network_of(config), int(point.level[-1])
    (pops, links, _), rates = plan.ready(), list(point.rates.values())
    signs = np.random.default_rng(seed).choice([-1, 1], len(rates))
    for i, population in enumerate(network.populations):
        pops["h"][plan.population_names.index(population.name)] = network.potential(i, rates, order) + NUDGE * signs[i]
    for link in network.links:
        k, y = plan.connection_names.index(link.name), point.state[link.name, "y"]
        links["current"][k] = y
        plan.setting.state.set(links["queue_at"][k], links["delay"][k], y)
        links["moments"][k] = link.stp.steady(rates[link.source], order) if link.stp else 0
    activity = np.hstack([block.values[: len(rates)].copy() for block in Trial(plan, 0, np.zeros(1, np.uint8)).run()])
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
