"""Physical units, rise times and the models that the theory refuses."""

import numpy as np
import pytest
from scipy import integrate, special
from support import GIF, LIF
from theory_cases import (
    along,
    analyze,
    at_level,
    bifurcations,
    cells,
    eigenvalues_of,
    exactly,
    link,
    network,
    rates_of,
    solve,
    synapse,
)

import stprun


def in_millivolts(neurons):
    background = [{"rate": "1 kHz", "weight": "0.1 mV", "tau_s": "4 ms"}] if neurons is LIF else []
    E = neurons | {"tau_m": "20 ms", "mu": "10 mV", "background": background}
    return network({"E": E}, {"EE": link("E", "E", 10, p=0.5, tau_s="4 ms", stp=synapse(0.5, 0.1, 0))})


def in_picoamperes(neurons):
    """The potentials lie 70 mV lower. 5 pA for 4 ms raise 200 pF by 0.1 mV."""
    keys = {"tau_m": None, "mu": None, "c_m": "200 pF", "g_l": "10 nS", "e_l": "-70 mV", "current": "100 pA"}
    keys |= {"v_th": "-55 mV", "v_reset": "-70 mV"}
    if neurons is LIF:
        keys["background[0].weight"] = "5 pA"
    changes = {f"populations.E.{key}": value for key, value in keys.items()}
    return in_millivolts(neurons).replace(changes | {"connections.EE.coupling": "500 pA"})


@pytest.mark.parametrize(("neurons", "tolerance"), [(GIF, 1e-9), (LIF, 1e-4)], ids=["gif", "lif"])
def test_physical_units_give_the_rates_of_millivolts(neurons, tolerance):
    """A density holds 32-bit numbers."""
    (expected,) = rates_of(analyze(in_millivolts(neurons)), "E")
    assert expected > 1 and rates_of(analyze(in_picoamperes(neurons)), "E") == pytest.approx([expected], rel=tolerance)


def test_a_fold_along_a_conductance_is_where_the_config_has_it():
    """tau_m and the free potential fall like 1 / g_l."""
    changes = {"connections.EE.stp": None, "connections.EE.coupling": "1.5 nA", "populations.E.delta_u": "2 mV"}
    config = in_picoamperes(GIF).replace(changes | {"populations.E.history": "300 ms", "population_dt": "0.5 ms"})
    folds = bifurcations(analyze(along(config, "populations.E.g_l", "8 nS", "25 nS", 2)))
    assert folds
    for _, value in folds:
        beside = (config.replace({"populations.E.g_l": f"{value * factor} nS"}) for factor in (1 - 1e-5, 1 + 1e-5))
        assert sorted(len(at_level(analyze(near))) for near in beside) == [1, 3]


@pytest.mark.parametrize(("mu", "sigma"), [(10, 4), (2, 8), (21, 3)])
@pytest.mark.parametrize("dt", ["0.1 ms", "0.5 ms"])
def test_white_noise_gives_siegerts_rate_at_any_step(mu, sigma, dt):
    """The threshold is 15 mV. One that is only tested once a step would lower these rates by up to 30 %."""
    passage, _ = integrate.quad(lambda x: special.erfcx(-x), -mu / sigma, (15 - mu) / sigma)
    config = network({"E": LIF | {"mu": f"{mu} mV", "sigma": f"{sigma} mV"}}, dt=dt)
    assert rates_of(analyze(config), "E") == pytest.approx([1 / (0.002 + 0.02 * np.sqrt(np.pi) * passage)], rel=0.025)


def inhibition(coupling, **keys):
    """At 50 Hz, where the loop gain is a quarter of the coupling. All three filters take 10 ms."""
    II = link("I", "I", -coupling, tau_s="10 ms", tau_rise="10 ms")
    return network({"I": cells(coupling / 2)}, {"II": II}, **keys)


def test_a_rise_time_is_a_third_filter_in_the_loop():
    (point,) = at_level(analyze(inhibition(4)))
    assert eigenvalues_of(point) == pytest.approx(100 * (np.exp(1j * np.pi * np.array([1, -1, 3]) / 3) - 1))


def test_with_which_inhibition_oscillates_from_a_gain_of_8():
    axis = {"connections.II.coupling": ["-20 mV", "-50 mV"], "populations.I.mu": ["10 mV", "25 mV"]}
    assert bifurcations(analyze(inhibition(20, sweep={"J": axis}))) == [("Hopf", exactly(-32))]
    verdicts = [at_level(analyze(inhibition(J, dt="0.01 ms")))[0]["stable_with_delays"] for J in (31.8, 32.2)]
    assert verdicts == [True, False]


PHYSICAL = {"size": 50, "c_m": "200 pF", "e_l": "-65 mV", "v_th": "-50 mV", "v_reset": "-60 mV"}
LEAKY = PHYSICAL | {"model": "lif", "g_l": "10 nS", "t_ref": "2 ms", "sigma": "3 mV"}
AMPA = {"weight": "1 nS", "reversal": "0 mV", "tau_s": "5 ms"}


@pytest.mark.parametrize(
    ("neurons", "connections", "place"),
    [
        (LEAKY | {"model": "adex", "delta_t": "2 mV", "v_peak": "-40 mV"}, {}, "E.model: .*adex"),
        (LEAKY | {"model": "adex", "delta_t": "0 mV"}, {}, "E.model: .*adex"),
        (PHYSICAL | {"model": "izhikevich", "k": "1 nS/mV", "v_peak": "30 mV"}, {}, "E.model: .*izhikevich"),
        (LEAKY | {"background": [AMPA | {"rate": "1 kHz"}]}, {}, r"E.background\[0\].reversal: .*conductances"),
        (LEAKY, {"EE": {"source": "E", "target": "E"} | AMPA}, "EE.reversal: .*conductances"),
    ],
)
def test_conductances_and_nonlinear_neurons_are_refused_by_name(neurons, connections, place):
    config = network({"E": neurons}, connections, levels=["micro"])
    with pytest.raises(stprun.ConfigError, match=f"{place}.*simulate"):
        analyze(config)
    with pytest.raises(stprun.ConfigError, match=f"E.model: linear doesn't cover {neurons['model']}"):
        solve(config, "linear")
