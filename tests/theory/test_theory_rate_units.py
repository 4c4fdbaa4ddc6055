"""Rate units and the transfer `power`, in `analyze` and `linear`."""

import numpy as np
import pytest
from support import assert_agrees
from theory_cases import (
    along,
    analyze,
    assert_response_is_that_of_macro2,
    assert_spectra_agree,
    at_level,
    bifurcations,
    branches,
    by_member,
    cells,
    eigenvalues_of,
    exactly,
    link,
    long_run,
    network,
    onto_units,
    rates_of,
    solve,
    synapse,
    units,
    values_at,
    warnings_of,
)

import stprun


def supralinear(drive, plasticity):
    """The network of Wu and Zenke (2021), eLife 10:e71263. Their facilitation runs from 1 to 6, and so is 6 u."""
    populations = {"E": units(drive, 2, "20 ms"), "I": units(2.0, 2, "10 ms")}
    couplings = {"EE": 1.8, "IE": -1.0, "EI": 1.0, "II": -0.6}
    connections = {name: onto_units(*name, coupling) for name, coupling in couplings.items()}
    if plasticity == "depression":
        connections["EE"]["stp"] = synapse(1, 0.2, 0)
    else:
        connections["EI"] |= {"coupling": 6, "stp": synapse(1, 0, 0.2, U0=1 / 6)}
    return network(populations, connections, dt="0.1 ms")


# The authors' equations, integrated by an adaptive solver: the rates of E and I, and then x or 6 u.
@pytest.mark.parametrize(
    ("plasticity", "drive", "expected"),
    [
        ("depression", 1.55, [0.0430005, 1.41938, 0.991473]),
        ("depression", 1.8, [0.617734, 2.00369, 0.890039]),
        ("depression", 2.0, [1.24128, 2.67581, 0.801118]),
        ("depression", 3.0, [2.9085, 4.60449, 0.632231]),
        ("facilitation", 1.55, [0.0423248, 1.42045, 1.04197]),
        ("facilitation", 2.0, [0.578684, 2.28092, 1.51866]),
        ("facilitation", 2.5, [0.973306, 3.26539, 1.81471]),
        ("facilitation", 3.0, [1.25718, 4.14168, 2.00459]),
    ],
)
def test_the_steady_states_of_a_supralinear_network(plasticity, drive, expected):
    (point,) = (point for point in at_level(analyze(supralinear(drive, plasticity)), "macro1") if point["stable"])
    synapses = point["connections"]
    variable = synapses["EE"]["x"] if plasticity == "depression" else 6 * synapses["EI"]["u"]
    assert [*point["rates"].values(), variable] == pytest.approx(expected, rel=1e-4)
    assert point["stable_with_delays"]


def adapting(drive, w, gain=2, **keys):
    """Threshold-linear, with tau = 10 ms and tau_a = 100 ms."""
    adaptation = [{"gain": gain, "tau": "100 ms"}] if gain else []
    return network({"E": units(drive, adaptation=adaptation)}, {"EE": onto_units("E", "E", w)}, **keys)


def test_an_adapting_unit_has_its_closed_forms():
    (point,) = at_level(analyze(adapting(25, 0.5).replace({"populations.E.size": None, "levels": None})))
    assert point["rates"]["E"] == pytest.approx(25 / (1 - 0.5 + 2))
    assert np.sort(eigenvalues_of(point)) == pytest.approx(np.sort(np.linalg.eigvals([[-50, -100], [20, -10]])))


def test_and_oscillates_where_the_trace_vanishes():
    result = analyze(along(adapting(25, 0.5), "connections.EE.coupling", 0.5, 1.5, 4))
    assert bifurcations(result) == [("Hopf", exactly(1.1))]
    assert result["oscillation"][result["kind"] == "Hopf"] == pytest.approx(np.sqrt(1900) / (2 * np.pi))


def test_its_spectrum_and_response_have_closed_forms_too():
    """Adaptation follows the rate, so only the recurrent input carries the noise of the spikes."""
    config = adapting(25, 0.5, dt="0.002 ms", record={"bin": "0.1 ms"}, response={"input": "populations.E.input"})
    values = values_at(config.replace({"connections.EE.tau_s": "3 ms"}), "linear")
    s = 2j * np.pi * np.arange(200) / 2
    recurrent = 0.5 / (1 + s * 0.003)
    response = 1 / (1 + s * 0.01 + 2 / (1 + s * 0.1) - recurrent)
    assert values["E/A_mean"] == pytest.approx(10)
    assert (values["E/A_gain"] * np.exp(1j * values["E/A_phase"]))[:200] == pytest.approx(response, rel=1e-3)
    assert values["E/A_psd"][:200] == pytest.approx(10 / 10**6 * np.abs(1 + response * recurrent) ** 2, rel=1e-3)


@pytest.mark.parametrize(("first", "last", "count"), [(-1, 1, 2), (-1, 1, 5), (-30, 100, 4), (0, 2, 3), (-2, 0, 3)])
@pytest.mark.parametrize("exponent", [1, 2])
def test_a_branch_passes_the_threshold(first, last, count, exponent):
    config = network({"E": units(0, exponent)}, {"EE": onto_units("E", "E", -0.5)})
    result = analyze(along(config, "populations.E.input", first, last, count))
    (branch,) = branches(result)
    drive, rates = result["value"][branch], result["state/E/A"][branch]
    assert rates == pytest.approx(np.maximum(drive - 0.5 * rates, 0) ** exponent, abs=1e-7)
    assert drive[result["kind"][branch] == "fixed point"] == pytest.approx(np.linspace(first, last, count))
    assert not bifurcations(result) and not warnings_of(result)


