"""Branches of fixed points along a sweep, and their bifurcations."""

import numpy as np
import pytest
from support import GIF, example
from theory_cases import (
    FOLDS,
    along,
    analyze,
    at_level,
    bifurcations,
    branches,
    cells,
    ei_with_delays,
    exactly,
    feedforward,
    link,
    network,
    rivals,
    run,
    self_exciting,
    warnings_of,
    written,
)

import stprun


@pytest.mark.parametrize("count", [2, 7])
def test_folds_are_where_the_formula_puts_them(count):
    result = analyze(along(self_exciting(-5), "populations.E.mu", "0 mV", "-10 mV", count))
    assert bifurcations(result) == [("saddle-node", exactly(fold)) for fold in FOLDS]
    (branch,) = branches(result)
    rates, stable = result["state/E/A"][branch], result["stable"][branch]
    assert np.all(np.diff(rates) > 0)
    assert np.log(rates / (100 - rates)) - rates / 10 == exactly(result["value"][branch])
    assert np.all((stable == (rates * (100 - rates) < 1000)) | (stable == -1))


def test_a_hopf_point_is_where_the_trace_vanishes():
    """E stays at 50 Hz and I too, with slopes of 25 Hz/mV. The trace is 25 J - 200, and the determinant 52500."""
    connections = {"EE": link("E", "E", 0), "EI": link("E", "I", 10), "IE": link("I", "E", -10)}
    axis = {"connections.EE.coupling": ["2 mV", "12 mV"], "populations.E.mu": ["4 mV", "-1 mV"]}
    result = analyze(network({"E": cells(5), "I": cells(-5)}, connections, sweep={"J": axis}))
    assert bifurcations(result) == [("Hopf", exactly(8))]
    assert result["oscillation"][result["kind"] == "Hopf"] == pytest.approx(np.sqrt(52500) / (2 * np.pi))


@pytest.mark.parametrize("count", [4, 5])
def test_pitchforks_are_branch_points_and_their_loop_closes(count):
    result = analyze(along(rivals(0), "populations.a.mu populations.b.mu", "-5 mV", "15 mV", count))
    expected = [np.log(s / (1 - s)) + 10 * s for s in (0.5 - np.sqrt(0.15), 0.5 + np.sqrt(0.15))]
    assert bifurcations(result) == [("branch point", exactly(value)) for value in expected]
    _, loop = branches(result)
    assert result["state/a/A"][loop][0] == result["state/a/A"][loop][-1]
    assert np.ptp(result["value"][loop]) == pytest.approx(np.ptp(expected), abs=0.01)


def test_a_pitchfork_exactly_on_a_sweep_value_is_followed():
    result = analyze(along(rivals(2), "connections.ab.coupling connections.ba.coupling", "-6 mV", "-2 mV", 3))
    assert not any("can't be followed" in text for text in warnings_of(result))
    assert len(branches(result)) == 2
    assert bifurcations(result)[0] == ("branch point", exactly(-4))


def test_a_transcritical_point_is_located_too():
    """With this mu, h = 0 is always a fixed point, and the softplus makes another cross it at J = 20 mV."""
    transfer = {"kind": "softplus", "r0": "10 Hz", "beta": "1 /mV"}
    couplings = np.array([15.3, 27.1])
    axis = {"connections.EE.coupling": couplings, "populations.E.mu": -0.1 * np.log(2) * couplings}
    sweep = {"J": {path: [f"{value} mV" for value in values] for path, values in axis.items()}}
    result = analyze(network({"E": cells(0, transfer=transfer)}, {"EE": link("E", "E", 1)}, sweep=sweep))
    assert bifurcations(result) == [("branch point", exactly(20))] * 2


def fixed_point_counts(config, path, unit, value, shift):
    """Just below and just above a value."""
    beside = (config.replace({path: f"{value + sign * shift} {unit}", "sweep": None}) for sign in (-1, 1))
    return sorted(len(at_level(analyze(near))) for near in beside)


