"""p < 1 at micro, seen from outside: who answers whose spikes, and what the noise of few inputs does to the rate."""

import math
import tracemalloc

import numpy as np
import pytest
from network_helpers import DEPRESSING, experiment, gif, long, rate
from support import assert_agrees

import stprun
from scripts.peers.estimates import Estimate

SOURCES, TARGETS, GAP = 20, 150, 0.05
# Silent at rest, and certain to fire after any one input spike.
DETECTORS = {
    "gif": gif(TARGETS, tau_m="1 ms", mu="0 mV", delta_u="0.1 mV"),
    "poisson_rate": {
        "model": "poisson_rate",
        "size": TARGETS,
        "tau_m": "2 ms",
        "mu": "0 mV",
        "transfer": {"kind": "sigmoid", "r_max": "900 Hz", "beta": "1e6 /mV", "h0": "0.001 mV"},
    },
}


@pytest.fixture(params=DETECTORS)
def probe(request, tmp_path):
    """A network whose source neurons fire once each, in turn."""
    file = tmp_path / "turns.csv"
    file.write_text("unit,time (s)\n" + "".join(f"{unit},{unit * GAP + 0.001}\n" for unit in range(SOURCES)))
    populations = {"S": {"model": "recorded", "file": str(file)}, "T": DETECTORS[request.param]}
    link = {"source": "S", "target": "T", "weight": "100000 mV", "p": 0.3}
    return experiment(populations, {"ST": link}, ["micro"], SOURCES * GAP, warmup="0 s", record={"neurons": TARGETS})


def wiring(config, trial=0):
    """For each target and source, whether they are connected."""
    result = stprun.simulate(config)
    times, neurons, trials = (result[f"micro/T/spike_{each}"] for each in ("time", "neuron", "trial"))
    connected = np.zeros((TARGETS, SOURCES), bool)
    connected[neurons[trials == trial].astype(int), (times[trials == trial] / GAP).astype(int)] = True
    return connected


@pytest.mark.parametrize(("p", "in_degree"), [(0.3, 6), (0.33, 7), (0.001, 1), (0.95, 19), (0.99, 20)])
def test_every_target_has_the_same_number_of_distinct_inputs(probe, p, in_degree):
    changes = {"connections.ST.p": p, "connections.ST.weight": None, "connections.ST.coupling": "2000 V"}
    assert (wiring(probe.replace(changes)).sum(axis=1) == in_degree).all()


def test_inputs_are_drawn_evenly_and_anew_for_each_target(probe):
    connected = wiring(probe)
    assert np.abs(connected.sum(axis=0) - 0.3 * TARGETS).max() < 4 * math.sqrt(TARGETS * 0.3 * 0.7)
    shared_with_next = (connected[1:] & connected[:-1]).sum(axis=1)
    assert abs(shared_with_next.mean() - 6 * 0.3) < 4 * shared_with_next.std() / math.sqrt(TARGETS - 1)


def test_wiring_depends_on_the_seed_alone(probe):
    first = wiring(probe)
    others = {
        "dt": "0.25 ms",
        "trials": 2,
        "connections.ST.stp": DEPRESSING,
        "populations.A": {"model": "poisson", "size": 30, "rate": "10 Hz"},
        "connections.AT": {"source": "A", "target": "T", "weight": "0 mV", "p": 0.5},
    }
    assert np.array_equal(wiring(probe.replace(others), trial=1), first)
    assert not np.array_equal(wiring(probe.replace({"seed": 2})), first)


@pytest.mark.parametrize("model", ["poisson_rate", "gif"])
@pytest.mark.parametrize("in_degree", [2, 10])
def test_few_inputs_raise_an_exponential_rate_as_shot_noise_does(model, in_degree):
    """Campbell's theorem gives the mean of exp(h / 1 mV) under Poisson input.

    The GIF neurons fire so rarely beside tau_m that their reset moves the rate by under 1 %.
    """
    dt, tau_m, source_rate, weight = 0.5e-3, 2e-3, 200.0, 1.2 / in_degree
    transfer = {"kind": "exponential", "r0": "0.2 Hz", "beta": "1 /mV"}
    targets = {
        "poisson_rate": {"model": model, "size": 1000, "tau_m": "2 ms", "mu": "0 mV", "transfer": transfer},
        "gif": gif(1000, tau_m="2 ms", mu="0 mV", t_ref="0.5 ms", v_th="0 mV", c="0.2 Hz", delta_u="1 mV"),
    }
    populations = {"S": {"model": "poisson", "size": 20, "rate": f"{source_rate} Hz"}, "T": targets[model]}
    link = {"source": "S", "target": "T", "weight": f"{weight} mV", "p": in_degree / 20}
    result = stprun.simulate(experiment(populations, {"ST": link}, ["micro"], 60, warmup="0.1 s"))

    response = weight * -math.expm1(-dt / tau_m) * tau_m / dt * np.exp(-np.arange(200) * dt / tau_m)
    expected = 0.2 * math.exp(in_degree * source_rate * dt * np.expm1(response).sum())
    assert_agrees(
        rate(result, "micro", "T"), Estimate(expected, 0.0), allowance=0.01 if model == "gif" else 0.0, precision=0.012
    )


@pytest.mark.parametrize("size", [(4000), long(14143)])
def test_a_synapse_takes_about_four_bytes(size):
    link = {"source": "E", "target": "E", "coupling": "-20 mV", "p": 0.5, "stp": DEPRESSING}
    config = experiment({"E": gif(size)}, {"EE": link}, ["micro"], 0.1, warmup="0 s")
    stprun.simulate(config.replace({"populations.E.size": 10}))  # loading the kernels allocates too
    tracemalloc.start()
    try:
        result = stprun.simulate(config)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 4.0 <= peak / (size * size / 2) < 4.5
    assert result["micro/E/A_mean"] > 5
