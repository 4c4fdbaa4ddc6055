"""Stationary rates of networks with private noise, beside the macro runs that come to rest at them."""

import numpy as np
import pytest
from support import LIF, example
from theory_cases import along, analyze, at_level, bifurcations, link, network, notes_of, rates_of, synapse

import stprun

BACKGROUND = [{"rate": "1 kHz", "weight": "0.3 mV", "tau_s": "2 ms"}]
SLOW = pytest.mark.validation


def settled(config, level, warmup="5 s"):
    changes = {"levels": [level], "trials": 1, "warmup": warmup, "duration": "0.5 s", "record": {"bin": "1 ms"}}
    changes["check"] = False
    result = stprun.simulate(config.replace(changes))
    return {
        name: (result[f"{level}/{name}/A_mean"], result[f"{level}/{name}/A_var"] ** 0.5) for name in config.populations
    }


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("lif_balanced", {}),
        ("lif_plastic", {}),
        pytest.param("lif_plastic", {"parameters.sites": 1}, marks=SLOW),
        pytest.param("lif_balanced", {"populations.E.adaptation": [{"jump": "0.5 mV", "tau": "0.2 s"}]}, marks=SLOW),
        ("gif_network", {"populations.E.sigma": "3 mV"}),
        pytest.param("gif_network", {"populations.E.sigma": "15 mV"}, marks=SLOW),
        pytest.param("ei_plastic", {"populations.E.background": BACKGROUND, "populations.I.sigma": "4 mV"}, marks=SLOW),
        ("population_spikes", {"populations.E.sigma": "3 mV", "populations.E.mu": "-15 mV"}),
    ],
)
def test_a_macro_run_comes_to_rest_at_them(name, changes):
    config = example(name, changes)
    for point in analyze(config).fixed_points:
        assert (point["stable"] is None) == (name != "population_spikes")
        for population, (mean, sd) in settled(config, point["level"]).items():
            assert sd < 1e-3 * mean
            assert point["rates"][population] == pytest.approx(mean, rel=5e-3)


@SLOW
def test_the_microcircuit_oscillates_about_them_and_rests_there_with_prompt_inhibition():
    """So its fixed point is unstable, which `analyze` says that it can't see."""
    found = analyze(config := example("microcircuit"))
    assert (
        "stability is not judged" in notes_of(found)[0] and "one that oscillates can be far off" in notes_of(found)[1]
    )
    for name, (mean, sd) in settled(config, "macro2", "0.5 s").items():
        assert np.all(sd > 0.1 * mean) and at_level(found)[0]["rates"][name] == pytest.approx(mean, rel=0.2)
    config = config.replace({f"connections.{name}.delay": "0.1 ms" for name in ("IE", "II")})
    for name, (mean, sd) in settled(config, "macro2", "0.5 s").items():
        assert np.all(sd < 1e-3 * mean) and at_level(analyze(config))[0]["rates"][name] == pytest.approx(mean, rel=0.01)


def test_both_states_of_a_bistable_network_are_found_and_one_between_them():
    config = network({"E": LIF | {"mu": "8 mV", "v_reset": "8 mV"}}, {"EE": link("E", "E", 14, tau_s="20 ms")})
    low, middle, high = rates_of(analyze(config), "E")
    assert 2 * low < middle < high / 2
    assert settled(config, "macro2")["E"][0] == pytest.approx(low, rel=5e-3)
    kick = ["8 mV", {"kind": "pulse", "start": "0.1 s", "duration": "0.2 s", "amplitude": "20 mV"}]
    changes = {"populations.E.mu": kick, "levels": ["macro2"], "duration": "5 s", "record.bin": "0.5 s"}
    assert stprun.simulate(config.replace(changes))["macro2/E/A"][0, -1] == pytest.approx(high, rel=5e-3)


def test_lif_neurons_without_any_noise_are_refused():
    with pytest.raises(stprun.ConfigError, match=r"E: .*no noise of their own; add `sigma` or `background`$"):
        analyze(network({"E": LIF}).replace({"populations.E.sigma": None}))


def test_a_branch_is_corrected_between_the_values_of_its_sweep():
    """Siegert's rate alone is several times too low here, and misplaces the folds."""
    neurons = LIF | {"size": 2000, "sigma": None, "v_reset": "8 mV"}
    neurons["background"] = [{"rate": "1 kHz", "weight": "0.5 mV", "tau_s": "5 ms"}]
    EE = link("E", "E", 40, p=0.05, tau_s="5 ms", delay="1 ms", stp=synapse(0.4, 0.05, 0))
    config = network({"E": neurons}, {"EE": EE}, dt="0.1 ms")
    result = analyze(along(config, "populations.E.mu", "-2 mV", "4 mV", 2))

    def late_rate(mu):
        ramp = {"kind": "ramp", "times": ["0 s", "5 s"], "values": ["-2 mV", f"{mu} mV"]}
        changes = {"populations.E.mu": ramp, "levels": ["macro2"], "duration": "15 s", "record.bin": "1 s"}
        return stprun.simulate(config.replace(changes))["macro2/E/A"][0, -1]

    _, (_, end_of_low_state) = bifurcations(result)
    assert late_rate(end_of_low_state - 0.05) < 10 < late_rate(end_of_low_state + 0.05)
    values, rates = (result[name][result["level"] == "macro2"] for name in ("value", "state/E/A"))
    for row in (np.abs(rates - rate).argmin() for rate in (0.1, 60)):
        assert rates[row] == pytest.approx(late_rate(values[row]), rel=0.05)
