"""Fixed points, and their stability."""

import numpy as np
import pytest
from support import example
from theory_cases import (
    FOLDS,
    analyze,
    at_level,
    cells,
    eigenvalues_of,
    fig6,
    fig7,
    link,
    network,
    notes_of,
    random_network,
    rates_of,
    rivals,
    self_exciting,
    synapse,
    warnings_of,
)

import stprun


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
    result = analyze(config)
    assert rates_of(result, "E", level) == pytest.approx(rates, abs=5e-5)
    for verdict in ("stable", "stable_with_delays"):
        assert [point[verdict] for point in at_level(result, level)] == stable


def test_eigenvalues_and_frequency_of_fig6():
    first, second = analyze(fig6()).fixed_points
    assert eigenvalues_of(first)[0] == pytest.approx(30.876, abs=5e-4)
    assert eigenvalues_of(second)[:2] == pytest.approx([-4.656 + 2.796j, -4.656 - 2.796j], abs=5e-4)
    assert (first["frequency"], second["frequency"]) == (None, pytest.approx(2.796 / (2 * np.pi), abs=1e-4))


@pytest.mark.parametrize(("shift", "count"), [(1e-8, 1), (-1e-8, 3)])
def test_two_fixed_points_about_to_meet_are_both_found(shift, count):
    assert len(at_level(analyze(self_exciting(FOLDS[1] + shift)))) == count


@pytest.mark.parametrize("seed", range(10))
def test_one_population_has_the_fixed_points_of_a_scan_of_h(seed):
    config = random_network(seed, count=1).replace({"populations.E.mu": "-8 mV", "populations.E.tau_m": "15 ms"})
    stp = config.connections["E_E"].stp
    coupling = 6 + seed + (40 if stp else 0)
    config = config.replace({"connections.E_E.coupling": f"{coupling} mV"})
    h = np.linspace(-30, 200, 200_001)
    y = rate = 150 / (1 + np.exp(-0.5 * h))
    if stp:
        u = stp.U * (1 + rate * stp.tau_f) / (1 + stp.U * rate * stp.tau_f)
        y = rate * u / (1 + u * rate * stp.tau_d)
    is_above = -8 + 0.015 * coupling * y > h
    crossings = rate[1:][is_above[1:] != is_above[:-1]]
    assert rates_of(analyze(config), "E", "macro1") == pytest.approx(crossings, rel=1e-3)


def test_weakly_coupled_bistable_populations_have_all_27_states():
    pairs = {a + b: link(a, b, 10 if a == b else 0.1) for a in "abc" for b in "abc"}
    points = at_level(analyze(network(dict.fromkeys("abc", cells(-5)), pairs)))
    assert (len(points), sum(point["stable"] for point in points)) == (27, 8)


@pytest.mark.parametrize("seed", range(12))
def test_both_verdicts_agree_where_the_delays_and_the_step_vanish(seed):
    config = random_network(seed)
    short = {f"connections.{name}.delay": "0.1 us" for name in config.connections} | {"dt": "0.1 us"}
    for point in analyze(config.replace(short)).fixed_points:
        assert point["stable"] == point["stable_with_delays"]


@pytest.mark.parametrize(("delay", "stable"), [("4.55 ms", True), ("4.6 ms", False)])
@pytest.mark.parametrize("members", [None, 2])
def test_delayed_inhibition_is_warned_of_past_its_critical_delay(delay, stable, members):
    """At 50 Hz the loop gain is K = 4.1. The critical delay is tau arccos(-1/K) / sqrt(K^2 - 1) = 4.57 ms.

    Two equal members have each mode twice, which turns the phase of Nyquist's determinant by a full turn.
    """
    II = link("I", "I", -16.4, delay=delay)
    if members:
        II["coupling"] = {"kind": "clusters", "same": "-16.4 mV", "other": "0 mV"}
    result = analyze(network({"I": cells(8.2) | {"members": members}}, {"II": II}, dt="0.01 ms"))
    (point,) = at_level(result)
    assert np.mean(point["rates"]["I"]) == pytest.approx(50)
    assert (point["stable"], point["stable_with_delays"]) == (True, stable)
    assert any("but unstable with the config's delays" in text for text in warnings_of(result)) != stable


