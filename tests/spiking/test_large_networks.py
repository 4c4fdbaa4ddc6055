"""The estimate of memory, refusals before anything is built, and progress while wiring."""

import tracemalloc
from itertools import pairwise

import pytest
from probes import network, spread
from support import GIF, LIF, RATE, STP

import stprun
from stprun.config.inputs import Inputs
from stprun.engine.activity import most_poisson_spikes
from stprun.engine.spiking import wiring
from stprun.run import machine, runner, work
from stprun.run.plans import plans_of

NORMAL, FACTOR = spread("normal", "mV", mean=0, sd=1), spread("lognormal", mean=1, sd=0.5)
OWN = {"U": spread("uniform", min=0.1, max=0.5)} | dict.fromkeys(
    ["tau_d", "tau_f"], spread("lognormal", "s", mean=1, sd=1)
)
MANY, LINK = {"size": 300_000}, {"target": "E", "weight": "0.001 mV", "in_degree": 200}
# The population, and its connection.
NETWORKS = {
    "sigma": (LIF | MANY, None),
    "neurons that differ": (
        LIF
        | MANY
        | dict.fromkeys(["mu", "v_reset", "v_init"], NORMAL)
        | {"v_th": NORMAL | {"mean": "15 mV"}, "background": [{"rate": "1 kHz", "weight": "1 mV", "tau_s": "1 ms"}]},
        None,
    ),
    "gif": (GIF | MANY | {"sigma": "1 mV"}, {"stp": STP}),
    "poisson_rate": (RATE | MANY | {"mu": NORMAL}, None),
    "quantal readout": (LIF | MANY, {"stp": STP | {"sites": 3}}),
    "long delays": (LIF | {"size": 30_000}, LINK | {"in_degree": 5, "delay": spread("uniform", "ms", min=0, max=50)}),
    "weights": (LIF | {"size": 25_000}, LINK | {"wiring": "repeats", "weight_spread": FACTOR}),
    "sites": (LIF | {"size": 3000}, LINK | {"wiring": "random", "stp": STP | {"sites": 3, "x_init": 0.5}}),
    "synapses that differ": (LIF | {"size": 3000}, LINK | {"stp": OWN, "weight_spread": FACTOR}),
}


def build(population, link, ms=2):
    return network({"E": population}, link and {"S": {"source": "E"} | link}, ms=ms, record={"traces": False})


@pytest.mark.parametrize("name", NETWORKS)
def test_the_estimate_is_near_the_peak(name):
    config = build(*NETWORKS[name], ms=60 if name == "long delays" else 2)
    stprun.simulate(config.replace({"populations.E.size": 300}))  # loading the kernels allocates too
    tracemalloc.start()
    try:
        stprun.simulate(config)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    if name == "poisson_rate":  # its room for ten spikes of each neuron is not written to, and so takes no memory
        peak -= 4 * most_poisson_spikes(MANY["size"])
    (plan,) = plans_of(config, Inputs())
    assert 0.9 < plan.replica_bytes / peak < 1.6


@pytest.fixture
def nothing_is_built(monkeypatch):
    monkeypatch.setattr(work, "Batch", None)


@pytest.mark.usefixtures("nothing_is_built")
@pytest.mark.parametrize(
    ("population", "link", "message"),
    [
        ({"size": 10**8}, None, r"populations.E.size: this needs 2.4 GB"),
        ({"size": 10**6}, LINK | {"in_degree": 1000}, r"connections.S: this needs 4.1 GB .*; lower p or"),
        ({}, LINK | {"in_degree": 1e12, "wiring": "repeats"}, r"connections.S: this needs 400.0 TB"),
        ({"size": 10**5}, LINK | {"in_degree": None, "weight_spread": FACTOR}, r"connections.S: this needs 80.0 GB"),
        (
            {"size": 10**4},
            LINK | {"in_degree": None, "stp": STP | {"sites": 1}},
            r"connections.S.stp: this needs 3.7 GB",
        ),
        (
            {"size": 10**6},
            LINK | {"in_degree": 1, "delay": "1 s"},
            r"populations.E.size: this needs 4.1 GB .* the delays",
        ),
    ],
)
def test_what_cannot_fit_is_refused_before_it_is_built(monkeypatch, population, link, message):
    monkeypatch.setattr(machine, "memory", lambda: 2e9)
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.simulate(build(LIF | population, link, ms=2000))


def test_wiring_is_announced_shows_progress_and_can_be_stopped(monkeypatch, capsys):
    class Watched(dict):
        def __setitem__(self, key, done):
            shares.append(done / job.plan.estimate.wiring_seconds)
            if shares[-1] > 0.9:
                control.stop.set()

    config = build(LIF | {"size": 4000}, LINK | {"weight_spread": FACTOR})
    monkeypatch.setattr(wiring, "_SYNAPSES_PER_REPORT", 2**16)
    monkeypatch.setattr(runner, "MANY_SYNAPSES", 1e5)
    stprun.simulate(config, progress=True)
    assert "wiring 800,000 synapses first" in capsys.readouterr().err

    shares, control = [0.0], work.Control(seconds_done=Watched())
    job = work.Job(plans_of(config, Inputs())[0], {})
    with pytest.raises(work.Stopped):
        work.run_part(job, range(1), None, control)
    assert shares[-1] < 1 and all(0 <= after - before < 0.15 for before, after in pairwise(shares))
