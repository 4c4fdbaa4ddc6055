"""The network examples show what their comments tell the reader to look for."""

import numpy as np
import pytest
from network_helpers import long, rate
from support import assert_agrees

import stprun
from scripts.peers.estimates import Estimate
from scripts.peers.networks import network
from scripts.trust_map import MAPS
from stprun import examples
from stprun.config.load import axes_of


def memory(level, changes=None):
    """The means over trials of the two populations' rates, and of u of the cued one, by window."""
    config = stprun.load_config(examples.path("working_memory")).replace(
        {"levels": [level], "trials": 3} | (changes or {})
    )
    result = stprun.simulate(config)
    means = (result[f"{level}/{name}_window"].mean(axis=0) for name in ("cued/A", "other/A", "within_cued/u"))
    return (dict(zip(config.record.windows, each, strict=True)) for each in means)


@pytest.mark.parametrize("level", ["micro", "mf1", "mf2", "mf2_age"])
def test_a_silent_trace_is_read_out(level):
    cued, other, u = memory(level)
    assert max(cued["before"], cued["delay"], other["delay"]) < 0.5
    assert u["before"] < 0.45 < 0.6 < u["delay"]
    assert cued["readout"] > 10 and other["readout"] < 1


@pytest.mark.parametrize("change", [{"parameters.synapse.tau_f": "200 ms"}, {"parameters.cue.amplitude": "0 mV"}])
def test_nothing_is_read_out_without_slow_facilitation_or_without_a_cue(change):
    cued, other, _ = memory("micro", change)
    assert max(cued["readout"], other["readout"]) < 1.5


def test_stronger_recurrence_refreshes_the_trace():
    cued, other, _ = memory("micro", {"parameters.recurrence": "400 mV"})
    assert cued["delay"] > 2 and other["delay"] < 0.5


def test_extra_spikes_recruit_inhibition():
    config = network("ei_plastic", levels=["micro"], duration="10 s")
    rest, driven = stprun.simulate(config), stprun.simulate(config.replace({"populations.E.mu": "30 mV"}))
    assert [rest["micro/EE/x_mean"], rest["micro/EI/u_mean"]] == pytest.approx([0.33, 0.42], abs=0.02)
    growth = [driven[f"micro/{name}_mean"] / rest[f"micro/{name}_mean"] for name in ("E/A", "EI/y", "EE/y")]
    assert growth == pytest.approx([1.7, 1.7, 1.2], abs=0.06)


@pytest.mark.parametrize(("seconds", "precision"), [(60, 0.003), long(600, 0.001)])
def test_mf2_age_has_the_rate_of_the_adapting_network_when_that_is_dense(seconds, precision):
    config = network("ei_adapting", levels=["micro", "mf2_age"], duration=f"{seconds} s")
    result = stprun.simulate(config.replace({"parameters.p": 1}))
    assert_agrees(rate(result, "mf2_age"), rate(result, "micro"), allowance=0.005, precision=precision)


@pytest.mark.parametrize(("cv_index", "rate_index"), [(0, 3), (1, 0), (2, 2), (3, 5), (4, 1), (1, 4)])
def test_the_firing_map_is_labelled_with_the_true_rate_and_cv(cv_index, rate_index):
    config = stprun.load_config(examples.path("trust_firing"))
    point = {
        ".".join(path): values[index]
        for axis, index in zip(axes_of(config), (cv_index, rate_index), strict=True)
        for path, values in axis.values.items()
    }
    labelled_rate = float(point["populations.E.c"].removesuffix(" Hz"))
    run = {"sweep": None, "levels": ["micro"], "duration": f"{800 / labelled_rate} s", "record.neurons": 50}
    result = stprun.simulate(config.replace(run).replace(point))
    times, neurons = result["micro/E/spike_time"], result["micro/E/spike_neuron"]
    intervals = np.concatenate([np.diff(times[neurons == neuron]) for neuron in range(50)])
    assert_agrees(rate(result, "micro"), Estimate(labelled_rate, 0.0), allowance=0.03, precision=0.005)
    assert intervals.std() / intervals.mean() == pytest.approx(MAPS["firing"].row_values[cv_index], rel=0.04)