@pytest.mark.parametrize(("gain", "stable"), [(0.999, True), (1.01, False)])
def test_a_delay_of_thousands_of_steps_is_judged(gain, stable):
    """With a delay far above tau_m, inhibition oscillates as soon as its loop gain passes 1."""
    config = network({"I": cells(2 * gain)}, {"II": link("I", "I", -4 * gain, delay="1 s")}, dt="0.2 ms")
    assert [point["stable_with_delays"] for point in at_level(analyze(config))] == [stable]


def test_a_delay_too_long_to_check_is_said_to_be_unchecked():
    result = analyze(fig6().replace({"connections.EE.delay": "100 s"}))
    assert result.fixed_points[0]["stable_with_delays"] is None
    assert "not checked" in warnings_of(result)[0]


def test_a_step_that_is_too_long_for_the_synapses_is_unstable():
    """Each step would take 2.5 times the resources that there are."""
    source = {"model": "poisson", "size": 100, "rate": "5 kHz"}
    (point,) = at_level(analyze(network({"S": source}, {"out": {"source": "S", "stp": synapse(1, 0.1, 0)}})))
    assert (point["stable"], point["stable_with_delays"]) == (True, False)


@pytest.mark.parametrize("path", ["tau_s", "stp.tau_f", "stp.tau_d"])
def test_a_vanishing_time_constant_has_the_eigenvalues_of_none(path):
    tiny, none = (analyze(fig6().replace({f"connections.EE.{path}": tau})) for tau in ("1e-25 s", "0 s"))
    for first, second in zip(tiny.fixed_points, none.fixed_points, strict=True):
        assert eigenvalues_of(first) == pytest.approx(eigenvalues_of(second))


def test_an_endless_gif_history_is_refused():
    with pytest.raises(stprun.ConfigError, match=r"E\.history: 1000 s is above analyze's limit"):
        analyze(example("gif_network", {"populations.E.history": "1000 s"}))


def test_runaway_excitation_has_no_fixed_point():
    transfer = {"kind": "exponential", "r0": "10 Hz", "beta": "1 /mV"}
    result = analyze(network({"E": cells(0, transfer=transfer)}, {"EE": link("E", "E", 10)}))
    assert result.fixed_points == []
    assert "run away" in notes_of(result)[-1]


@pytest.mark.parametrize(
    "mu",
    [
        {"kind": "steps", "times": ["0 s", "1 s"], "values": ["-13.3 mV", "0 mV"]},
        ["-13.3 mV", {"kind": "pulse", "start": "0 s", "duration": "1 s", "amplitude": "5 mV"}],
    ],
    ids=["steps", "a pulse at 0 s"],
)
def test_a_changing_input_is_held_as_in_the_warm_up(mu):
    result = analyze(fig6().replace({"populations.E.mu": mu}))
    assert rates_of(result, "E") == pytest.approx([5.5522], abs=5e-5)
    assert any("populations.E.mu" in note and "warm-up" in note for note in notes_of(result))


def test_a_point_on_a_pitchfork_is_one_point_with_a_warning():
    result = analyze(rivals(2, coupling=-4))
    assert len(at_level(result)) == 1
    assert "border of stability" in warnings_of(result)[0]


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
    result = analyze(network({"E": GIF | keys}, dt="0.01 ms", population_dt="0.01 ms"))
    (point,) = at_level(result)
    assert point["rates"]["E"] == pytest.approx(rate, rel=3e-4)
    assert point["stable"] is None
    assert "stability is not judged" in notes_of(result)[0]
