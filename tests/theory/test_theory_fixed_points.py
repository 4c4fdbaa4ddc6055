"""Fixed points, their stability, and their branches along a sweep."""

from pathlib import Path

import numpy as np
import pytest
from theory_cases import (
    along,
    analyze,
    at_level,
    cells,
    circuit,
    ei_with_delays,
    feedforward,
    fig6,
    fig7,
    link,
    marked,
    network,
    random_network,
    rivals,
)

from stprun.config.load import load_config
from stprun.errors import ConfigError
from stprun.theory import flow, stepping
from stprun.theory.balance import MEAN
from stprun.theory.operating import Operating
from stprun.theory.search import fixed_points

CONFIGS = Path(__file__).parents[2] / "configs"


def self_exciting(mu):
    """h = mu + 10 sigmoid(h), which folds where sigmoid (1 - sigmoid) = 0.1."""
    return network({"E": cells(mu)}, {"EE": link("E", "E", 10)})


FOLDS = [np.log(s / (1 - s)) - 10 * s for s in (0.5 + np.sqrt(0.15), 0.5 - np.sqrt(0.15))]


# The rates and eigenvalues are those of a separate prototype, written in the paper's variables.
@pytest.mark.parametrize(
    ("config", "level", "rates", "stable"),
    [
        (fig6(), "macro1", [22.9499], [False]),
        (fig6(), "macro2", [5.5522], [True]),
        (fig7(), "macro1", [5.6976, 22.8996, 90.7379], [True, False, True]),
        (fig7(), "macro2", [5.6664, 24.229, 86.0305], [True, False, True]),
    ],
)
def test_the_papers_networks(config, level, rates, stable):
    points = at_level(analyze(config), level)
    assert [each.rates["E"] for each in points] == pytest.approx(rates, abs=5e-5)
    assert [each.stable for each in points] == [each.stable_with_delays for each in points] == stable


def test_eigenvalues_and_frequency_of_fig6():
    first, second = analyze(fig6()).fixed_points
    assert first.eigenvalues[0] == pytest.approx(30.876, abs=5e-4)
    assert second.eigenvalues[:2] == pytest.approx([-4.656 + 2.796j, -4.656 - 2.796j], abs=5e-4)
    assert (first.frequency, second.frequency) == (None, pytest.approx(2.796 / (2 * np.pi), abs=1e-4))


@pytest.mark.parametrize(("shift", "count"), [(1e-8, 1), (-1e-8, 3)])
def test_two_fixed_points_about_to_meet_are_both_found(shift, count):
    assert len(fixed_points(circuit(self_exciting(FOLDS[1] + shift)), 2)) == count


@pytest.mark.parametrize("seed", range(20))
def test_one_population_has_as_many_fixed_points_as_a_scan_of_h(seed):
    net = circuit(random_network(seed, count=1))
    h = np.linspace(-30, 200, 200_001)
    above = net.balance.inputs(2, 150 / (1 + np.exp(-0.5 * h[:, None])))[MEAN, :, 0] > h
    assert len(fixed_points(net, 2)) == np.sum(above[1:] != above[:-1])


def test_weakly_coupled_bistable_populations_have_all_27_states():
    pairs = {a + b: link(a, b, 10 if a == b else 0.1) for a in "abc" for b in "abc"}
    points = at_level(analyze(network(dict.fromkeys("abc", cells(-5)), pairs)))
    assert (len(points), sum(each.stable for each in points)) == (27, 8)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(6))
def test_synapses_balance_at_each_fixed_point_and_short_steps_have_its_eigenvalue(seed, order):
    config = random_network(seed)
    short = {f"connections.{name}.delay": "0.1 us" for name in config.connections} | {"dt": "0.1 us"}
    net = circuit(config)
    for rates in fixed_points(net, order):
        point, synapses, count = Operating(net, order, rates), net.balance.synapses, 2 if order == 1 else 5
        kept = point.column_rates * synapses.jump(point.moments, order) / synapses.decay_rates
        assert kept[:count] == pytest.approx(point.moments[:count], rel=1e-9, abs=1e-14)
        growth = stepping.growth(Operating(circuit(config.replace(short)), order, rates))
        assert growth == pytest.approx(flow.eigenvalues(point)[0], rel=1e-3)


