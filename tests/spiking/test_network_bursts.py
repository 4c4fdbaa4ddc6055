"""The example network_bursts against an independent simulation of Tsodyks, Uziel and Markram (2000).

That had the example's parameters and step, and ran five wirings for 60 s each. It joins bursts whose starts are under
100 ms apart, where `record.events` goes by the gap between them. Among alike neurons that counts a tenth more.
"""

import math

import numpy as np
import pytest
from probes import crossings, spread
from support import assert_agrees, example, mean_and_error

import stprun
from scripts.peers.estimates import Estimate

# By half the range of the drive in mV, and the wiring: the rates of E, of I and of bursts, in Hz.
# Each has its mean and its standard deviation over the wirings.
REFERENCE = {
    (0.5, "random"): [(8.07, 0.45), (23.74, 2.12), (0.44, 0.23)],
    (0.375, "fixed"): [(7.4, 0.42), (21.5, 1.34), (0.55, 0.11)],
    (0.375, "random"): [(7.82, 0.43), (22.47, 1.73), (1.03, 0.38)],
    (0.025, "random"): [(8.25, 0.24), (21.59, 0.54), (3.6, 0.08)],
}


def rates(config):
    result = stprun.simulate(config)
    bursts = crossings(result["micro/E/A"][0], 30, 20)
    return result["micro/E/A_mean"], result["micro/I/A_mean"], len(bursts) / config.duration


@pytest.mark.validation
@pytest.mark.parametrize(("half_range", "wiring"), REFERENCE)
def test_rates_and_bursts_lie_within_the_scatter_over_wirings(half_range, wiring):
    changes = {"parameters.drive": spread("uniform", "mV", min=15 - half_range, max=15 + half_range)}
    changes |= {f"connections.{name}.wiring": wiring for name in ("EE", "EI", "IE", "II")}
    config = example("network_bursts", changes | {"duration": "20 s", "record.neurons": 0})
    found = np.transpose([rates(config.replace({"seed": seed})) for seed in range(12)])
    for ours, (mean, sd), precision in zip(found, REFERENCE[half_range, wiring], (0.05, 0.05, 0.35), strict=True):
        assert_agrees(Estimate(*mean_and_error(ours)), Estimate(mean, sd / math.sqrt(5)), precision=precision)


def test_a_burst_takes_most_of_E_and_empties_its_synapses():
    result = stprun.simulate(example("network_bursts", {"record.neurons": 100}))
    x, times, neurons = result["micro/EE/x"][0], result["micro/E/spike_time"], result["micro/E/spike_neuron"]
    onsets = [onset for onset in result["micro/bursts/onset"] if 0.1 < onset < 19.9]
    assert len(onsets) >= 3
    assert result["micro/bursts/onset"] == pytest.approx(0.005 * crossings(result["micro/E/A"][0], 30, 20))
    for onset in onsets:
        start = round(onset / 0.005)
        assert len(set(neurons[np.abs(times - onset - 0.005) < 0.015])) > 80  # of the 100 that are kept
        assert x[start + 6] < 0.7 * x[start - 6]
