"""The example and the rules of docs/brian2.md."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml
from model_cases import LIF, experiment, long, one_neuron
from support import assert_agrees

import stprun
from scripts.peers import launch

PAGE = (Path(__file__).parents[2] / "docs" / "brian2.md").read_text("utf-8")
(SCRIPT,), (CONFIG,) = (re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL) for language in ("python", "yaml"))
PREAMBLE = "from brian2 import *\nprefs.codegen.target = 'numpy'\n"


def printed_by_brian2(script):
    command = [launch.interpreter("brian2"), "-c", PREAMBLE + script]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def rate_of_cuba(changes):
    result = stprun.simulate(stprun.load_config(yaml.safe_load(CONFIG)).replace(changes))
    return 0.8 * result["micro/E/A_mean"] + 0.2 * result["micro/I/A_mean"]


@pytest.mark.parametrize("live", [False, long(True)])
def test_the_example_has_the_rate_of_its_script(live):
    """The script has one wiring, so the error is the scatter over wirings."""
    theirs = printed_by_brian2(SCRIPT) if live else float(re.search(r"# ([\d.]+) Hz\n$", SCRIPT)[1])
    ours = [rate_of_cuba({"seed": seed}) for seed in range(8)]
    assert_agrees(np.mean(ours), theirs, np.std(ours, ddof=1) * np.sqrt(1 + 1 / 8), precision=0.06)


def test_copied_weights_give_about_three_times_the_rate():
    weights = {"EE": 1.62, "EI": 1.62, "IE": -9, "II": -9}
    copied = {f"connections.{name}.weight": f"{weight} mV" for name, weight in weights.items()}
    assert 2 < rate_of_cuba(copied) / rate_of_cuba({}) < 4


# For each row of the table of synapses: the term in dv/dt, the other equations, `on_pre`, and our keys. The neuron is
# LIF, with tau_m = 20 ms, C = 200 pF and g_l = 10 nS.
DECAY = "dg/dt = -g / (5*ms)"
SYNAPSES = [
    ("0*mV/ms", "", "v += 2*mV", {"weight": "2 mV"}),
    ("g / (20*ms)", f"{DECAY} : volt", "g += 8*mV", {"weight": f"{8 * 5 / 20} mV", "tau_s": 5}),
    ("g / (200*pF)", f"{DECAY} : amp", "g += 100*pA", {"weight": 100, "tau_s": 5}),
    ("g * (-80*mV - v) / (200*pF)", f"{DECAY} : siemens", "g += 9*nS", {"weight": 9, "tau_s": 5, "reversal": -80}),
    ("g * (0*mV - v) / (20*ms)", f"{DECAY} : 1", "g += 0.2", {"weight": 0.2 * 10, "tau_s": 5, "reversal": 0}),
    (
        "g / (200*pF)",
        "dg/dt = (x - g) / (5*ms) : amp\ndx/dt = -x / (2*ms) : amp",
        "x += 300*pA",
        {"weight": 300 * 2 / 5, "tau_s": 5, "tau_rise": 2},
    ),
]
RESPONSE = """
cell = NeuronGroup(1, "dv/dt = (-65*mV - v) / (20*ms) + {term} : volt\\n" + {equations!r}, method="rk4")
cell.v = -65*mV
synapse = Synapses(SpikeGeneratorGroup(1, [0], [4*ms], name="source"), cell, on_pre={on_pre!r}, delay=0.9*ms)
synapse.connect()
potential = StateMonitor(cell, "v", 0, when="after_groups")
Network(synapse.source, cell, synapse, potential).run(40*ms)
print((potential.v[0] / mV).tolist())
"""


@pytest.mark.validation
@pytest.mark.parametrize(("term", "equations", "on_pre", "keys"), SYNAPSES)
def test_a_synapse_gives_the_response_of_brian2(term, equations, on_pre, keys):
    """Our delay is 1 ms. One step more or less would shift the response by a twentieth of its height or more."""
    theirs = np.array(printed_by_brian2(RESPONSE.format(term=term, equations=equations, on_pre=on_pre)))
    ours = stprun.simulate(one_neuron(LIF, [keys | {"arrivals": [5.0]}], 40, 0.1))["micro/N/neuron_V"][0, 0]
    np.testing.assert_allclose(ours, theirs, atol=0.02 * np.ptp(theirs))
    assert np.argmax(ours != ours[0]) == np.argmax(theirs != theirs[0])


NOISY_NEURONS = """
seed(1)
equations = "dv/dt = (mu - v) / (10*ms) + 3*mV * xi / sqrt(10*ms) : volt (unless refractory)\\nmu : volt"
cells = NeuronGroup(4000, equations, threshold="v > 15*mV", reset="v = 0*mV", refractory=2*ms, method="euler")
cells.mu[:2000], cells.mu[2000:] = 12*mV, 60*mV
run(0.2*second)
spikes = SpikeMonitor(cells)
run(2*second)
print((spikes.count[:].reshape(2, -1) / 2).tolist())
"""


@pytest.mark.validation
def test_noise_and_the_refractory_period_give_the_rates_of_brian2():
    """The first rate tests the raised threshold, and the second one t_ref, in which one step is 2 %."""
    theirs = np.array(printed_by_brian2(NOISY_NEURONS))
    neurons = {"model": "lif", "members": 2, "size": 2000, "tau_m": "10 ms", "v_reset": 0, "t_ref": 2, "sigma": 3}
    neurons |= {"mu": {"kind": "each", "values": [12, 60], "unit": "mV"}, "v_th": 15 + 0.5826 * 3 * np.sqrt(0.1 / 10)}
    result = stprun.simulate(experiment({"E": neurons}, warmup="0.2 s", duration="2 s", record={"bin": "10 ms"}))
    error = np.sqrt(2) * theirs.std(axis=1) / np.sqrt(2000)
    assert_agrees(result["micro/E/A_mean"], theirs.mean(axis=1), error, allowance=0.005, precision=0.01)