@pytest.mark.parametrize(("delay", "stable"), [("4.4 ms", True), ("4.6 ms", False)])
def test_delayed_inhibition_is_warned_of_past_its_critical_delay(delay, stable):
    """At 50 Hz the loop gain is K = 4.1. The critical delay is tau arccos(-1/K) / sqrt(K^2 - 1) = 4.57 ms."""
    config = network({"I": cells(8.2)}, {"II": link("I", "I", -16.4, delay=delay)}, dt="0.05 ms")
    analysis = analyze(config)
    (point,) = at_level(analysis)
    assert (point.rates["I"], point.stable, point.stable_with_delays) == (pytest.approx(50), True, stable)
    assert any("but unstable with the config's delays" in each for each in analysis.warnings) != stable


def test_a_delay_too_long_to_check_is_said_to_be_unchecked():
    analysis = analyze(fig6().replace({"connections.EE.delay": "1 s"}))
    assert analysis.fixed_points[0].stable_with_delays is None
    assert "not checked" in analysis.warnings[0]


@pytest.mark.parametrize("path", ["tau_s", "stp.tau_f", "stp.tau_d"])
def test_a_vanishing_time_constant_has_the_eigenvalues_of_none(path):
    tiny, none = (analyze(fig6().replace({f"connections.EE.{path}": each})) for each in ("1e-25 s", "0 s"))
    for first, second in zip(tiny.fixed_points, none.fixed_points, strict=True):
        assert first.eigenvalues == pytest.approx(second.eigenvalues)


def test_an_endless_gif_history_is_refused():
    with pytest.raises(ConfigError, match=r"E\.history: 1000 s is above analyze's limit"):
        analyze(load_config(CONFIGS / "gif_network.yaml").replace({"populations.E.history": "1000 s"}))


def test_runaway_excitation_has_no_fixed_point():
    transfer = {"kind": "exponential", "r0": "10 Hz", "beta": "1 /mV"}
    analysis = analyze(network({"E": cells(0, transfer=transfer)}, {"EE": link("E", "E", 10)}))
    assert analysis.fixed_points == []
    assert "run away" in analysis.notes[-1]


def test_a_changing_input_is_held_at_time_zero():
    steps = {"kind": "steps", "times": ["0 s", "1 s"], "values": ["-13.3 mV", "0 mV"]}
    analysis = analyze(fig6().replace({"populations.E.mu": steps}))
    assert at_level(analysis)[0].rates["E"] == pytest.approx(5.5522, abs=5e-5)
    assert any("held at its value at time 0" in each for each in analysis.notes)


def test_a_point_on_a_pitchfork_is_one_point_with_a_warning():
    analysis = analyze(rivals(2, coupling=-4))
    assert len(at_level(analysis)) == 1
    assert "border of stability" in analysis.warnings[0]


GIF = {"model": "gif", "size": 100, "tau_m": "20 ms", "t_ref": "4 ms", "v_th": "15 mV", "c": "10 Hz"}


@pytest.mark.parametrize(
    ("keys", "rate"),
    [
        ({"mu": "15 mV", "v_reset": "15 mV", "delta_u": "5 mV", "c": "15 Hz"}, 1 / (0.004 + 1 / 15)),
        # By quadrature in continuous time.
        ({"mu": "22 mV", "v_reset": "0 mV", "delta_u": "2 mV", "history": "400 ms"}, 22.501),
        ({"mu": "15 mV", "v_reset": "0 mV", "delta_u": "5 mV", "history": "400 ms"}, 7.4063),
        ({"mu": "1e6 mV", "v_reset": "0 mV", "delta_u": "5 mV"}, 250),
    ],
)
def test_gif_rates(keys, rate):
    analysis = analyze(network({"E": GIF | keys}, dt="0.01 ms"))
    (point,) = at_level(analysis)
    assert point.rates["E"] == pytest.approx(rate, rel=3e-4)
    assert point.stable is None
    assert "stability is not judged" in analysis.notes[0]


@pytest.mark.parametrize("count", [2, 7])
def test_folds_are_where_the_formula_puts_them(count):
    analysis = analyze(along(self_exciting(-5), "populations.E.mu", "0 mV", "-10 mV", count), follow=True)
    assert [(each.kind, each.value) for each in marked(analysis)] == [("saddle-node", pytest.approx(f)) for f in FOLDS]
    (branch,) = analysis.diagrams[1].branches
    rates = np.array([each.point.rates["E"] for each in branch])
    assert np.all(np.diff(rates) > 0)
    assert np.log(rates / (100 - rates)) - rates / 10 == pytest.approx([each.value for each in branch], abs=1e-6)
    assert all(
        each.point.stable == (r * (100 - r) < 1000)
        for each, r in zip(branch, rates, strict=True)
        if not each.is_bifurcation
    )


