"""The level `linear`, against closed forms and against `exact`."""

import numpy as np
import pytest
from theory_cases import (
    by_member,
    cells,
    ei_with_delays,
    feedforward,
    fig6,
    fig7,
    link,
    network,
    onto_units,
    solve,
    synapse,
    units,
    values_at,
    warnings_of,
)

import stprun
from stprun import ConfigError


def test_delayed_inhibition_has_its_closed_form():
    """At 50 Hz the slope is 25 Hz/mV. A step holds its input and reads h at its end, which cancel in the phase."""
    connections = {"II": link("I", "I", -10, tau_s="2 ms", delay="4 ms")}
    keys = {"dt": "0.02 ms", "record": {"psd_window": "0.2 s"}, "response": {"input": "populations.I.mu"}}
    values = values_at(network({"I": cells(5, size=1000)}, connections, **keys), "linear")
    s = 2j * np.pi * 5 * np.arange(40)
    closed = 1 / (1 + 2.5 * np.exp(-s * 0.004) / (1 + s * 0.01) / (1 + s * 0.002))
    assert values["I/A_psd"][:40] == pytest.approx(50 / 1000 * np.abs(closed) ** 2, rel=0.02)
    response = values["I/A_gain"] * np.exp(1j * values["I/A_phase"])
    assert response[:40] == pytest.approx(25 / (1 + s * 0.01) * closed, rel=0.02)


def test_depression_filters_as_its_closed_form():
    config = feedforward(10, synapse(0.5, 0.2, 0), dt="0.02 ms", record={"bin": "5 ms"})
    values = values_at(config.replace({"response": {"input": "populations.S.rate"}}), "linear")
    s = 2j * np.pi * np.fft.rfftfreq(400, 0.005)
    assert values["out/y_gain"] * np.exp(1j * values["out/y_phase"]) == pytest.approx(
        0.25 * (s + 5) / (s + 10), rel=1e-3
    )
    assert values["S/A_gain"] == pytest.approx(1) and values["S/A_phase"] == pytest.approx(0)


def test_without_facilitation_the_closure_is_exact():
    config = feedforward(30, synapse(0.4, 0.2, 0), dt="0.01 ms", record={"bin": "20 ms"})
    linear, exact = (values_at(config, level) for level in ("linear", "exact"))
    assert linear.keys() == exact.keys()
    for name in exact:
        assert linear[name] == pytest.approx(exact[name], rel=1e-3, abs=1e-18), name


def test_bins_fold_the_spectrum_of_single_steps():
    single, binned = (values_at(ei_with_delays(record={"bin": f"{width} ms"}), "linear") for width in (0.5, 10))
    for name in ("E/A", "I/A", "EE/y", "SE/y"):
        whole = np.concatenate([single[f"{name}_psd"], single[f"{name}_psd"][-2:0:-1]])
        folded = (whole * np.abs(np.fft.fft(np.full(20, 1 / 20), 4000)) ** 2).reshape(20, 200).sum(axis=0)
        assert binned[f"{name}_psd"] == pytest.approx(folded[:101], rel=1e-7)
        assert binned[f"{name}_var"] == pytest.approx(folded.sum() / 2, rel=1e-3)


def test_constant_activity_leaves_the_noise_of_the_synapses():
    config = feedforward(10, synapse(0.2, 0.15, 0.15), size=200).replace({"populations.S.constant_activity": True})
    values = values_at(config, "linear")
    assert values["S/A_var"] == 0 < values["out/y_var"]


@pytest.mark.parametrize(("mu", "inhibition", "rate"), [(-5, 0, 0.7188), (0, -50, 99.2812)])
def test_the_stable_point_reached_from_rest_is_taken_and_named(mu, inhibition, rate):
    """Both have h = -5 + 10 sigmoid(h). In the second, E has left the low state before the inhibition sets in."""
    populations = {"S": {"model": "poisson", "size": 10**6, "rate": "10 Hz"}, "E": cells(mu)}
    connections = {"EE": link("E", "E", 10), "SE": link("S", "E", inhibition, tau_s="100 ms")}
    result = solve(network(populations, connections), "linear")
    assert result["linear/E/A_mean"] == pytest.approx(rate, abs=1e-4)
    (warning,) = warnings_of(result)
    assert "reached from rest" in warning


