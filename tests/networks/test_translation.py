"""The rules of docs/translation.md for synapses, noise and GIF neurons. The worked example is read from that page."""

import math
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from network_helpers import experiment, gif, long, rate
from support import LIF, assert_agrees

import stprun
from scripts.peers import launch
from scripts.peers.estimates import Estimate, mean_of
from scripts.peers.nest_job import C_M, to_nest
from scripts.peers.networks import network

PAGE = (Path(__file__).parents[2] / "docs" / "translation.md").read_text(encoding="utf-8")
(SCRIPT,), (CONFIG,) = (re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL) for language in ("python", "yaml"))

SPIKES = [10.0, 60.0, 110.0, 115.0, 400.0, 1400.0]  # ms
# NEST 3.10's parameters, ours, and the weights that NEST recorded for SPIKES.
TSODYKS2 = [
    (
        {"U": 0.2, "u": 0.2, "tau_rec": 300.0, "tau_fac": 150.0},
        {"U": 0.2, "tau_d": "300 ms", "tau_f": "150 ms"},
        [0.2, 0.2613767596, 0.2416986584, 0.1995867133, 0.1793876053, 0.1967834334],
    ),
    (
        {"U": 0.5, "u": 0.5, "tau_rec": 100.0, "tau_fac": 0.0},
        {"U": 0.5, "tau_d": "100 ms", "tau_f": "0 ms"},
        [0.5, 0.3483673351, 0.3023824049, 0.1682028083, 0.4759426282, 0.4999881039],
    ),
]
# The same for `tsodyks_synapse`, whose tau_psc is 3 ms by default.
TSODYKS = [
    (
        {"U": 0.2, "tau_rec": 300.0, "tau_fac": 150.0},
        {"U": 0.2, "tau_d": "303 ms", "tau_f": "150 ms"},
        [0.2, 0.2608386965, 0.2404730046, 0.1976619702, 0.1789441805, 0.1967614636],
    ),
    (
        {"U": 0.5, "tau_rec": 100.0},
        {"U": 0.5, "tau_d": "103 ms", "tau_f": "0 ms"},
        [0.5, 0.3436776655, 0.2977367211, 0.1624832412, 0.4755815623, 0.4999877618],
    ),
]
DEFAULT_POPULATION = """
import nest
nest.resolution = 0.5
population = nest.Create("gif_pop_psc_exp", params={"N": 500, "I_e": 300.0})
meter = nest.Create("multimeter", params={"record_from": ["n_events"], "interval": 0.5, "start": 2000.0})
nest.Connect(meter, population)
nest.Simulate(52000.0)
print(meter.events["n_events"].mean() / 500 / 0.0005)
"""


def our_releases(stp, folder):
    file = folder / "spikes.csv"
    file.write_text("unit,time (ms)\n" + "".join(f"1,{time}\n" for time in SPIKES))
    source, readout = {"cell": {"model": "recorded", "file": str(file)}}, {"out": {"source": "cell", "stp": stp}}
    result = stprun.simulate(experiment(source, readout, ["micro"], 1.5, warmup="0 s", record={}))
    A, y = result["micro/cell/A"], result["micro/out/y"]
    return y[A > 0] / A[A > 0]


def their_releases(jump, rest, jumps_first):
    """A synapse in another convention, with tau_d 300 ms and tau_f 150 ms."""
    u, x, releases = rest, 1.0, []
    for gap in np.diff([0.0, *SPIKES]):
        u, x = rest + (u - rest) * math.exp(-gap / 150), 1 - (1 - x) * math.exp(-gap / 300)
        before, u = u, u + jump * (1 - u)
        releases.append((u if jumps_first else before) * x)
        x -= releases[-1]
    return releases


@pytest.mark.parametrize(
    ("jump", "rest", "jumps_first", "ours"),
    [
        (0.2, 0.2, False, {"U": 0.2}),
        (0.35, 0.2, False, {"U": 0.35, "U0": 0.2}),
        (0.2, 0.0, True, {"U": 0.2}),
        (0.2, 0.2, True, {"U": 0.2, "U0": 0.2 * (2 - 0.2)}),
        (0.2, 0.45, True, {"U": 0.2, "U0": 0.2 + (1 - 0.2) * 0.45}),
        (0.0, 0.2, False, {"U": 0.2, "tau_f": "0 ms"}),
    ],
)
def test_conventions_for_U(jump, rest, jumps_first, ours, tmp_path):
    releases = our_releases({"tau_d": "300 ms", "tau_f": "150 ms"} | ours, tmp_path)
    assert releases == pytest.approx(their_releases(jump, rest, jumps_first), rel=1e-6)


