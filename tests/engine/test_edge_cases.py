"""Inputs on which simulators tend to go wrong."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import GIF, RATE, SIMULATED, STP, assert_agrees, feedforward, mean_and_error

import stprun


def releases(times, stp, dt):
    """Of one neuron that fires at `times`, in ms."""
    pulses = [
        {"kind": "pulse", "start": f"{t} ms", "duration": f"{dt} ms", "amplitude": f"{1 / dt} kHz"} for t in times
    ]
    source = {"model": "poisson", "size": 1, "rate": pulses, "constant_activity": True}
    changes = {"populations.P": source, "connections.S.stp": stp, "levels": ["micro"]}
    y = stprun.simulate(feedforward(changes | {"dt": f"{dt} ms", "duration": f"{times[-1] + 10} ms"}))["micro/S/y"][0]
    return y[y > 0] * dt / 1000


@pytest.mark.parametrize("dt", [0.1, 0.5, 2])
@pytest.mark.parametrize(
    ("times", "stp", "expected"),
    [
        ([0], STP | {"U": 1, "tau_d": "100 ms"}, [1]),
        ([5000], STP | {"U": 1, "tau_d": "100 ms"}, [1]),
        ([0], STP | {"U": 0.5, "U0": 0.1}, [0.1]),
        ([0, 50, 100], STP, [0.2, 0.274047, 0.267599]),
        ([0, 50, 100], {"U": 0.5, "tau_d": "100 ms", "tau_f": "0 ms"}, [0.5, 0.348367, 0.302382]),
        ([0, 50], {"U": 0.5, "tau_d": "0 ms", "tau_f": "50 ms"}, [0.5, 0.5 + 0.25 / math.e]),
        ([0, 10_000], {"U": 0.5, "tau_d": "10 s", "tau_f": "0 ms"}, [0.5, 0.5 - 0.25 / math.e]),
    ],
)
def test_releases_of_single_spikes(times, stp, expected, dt):
    np.testing.assert_allclose(releases(times, stp, dt), expected, atol=5e-7)


def test_without_facilitation_u_is_constant_and_x_keeps_its_noise():
    changes = {"connections.S.stp": {"U": 0.5, "tau_d": "100 ms", "tau_f": "0 ms"}, "levels": SIMULATED}
    changes |= {"populations.P.size": 200, "populations.P.constant_activity": True, "warmup": "3 s", "duration": "2 s"}
    result = stprun.simulate(feedforward(changes | {"trials": 32}))
    for level in SIMULATED:
        assert (result[f"{level}/S/u"] == 0.5).all()
    assert result["mf1/S/y_var"] < 1e-20
    assert result["mf2/S/y_var"] > result["micro/S/y_var"] / 2 > 0.1


@pytest.mark.parametrize("target", [RATE, GIF], ids=["poisson_rate", "gif"])
def test_equal_time_constants(target):
    def run(tau):
        link = {"source": "P", "target": "T", "coupling": "50 mV", "tau_s": tau}
        link["stp"] = {"U": 0.3, "tau_d": "10 ms", "tau_f": tau}
        return stprun.simulate(feedforward({"populations.T": target, "connections.S": link, "levels": SIMULATED}))

    equal, near = run("10 ms"), run("10.000001 ms")
    for name in equal:
        assert np.isfinite(equal[name]).all()
        if name.endswith("_mean"):
            assert equal[name] == pytest.approx(near[name], rel=1e-6)


def test_a_rate_that_touches_zero():
    rate = {"kind": "steps", "times": ["0 s", "0.1 s", "0.2 s"], "values": ["100 Hz", "0 Hz", "10 Hz"]}
    changes = {"populations.P.rate": rate, "populations.P.size": 1000, "duration": "0.3 s", "levels": SIMULATED}
    result = stprun.simulate(feedforward(changes))
    for level in SIMULATED:
        counts = result[f"{level}/P/A"].reshape(3, -1).sum(axis=1) * 1000 * 0.0005
        assert_agrees(counts, [10_000, 0, 1000], np.sqrt([10_000, 0, 1000]))
        gap = np.exp(-np.arange(200) * 0.5 / 200)
        for deviation in (result[f"{level}/S/u"][0, 200:400] - 0.2, 1 - result[f"{level}/S/x"][0, 200:400]):
            np.testing.assert_allclose(deviation, deviation[0] * gap, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*lower dt")
@pytest.mark.parametrize(("mu", "rate"), [("1e6 mV", 250), ("-1e6 mV", 0), ("1e12 mV", 250)])
def test_overwhelming_drive(mu, rate):
    neurons = GIF | {"mu": mu, "adaptation": [{"jump": "1 mV", "tau": "300 ms"}]}
    result = stprun.simulate(feedforward({"populations.P": neurons, "levels": SIMULATED}))
    assert all(np.isfinite(values).all() for values in result.values())
    for level in SIMULATED:
        assert result[f"{level}/P/A_mean"] == pytest.approx(rate, abs=1e-6)


@pytest.mark.parametrize("adaptation", [[], [{"jump": "-20 mV", "tau": "150 ms"}]], ids=["plain", "self-exciting"])
def test_a_firing_population_that_saturates_keeps_to_the_refractory_limit(adaptation):
    mu = ["22 mV", {"kind": "pulse", "start": "1 s", "duration": "9 s", "amplitude": "1e6 mV"}]
    changes = {"populations.P": GIF | {"mu": mu, "adaptation": adaptation}, "connections.S.stp": None, "trials": 16}
    changes |= {"duration": "3 s", "levels": SIMULATED, "record.windows": {"late": ["2 s", "3 s"]}}
    result = stprun.simulate(feedforward(changes))
    for level in SIMULATED:
        rate, error = mean_and_error(result[f"{level}/P/A_window"])
        assert_agrees(rate, 250, error, allowance=1e-9, precision=0.002)


@pytest.mark.parametrize("p", [1, 0.5])
@pytest.mark.parametrize("level", SIMULATED)
def test_runaway_excitation_is_named(level, p, tmp_path):
    link = {"source": "P", "target": "P", "coupling": "500 mV", "p": p}
    config = feedforward({"populations.P": RATE, "connections.S": link, "levels": [level], "warmup": "0 s"})
    with pytest.raises(stprun.SimulationError, match=rf"{level}: population P diverged at t = [\d.]+ ms"):
        stprun.simulate(config, tmp_path / "result.h5")
    assert not list(tmp_path.iterdir())


def test_refractory_limit():
    neurons = GIF | {"mu": "15 mV", "v_reset": "15 mV", "size": 1000}
    changes = {"populations.P": neurons, "levels": SIMULATED, "warmup": "1 s", "duration": "2 s", "trials": 32}
    result = stprun.simulate(feedforward(changes | {"record.traces": False}))
    for level in SIMULATED:
        # Whole steps add (c dt)^2 / 12 to the mean interval.
        assert_agrees(
            result[f"{level}/P/A_mean"],
            1 / (0.004 + 1 / 15),
            result[f"{level}/P/A_sem"],
            allowance=1e-5,
            precision=0.002,
        )


def test_the_automatic_history_allows_for_a_sharp_threshold():
    neurons = GIF | {"mu": "15 mV", "delta_u": "0.1 mV", "c": "100 Hz"}
    changes = {"populations.P": neurons, "levels": ["macro1"], "warmup": "5 s", "duration": "5 s"}

    def rate(history):
        return stprun.simulate(feedforward(changes | {"populations.P.history": history}))["macro1/P/A_mean"]

    assert rate(None) == pytest.approx(rate("400 ms"), rel=0.005)
    with pytest.warns(stprun.StprunWarning, match="too short"):
        assert rate("54 ms") > 1.04 * rate("400 ms")


def test_constant_activity_fires_distinct_neurons():
    source = {"model": "poisson", "size": 10, "rate": "1 kHz", "constant_activity": True}
    result = stprun.simulate(feedforward({"populations.P": source, "levels": ["micro"], "record.neurons": 10}))
    assert (result["micro/P/A"] == 1000).all()
    neurons = result["micro/P/spike_neuron"].reshape(-1, 5)
    assert (np.diff(np.sort(neurons), axis=1) > 0).all()
    assert_agrees(np.bincount(neurons.ravel()), 1000, math.sqrt(2000 * 0.25))


def test_a_coarse_step_is_warned_of_once():
    with pytest.warns(stprun.StprunWarning, match=r"dt: .*P reached 1200 Hz") as caught:
        stprun.simulate(feedforward({"populations.P.rate": "1200 Hz", "trials": 3}))
    assert len(caught) == 1


times = st.sampled_from([0, 0.01, 0.5, 20, 700, 1e6]).map("{} ms".format)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    stp=st.fixed_dictionaries({"U": st.floats(0.01, 1), "U0": st.floats(0, 1), "tau_d": times, "tau_f": times}),
    size=st.sampled_from([1, 2, 30]),
    strength=st.sampled_from([1, 30, 3000, 19_000]),
    kind=st.sampled_from(["discrete", "gaussian", "gif"]),
)
def test_u_and_x_stay_within_bounds(stp, size, strength, kind):
    source = {"model": "poisson", "rate": f"{strength} Hz"}
    source = GIF | {"mu": f"{strength} mV", "t_ref": "0.5 ms"} if kind == "gif" else source
    changes = {"populations.P": source | {"size": size}, "connections.S.stp": stp, "levels": SIMULATED, "warmup": "0 s"}
    changes |= {"counts": "gaussian" if kind == "gaussian" else "discrete", "duration": "0.3 s", "record.neurons": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stprun.StprunWarning)
        result = stprun.simulate(feedforward(changes))
    for name, values in result.items():
        assert np.isfinite(values).all(), name
        if name.endswith(("/u", "/x", "/R", "neuron_u", "neuron_x")):
            assert values.min() >= -1e-12, name
            assert values.max() <= 1 + 1e-12, name