@pytest.mark.parametrize("count", [2, 3])
def test_a_silent_state_meets_an_unstable_one_at_the_threshold(count):
    """With w = 2 the unit rests at 0 Hz or balances at -input, and neither exists for a positive input."""
    result = analyze(along(adapting(-1, 2, gain=0), "populations.E.input", -1, 1, count))
    assert bifurcations(result) == [("saddle-node", pytest.approx(0, abs=1e-6))]
    (branch,) = branches(result)
    assert {*result["stable"][branch & (result["state/E/A"] > 1e-6)]} == {0} and not warnings_of(result)


def test_one_of_two_rivals_falls_silent():
    """b = 1 - a / 2 reaches 0 at a = 2, and with it the inhibition of a."""
    connections = {"ab": onto_units("a", "b", -0.5), "ba": onto_units("b", "a", -0.5)}
    result = analyze(along(network({"a": units(1), "b": units(1)}, connections), "populations.a.input", 0.1, 3.3, 3))
    (branch,) = branches(result)
    drive = result["value"][branch]
    expected = np.where(drive > 2, drive, np.maximum(drive - 0.5, 0) / 0.75)
    assert result["state/a/A"][branch] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("members", [12, pytest.param(30, marks=pytest.mark.validation)])
def test_a_branch_of_a_random_network_passes_all_its_thresholds(members):
    rng = np.random.default_rng(0)
    recurrent = rng.normal(0, 0.7 / np.sqrt(members), (members, members))
    drives, feedforward = rng.normal(0, 3, members), rng.normal(0, 1, (members, 1))
    populations = {
        "S": {"model": "poisson", "size": 100, "rate": "1 Hz"},
        "E": units(by_member(*drives), members=members),
    }
    connections = {
        f"{source}E": onto_units(source, "E", {"kind": "matrix", "values": values})
        for source, values in (("S", feedforward), ("E", recurrent))
    }
    result = analyze(along(network(populations, connections), "populations.S.rate", "0 Hz", "10 Hz", 5))
    (branch,) = branches(result)
    rates = result["state/E/A"][branch]
    inputs = drives + np.outer(result["value"][branch], feedforward) + rates @ recurrent.T
    assert rates == pytest.approx(np.maximum(inputs, 0), abs=1e-6) and not warnings_of(result)
    assert np.count_nonzero((rates[0] == 0) != (rates[-1] == 0)) > 2


def test_a_perfect_integrator_has_a_continuum_and_needs_a_start():
    with pytest.raises(stprun.ConfigError, match="continuum"):
        analyze(adapting(0, 1, gain=0))
    assert rates_of(analyze(adapting(0, 1, gain=0), start={"E": 7}), "E") == pytest.approx([7])


def test_a_unit_exactly_at_its_threshold_is_found():
    assert [point["stable"] for point in at_level(analyze(adapting(0, 2, gain=0)))] == [False]


def test_poisson_neurons_take_a_power_too():
    """The rate solves r = 4 (2 - 0.1 r)^2."""
    transfer = {"kind": "power", "r0": "4 Hz", "exponent": 2}
    config = network({"I": cells(2, transfer=transfer)}, {"II": link("I", "I", -10)})
    rate = 32.5 - np.sqrt(32.5**2 - 400)
    (point,) = at_level(analyze(config))
    assert (point["rates"]["I"], values_at(config, "linear")["I/A_mean"]) == pytest.approx((rate, rate))
    assert eigenvalues_of(point) == pytest.approx([-100 * (1 + 0.8 * (2 - 0.1 * rate))])


def mixed(**keys):
    """An array of adapting units with plastic, filtered and delayed connections, and Poisson neurons in its loop."""
    adaptation = [{"gain": by_member(0.1, 0.3), "tau": "80 ms"}, {"gain": 0.1, "tau": "400 ms"}]
    populations = {
        "E": units(6, 2, "15 ms", members=2, adaptation=adaptation),
        "I": cells(2, transfer={"kind": "power", "r0": "3 Hz", "exponent": 1.5}),
    }
    matrix = {"kind": "matrix", "values": [[0.3, -0.2], [0.5, 0.1]]}
    connections = {
        "EE": onto_units("E", "E", matrix, stp=synapse(0.3, 0.2, 0.3)),
        "EI": link("E", "I", 10, tau_s="4 ms", delay="2 ms"),
        "IE": onto_units("I", "E", -0.08, tau_s="5 ms", tau_rise="1 ms", delay="1.5 ms"),
    }
    return network(populations, connections, **keys)


@pytest.mark.parametrize("frequency", [1, 30])
def test_the_response_is_that_of_macro2(frequency):
    assert_response_is_that_of_macro2(mixed(), "populations.E.input", 6, "", frequency)


@pytest.mark.parametrize("duration", [400, pytest.param(10_000, marks=pytest.mark.validation)])
def test_the_spectra_are_those_of_mf2(duration):
    result = long_run(mixed(), ["mf2", "linear"], duration)
    assert_spectra_agree(result, "mf2", "linear")
    for name in ("E/A", "I/A", "EE/x"):
        assert_agrees(result[f"mf2/{name}_mean"], result[f"linear/{name}_mean"], result[f"mf2/{name}_sem"])


@pytest.mark.parametrize(("drive", "is_warned_of"), [(-1, True), (-5, False)])
def test_noise_that_wakes_a_silent_unit_is_warned_of(drive, is_warned_of):
    result = solve(network({"E": units({"kind": "noise", "mean": drive, "sd": 1, "tau": "50 ms"})}), "linear")
    assert result["linear/E/A_mean"] == 0 and bool(warnings_of(result)) == is_warned_of