def test_a_gif_network_folds_without_a_verdict():
    neurons = GIF | {"tau_m": "20 ms", "c": "10 Hz", "delta_u": "2 mV"}
    config = along(network({"E": neurons}, {"EE": link("E", "E", 25)}), "populations.E.mu", "-30 mV", "20 mV", 3)
    folds = bifurcations(analyze(config))
    assert {kind for kind, _ in folds} == {"saddle-node"}
    for _, value in folds:
        assert fixed_point_counts(config, "populations.E.mu", "mV", value, 1e-6) == [1, 3]


BACKGROUND = {"populations.E.background": [{"rate": "500 Hz", "weight": "0 mV"}]}


@pytest.mark.parametrize(
    ("changes", "path", "first", "last", "unit"),
    [
        ({"populations.E.sigma": "0 mV"}, "populations.E.sigma", 0, 4, "mV"),
        (BACKGROUND, "populations.E.background[0].weight", 0, 0.3, "mV"),
    ],
)
def test_a_fold_is_right_where_the_equations_are_not_linear_in_the_axis(changes, path, first, last, unit):
    config = along(self_exciting(-4).replace(changes), path, f"{first} {unit}", f"{last} {unit}", 2)
    ((kind, value),) = bifurcations(analyze(config))
    assert kind == "saddle-node" and fixed_point_counts(config, path, unit, value, 1e-6 * last) == [1, 3]


@pytest.mark.parametrize(
    ("name", "first", "second"), [("population_spikes", -13.34, -13.19), ("up_down", -9.01, -8.96)]
)
def test_the_examples_show_the_hopf_points_that_they_name(name, first, second):
    config = example(f"bifurcation_{name}")
    result = analyze(config)
    for level, expected in (("macro1", first), ("macro2", second)):
        hopf = next(value for kind, value in bifurcations(result, level) if kind == "Hopf")
        assert hopf == pytest.approx(expected, abs=0.005)
        beside = (config.replace({"populations.E.mu": f"{hopf + shift} mV", "sweep": None}) for shift in (-1e-7, 1e-7))
        assert len({sum(point["stable"] for point in at_level(analyze(near), level)) for near in beside}) == 2


def test_a_sweep_says_where_delays_change_stability():
    result = analyze(along(ei_with_delays(), "connections.II.delay", "1 ms", "9 ms", 3))
    (branch,) = branches(result)
    unstable = result["value"][branch & (result["stable_with_delays"] == 0)]
    assert 0.004 < unstable.min() < unstable.max() == 0.009
    assert f"stability of macro2 at about p = {unstable.min():.5g} to 0.009 s" in warnings_of(result)[-1]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"a": {"seed": [1, 2]}, "b": {"trials": [1, 2]}}, "one axis, not 2"),
        ({"a": {"populations.S.rate": ["1 Hz"]}}, "takes 2 to 1000 values"),
        ({"a": {"populations.S.rate": ["1 Hz", "1.0 Hz"]}}, "a value comes twice"),
        ({"a": {"counts": ["discrete", "gaussian"]}}, "needs numbers"),
        ({"a": {"populations.S.rate": ["1 Hz", "-1 Hz", "2 Hz", "-2 Hz"]}}, "(?s)-1 Hz.*-2 Hz"),
        ({"a": {"seed": [1, 2], "connections.out.stp": [None, {"U": 1, "tau_d": "1 s", "tau_f": "1 s"}]}}, "more than"),
    ],
)
def test_sweeps_that_make_no_diagram_are_refused(sweep, message, tmp_path):
    config = feedforward(10, None, sweep=sweep)
    assert "base point" in run("analyze", written(config, tmp_path)).stderr
    with pytest.warns(stprun.StprunWarning, match="base point alone"):
        stprun.analyze(config)
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.analyze(config, tmp_path / "out.h5")