def test_a_hopf_point_is_where_the_trace_vanishes():
    """E stays at 50 Hz and I too, with slopes of 25 Hz/mV. The trace is 25 J - 200, and the determinant 52500."""
    connections = {"EE": link("E", "E", 0), "EI": link("E", "I", 10), "IE": link("I", "E", -10)}
    axis = {"connections.EE.coupling": ["2 mV", "12 mV"], "populations.E.mu": ["4 mV", "-1 mV"]}
    analysis = analyze(network({"E": cells(5), "I": cells(-5)}, connections, sweep={"J": axis}), follow=True)
    (hopf,) = marked(analysis)
    assert (hopf.kind, hopf.value) == ("Hopf", pytest.approx(8))
    assert hopf.point.frequency == pytest.approx(np.sqrt(52500) / (2 * np.pi))


def test_pitchforks_are_branch_points_and_their_loop_closes():
    analysis = analyze(along(rivals(0), "populations.a.mu populations.b.mu", "-5 mV", "15 mV", 5), follow=True)
    expected = [np.log(s / (1 - s)) + 10 * s for s in (0.5 - np.sqrt(0.15), 0.5 + np.sqrt(0.15))]
    assert [(each.kind, each.value) for each in marked(analysis)] == [
        ("branch point", pytest.approx(each, abs=1e-4)) for each in expected
    ]
    _, loop = analysis.diagrams[1].branches
    assert loop[0].point.rates == loop[-1].point.rates
    assert [each.value for each in loop if each.kind == "fixed point"].count(5) == 2


def test_a_pitchfork_exactly_on_a_sweep_value_is_followed():
    config = along(rivals(2), "connections.ab.coupling connections.ba.coupling", "-6 mV", "-2 mV", 3)
    analysis = analyze(config, follow=True)
    assert not any("can't be followed" in each for each in analysis.warnings)
    assert [len(each.branches) for each in analysis.diagrams] == [2, 2]
    assert marked(analysis)[0].value == pytest.approx(-4, abs=1e-3)


def test_a_gif_network_folds_without_a_verdict():
    config = network({"E": GIF | {"mu": "0 mV", "v_reset": "0 mV", "delta_u": "2 mV"}}, {"EE": link("E", "E", 25)})
    analysis = analyze(along(config, "populations.E.mu", "-30 mV", "20 mV", 3), follow=True)
    assert {each.kind for each in marked(analysis)} == {"saddle-node"}
    for fold in marked(analysis):
        beside = (config.replace({"populations.E.mu": f"{fold.value + shift} mV"}) for shift in (-1e-4, 1e-4))
        assert sorted(len(fixed_points(circuit(each), 2)) for each in beside) == [1, 3]


@pytest.mark.parametrize(
    ("name", "first", "second"), [("population_spikes", -13.34, -13.19), ("up_down", -9.01, -8.96)]
)
def test_the_examples_show_the_hopf_points_that_they_name(name, first, second):
    config = load_config(CONFIGS / f"bifurcation_{name}.yaml")
    analysis = analyze(config, follow=True)
    for order, expected in ((1, first), (2, second)):
        hopf = next(each for each in marked(analysis, order) if each.kind == "Hopf")
        assert hopf.value == pytest.approx(expected, abs=0.005)
        beside = (analyze(config.replace({"populations.E.mu": f"{hopf.value + shift} mV"})) for shift in (-1e-4, 1e-4))
        assert len({sum(point.stable for point in at_level(each, f"macro{order}")) for each in beside}) == 2


def test_a_sweep_says_where_delays_change_stability():
    config = along(ei_with_delays(), "connections.II.delay", "1 ms", "9 ms", 3)
    analysis = analyze(config, follow=True)
    ((low, high),) = analysis.diagrams[1].delay_spans()
    assert 0.004 < low < high == 0.009
    assert "change the stability of macro2 at about p = " in analysis.warnings[-1]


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
def test_sweeps_that_make_no_diagram_are_refused(sweep, message):
    config = feedforward(10, None, sweep=sweep)
    assert "base point" in analyze(config).notes[-1]
    with pytest.raises(ConfigError, match=message):
        analyze(config, follow=True)