@pytest.mark.parametrize(("_", "stp", "weights"), TSODYKS2)
def test_tsodyks2_synapse(_, stp, weights, tmp_path):
    assert our_releases(stp, tmp_path) == pytest.approx(weights, rel=1e-6)


@pytest.mark.parametrize(("params", "stp", "weights"), TSODYKS)
def test_tsodyks_synapse(params, stp, weights, tmp_path):
    assert our_releases(stp, tmp_path) == pytest.approx(weights, rel=3.0 / params["tau_rec"])


@pytest.mark.validation
def test_the_synapses_in_a_live_nest():
    def weights_with(model, params):
        return launch.run("nest", {"model": model, "params": params, "spike_times": SPIKES})["weights"]

    for model, cases in (("tsodyks2_synapse", TSODYKS2), ("tsodyks_synapse", TSODYKS)):
        for params, _, weights in cases:
            assert weights_with(model, params) == pytest.approx(weights, rel=1e-8)
    assert weights_with("tsodyks2_synapse", {"U": 0.2})[0] == 0.5


def printed_by_nest(script):
    done = subprocess.run([launch.interpreter("nest"), "-c", script], capture_output=True, text=True, check=True)
    return float(done.stdout.split()[-1])


@pytest.mark.parametrize("live", [False, long(True)])
def test_a_population_that_nest_adapts_by_default(live):
    adaptation = yaml.safe_load(re.search(r"`(\[\{jump.*?)` where a script gives no", PAGE)[1])
    neurons = gif(500, mu="24 mV", t_ref="4.5 ms", adaptation=adaptation)
    ours = rate(stprun.simulate(experiment({"E": neurons}, {}, ["mf2"], 50)), "mf2")
    assert_agrees(
        ours,
        Estimate(printed_by_nest(DEFAULT_POPULATION) if live else 19.63, ours.sem),
        allowance=0.005,
        precision=0.003,
    )


@pytest.mark.parametrize("live", [False, long(True)])
def test_the_example_has_the_rate_of_its_nest_script(live):
    """The script runs as long as the config, so its rate has the same standard error."""
    theirs = printed_by_nest(SCRIPT) if live else float(re.search(r"# ([\d.]+) Hz\n$", SCRIPT)[1])
    ours = rate(stprun.simulate(yaml.safe_load(CONFIG) | {"seed": 1}), "micro", "P")
    assert_agrees(ours, Estimate(theirs, ours.sem), allowance=0.005, precision=0.003)


@pytest.mark.validation
def test_noise_that_nest_holds_for_a_millisecond_acts_like_a_higher_threshold():
    neurons = LIF | {"size": 400, "tau_m": "10 ms", "mu": "13 mV", "sigma": "2 mV"}
    config = experiment({"E": neurons}, {}, ["micro"], 20, dt="0.1 ms", warmup="0.2 s")
    job = to_nest(config, "iaf_psc_delta")
    job["populations"]["E"]["generators"][0]["params"] = {"dt": 1.0, "std": 2 * C_M / math.sqrt(10 * 1.0)}
    theirs = mean_of(launch.run("nest", job)["A"]["E"])
    higher = 15 + 0.58 * 2 * (math.sqrt(1.0 / 10) - math.sqrt(0.1 / 10))
    plain, raised = (
        rate(stprun.simulate(config.replace({"populations.E.v_th": f"{v} mV"})), "micro") for v in (15, higher)
    )
    assert_agrees(raised, theirs, allowance=0.02, precision=0.005)
    assert plain.mean > 1.1 * theirs.mean


@pytest.mark.parametrize(
    ("column", "example", "name"), [(1, "adex_ei", "E"), (2, "adex_ei", "I"), (3, "coba", "E"), (4, "coba", "I")]
)
def test_the_table_has_the_parameters_that_nest_gets(column, example, name):
    lines = re.search(r"^\| in NEST .*?\n\n", PAGE, re.DOTALL | re.MULTILINE)[0].replace("`", "").splitlines()[2:-1]
    rows = [[cell.strip() for cell in line.split("|")[1:]] for line in lines]
    table = {row[0]: row[column] for row in rows if row[column]}
    job = to_nest(network(example), table.pop("model"))
    population = job["populations"][name]
    (generator,) = population["generators"]
    expected = population["params"] | {"number of neurons": population["size"]}
    expected["rate of the poisson_generator"] = generator["params"]["rate"]
    expected["weight of the poisson_generator"] = generator["weight"]
    for connection in job["connections"]:
        if connection["target"] == name:
            expected[f"indegree from {connection['source']}"] = connection["rule"]["indegree"]
            expected[f"weight from {connection['source']}"] = connection["synapse"]["weight"]
            expected["delay"] = connection["synapse"]["delay"]
    del expected["V_m"], expected["I_e"]
    assert {key: float(value) for key, value in table.items()} == pytest.approx(expected)