def test_a_stable_point_that_a_run_from_rest_misses_is_warned_of():
    """r = (0.25 + r / 2)^2 has a stable root at 0.09 Hz, and the unit runs away from above the other, at 2.9 Hz."""
    config = network({"E": units(0.25, 2)}, {"EE": onto_units("E", "E", 0.5)})
    near, beyond = (solve(config.replace({"populations.E.r_init": rate}), "linear") for rate in ("0.3 Hz", "4 Hz"))
    assert near["linear/E/A_mean"] == beyond["linear/E/A_mean"]
    assert not warnings_of(near) and "doesn't settle there" in warnings_of(beyond)[0]


def test_large_fluctuations_are_warned_of():
    assert "small fluctuations" in warnings_of(solve(fig6(100), "linear"))[0]
    assert warnings_of(solve(fig6(10**4), "linear")) == []


GIF = {"model": "gif", "size": 9, "mu": "0 mV", "c": "9 Hz"} | dict.fromkeys(("tau_m", "t_ref"), "4 ms")


@pytest.mark.parametrize(
    ("config", "changes", "message"),
    [
        (fig6(), {"populations.E.mu": "-12.5 mV"}, "needs a stable fixed point.*is unstable"),
        (ei_with_delays(), {"connections.II.delay": "9 ms"}, "unstable, with the delays"),
        (fig6(), {"populations.E.mu": {"kind": "sine", "amplitude": "1 mV", "frequency": "1 Hz"}}, "constant input"),
        (fig6(), {"populations.E": GIF | dict.fromkeys(("v_reset", "v_th", "delta_u"), "5 mV")}, "doesn't cover gif"),
        (fig6(), {"connections.EE.delay": "20 s"}, "limit of 20,000 steps; raise dt"),
    ],
)
def test_what_it_does_not_cover_is_refused(config, changes, message):
    with pytest.raises(ConfigError, match=message):
        solve(config.replace(changes), "linear")


def test_threads_change_no_value_of_a_sweep():
    config = fig7(1000).replace({"sweep": {"N": {"populations.E.size": [10**4, 2 * 10**4, 3 * 10**4]}}})
    with pytest.warns(stprun.StprunWarning, match="reached from rest"):
        alone, together = (stprun.sweep(config, jobs=jobs) for jobs in (1, 3))
    np.testing.assert_array_equal(alone["linear/E/A_psd"], together["linear/E/A_psd"])
    assert alone["linear/E/A_var"] * [1, 2, 3] == pytest.approx(alone["linear/E/A_var"][0])


@pytest.mark.parametrize("tau", [0.01, 1e3, 1e9])
def test_the_variance_includes_noise_of_any_slowness(tau):
    noise = {"kind": "noise", "mean": "20 Hz", "sd": "2 Hz", "tau": f"{tau} s"}
    values = values_at(feedforward(20, None, size=10**12).replace({"populations.S.rate": noise}), "linear")
    assert values["S/A_var"] == pytest.approx(4)


@pytest.mark.parametrize("damping", [1, 1e-3, 1e-6])
def test_and_a_resonance_of_any_sharpness(damping):
    """Two units turn a deviation in a circle, which shrinks at the rate `damping` (1/s)."""
    leak, turn = np.exp(-0.05), 0.1
    radial, tangential = (np.exp(-damping * 5e-4 + 1j * turn) - leak).real, np.exp(-damping * 5e-4) * np.sin(turn)
    matrix = np.array([[radial, -tangential], [tangential, radial]]) / (1 - leak)
    drives = by_member(*(10 - matrix @ [10, 10]))
    E = units(drives, members=2, size=10**12, r_init="10 Hz")
    config = network({"E": E}, {"EE": onto_units("E", "E", {"kind": "matrix", "values": matrix})})
    count_variance = 10 / (10**12 * 5e-4)
    expected = count_variance * (1 + (radial**2 + tangential**2) / -np.expm1(-damping * 1e-3))
    assert values_at(config, "linear")["E/A_var"] == pytest.approx(expected, rel=1e-5, abs=0)
