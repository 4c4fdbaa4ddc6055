"""Each warning comes where micro shows that it is due, names its key, and says about how large the error is."""

import re
import warnings

import pytest
from support import GIF, LIF, RATE, example, feedforward

import stprun

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")

SHARP = GIF | {"size": 500, "tau_m": "20 ms", "mu": "14 mV", "c": "10 Hz", "delta_u": "1 mV"}
SPARSE = {"source": "P", "target": "P", "coupling": "-100 mV", "p": 0.02, "tau_s": "2 ms", "delay": "1 ms"}
INHIBITED = SHARP | {"size": 1000, "mu": "24 mV"}
PLAIN = {"U": 0.3, "tau_d": "5 ms", "tau_f": "0 ms"}


def normal(mean, sd):
    return {"kind": "normal", "mean": f"{mean} mV", "sd": f"{sd} mV"}


def adapting(*terms):
    return {"adaptation": [{"jump": f"{jump} mV", "tau": f"{tau} ms"} for jump, tau in terms]}


def network(population, link=None, levels=("micro", "mf2", "mf2_age"), **keys):
    config = {"duration": "5 s", "warmup": "1 s", "dt": "0.5 ms", "seed": 1, "record": {"bin": "10 ms"}}
    connections = {"S": link} if link else {}
    return config | {"levels": list(levels), "populations": {"P": population}, "connections": connections} | keys


def the_note(result, key):
    (note,) = (each for each in result.notes if f"{key}: " in each)
    return note


def stated(note):
    """The error that a warning gives, as a share."""
    size, side = re.search(r"about (\d+) % too (high|low)", note).groups()
    return int(size) / (100 if side == "high" else -100)


def error(result, level, name="P/A_mean"):
    return result[f"{level}/{name}"] / result[f"micro/{name}"] - 1


DENSE = SPARSE | {"p": 1, "coupling": "-100 mV"}
SMALL = INHIBITED | {"size": 100}
LEFT_OUT = {
    "connections.S.p": network(INHIBITED, SPARSE),
    "connections.S.in_degree": network(INHIBITED, SPARSE | {"p": 1, "in_degree": 20}),
    "connections.S.stp.sites": network(
        INHIBITED | {"size": 200}, DENSE | {"coupling": "-1000 mV", "stp": PLAIN | {"U": 0.1, "sites": 1}}
    ),
    "connections.S.weight_spread": network(
        SMALL, DENSE | {"weight_spread": {"kind": "lognormal", "mean": 1, "sd": 1.5}}, duration="10 s"
    ),
    "populations.P.mu": network(SHARP | {"size": 2000, "mu": normal(12, 1)}),
    "populations.P.v_th": network(SHARP | {"size": 2000, "mu": "12 mV", "v_th": normal(15, 1)}),
    "populations.P.adaptation": network(SHARP | {"mu": "30 mV"} | adapting((5, 1000)), warmup="5 s"),
}


@pytest.mark.parametrize("key", LEFT_OUT)
def test_what_only_mf2_age_has(key):
    result = stprun.simulate(LEFT_OUT[key], jobs=1)
    note = the_note(result, key)
    assert "at mf2, " in note
    assert "use mf2_age or micro" in note
    assert abs(error(result, "mf2")) > 0.1
    assert stated(note) == pytest.approx(error(result, "mf2"), rel=0.5)


def test_sparse_wiring_needs_no_warning_at_mf2_age():
    result = stprun.simulate(network(INHIBITED, SPARSE, ["micro", "mf2_age"]), jobs=1)
    assert not result.notes
    assert abs(error(result, "mf2_age")) < 0.05


@pytest.mark.parametrize("level", ["mf1", "macro1", "macro2", "linear"])
def test_every_level_without_private_noise_says_so(level):
    result = stprun.simulate(network(RATE | {"size": 1000, "mu": "10 mV"}, SPARSE | {"p": 0.04}, ["micro", level]))
    assert stated(the_note(result, "connections.S.p")) == pytest.approx(error(result, level), rel=0.5)


def test_unequal_in_degrees():
    link = SPARSE | {"wiring": "random", "p": 0.01}
    result = stprun.simulate(network(LIF | {"size": 1000, "mu": "30 mV"}, link, ["mf2"]), jobs=1)
    assert "count by their mean" in the_note(result, "connections.S.wiring")


def test_keys_that_hardly_matter_raise_nothing():
    population = GIF | {"size": 1000, "mu": normal(18, 0.2), "v_reset": normal(0, 0.5), "v_init": normal(0, 1)}
    stp = {"U": 0.2, "tau_d": {"kind": "uniform", "min": "9 ms", "max": "11 ms"}, "tau_f": "0 ms", "sites": 10}
    link = SPARSE | {"coupling": "-20 mV", "p": 0.3, "wiring": "random", "stp": stp}
    assert not stprun.simulate(network(population, link, ["mf1", "mf2", "mf2_age", "macro2"]), jobs=1).notes


@pytest.mark.parametrize("key", ["U", "tau_d"])
def test_a_spread_of_the_synapses(key):
    spreads = {"U": {"kind": "uniform", "min": 0, "max": 1}}
    spreads["tau_d"] = {"kind": "uniform", "min": "0 ms", "max": "800 ms"}
    stp = {"U": 0.5, "tau_d": "400 ms", "tau_f": "0 ms", key: spreads[key]}
    changes = {"connections.S.stp": stp, "populations.P.size": 2000, "warmup": "2 s", "levels": ["micro", "mf2"]}
    result = stprun.simulate(feedforward(changes))
    assert stated(the_note(result, f"S.stp.{key}")) == pytest.approx(error(result, "mf2", "S/y_mean"), rel=0.3)
    assert not stprun.simulate(feedforward(changes | {"record.only": ["P"]})).notes


def test_a_spread_of_the_reset():
    reset = {"kind": "uniform", "min": "-10 mV", "max": "14 mV"}
    result = stprun.simulate(network(SHARP | {"size": 2000, "mu": "22 mV", "v_reset": reset}, None, ["micro", "mf2"]))
    assert stated(the_note(result, "P.v_reset")) == pytest.approx(error(result, "mf2"), rel=0.5)


def test_a_spread_of_the_start_matters_until_it_is_forgotten():
    population = GIF | {"v_init": normal(5, 8)}
    assert "start in step" in the_note(stprun.simulate(network(population, None, ["mf2"], warmup="0 s")), "P.v_init")
    assert not stprun.simulate(network(population, None, ["mf2"])).notes


def test_sites_in_y():
    changes = {"connections.S.stp.sites": 1, "duration": "10 s", "warmup": "1 s", "levels": ["micro", "mf1", "mf2"]}
    result = stprun.simulate(feedforward(changes))
    note = the_note(result, "S.stp.sites")
    assert "at mf1, " in note
    assert stated(note) == pytest.approx((1 + error(result, "mf1", "S/y_var")) ** 0.5 - 1, rel=0.2)


def test_regular_spikes_at_plastic_synapses():
    link = {"source": "P", "stp": {"U": 0.8, "tau_d": "50 ms", "tau_f": "0 ms"}}
    result = stprun.simulate(network(SHARP | {"mu": "18 mV"}, link), jobs=1)
    note = the_note(result, "connections.S.stp")
    assert "at mf2, " in note
    assert stated(note) == pytest.approx(error(result, "mf2", "S/y_mean"), rel=0.3)


def test_the_draw_of_a_few_neurons():
    def notes(size):
        return stprun.simulate(network(SHARP | {"size": size, "mu": normal(13, 1.5)}, None, ["mf2_age"])).notes

    assert "one draw" in notes(50)[0]
    assert not notes(5000)


def test_bursts():
    populations = {
        "reset": SHARP | {"v_reset": "20 mV"} | adapting((1, 200)),
        "dip": SHARP | {"v_reset": "10 mV"} | adapting((-6, 30), (1, 300)),
        "shallow": SHARP | {"v_reset": "10 mV"} | adapting((-3, 30), (1, 300)),
    }
    result = stprun.simulate(network(None, populations=populations), jobs=1)
    assert "at mf2 and mf2_age, bursts" in the_note(result, "populations.dip.adaptation")
    assert "at mf2, bursts" in the_note(result, "populations.reset.v_reset")
    assert len(result.notes) == 2
    assert "shallow" not in str(result.notes)
    assert min(-error(result, "mf2_age", "dip/A_mean"), error(result, "mf2", "reset/A_mean")) > 0.15


def test_slow_fluctuations_of_adapting_lif_neurons():
    def notes(width):
        population = LIF | {"mu": "20 mV", "v_reset": "5 mV"} | adapting((3, 100))
        return stprun.simulate(network(population, None, ["mf2_age"], record={"bin": width})).notes

    assert 0.3 <= stated(notes("1 s")[0]) <= 0.7  # beside 200 s of micro it is 56 %
    assert not notes("10 ms")


def test_noise_that_is_too_weak_for_the_grid():
    result = stprun.simulate(network(LIF | {"mu": "20 mV", "sigma": "0.005 mV"}, None, ["mf2_age"], duration="0.5 s"))
    assert "too weak" in str(result.notes)


def test_the_fast_rhythm_of_the_microcircuit():
    (note,) = stprun.simulate(example("microcircuit", {"levels": ["mf2_age"], "duration": "1 s"})).notes
    assert "fast rhythm" in note


def test_population_spikes_magnify_the_error_of_a_closure():
    result = stprun.simulate(example("gif_network", {"levels": ["mf2", "mf2_age"], "trials": 1, "duration": "50 s"}))
    (note,) = result.notes
    assert "connections.EE.stp: at mf2, " in note
    assert "off by about 15 %" in note  # beside micro it is 16 % too high


def up_and_down(seed, **changes):
    config = example("up_down_states", {"levels": ["mf2"], "seed": seed, "record.traces": False} | changes)
    return stprun.simulate(config, jobs=1)


@pytest.mark.parametrize(("trials", "duration"), [(1, "50 s"), (16, "20 s")])
def test_rare_switches(trials, duration):
    for seed in range(5):
        result = up_and_down(seed, **{"populations.E.size": 150, "trials": trials, "duration": duration})
        assert "switches between states are rare" in the_note(result, "duration")


def test_frequent_switches_raise_nothing():
    assert not up_and_down(1).notes


def test_trials_show_a_switch_that_the_theory_cannot():
    pulse = {"kind": "pulse", "start": "1 s", "duration": "1 ms", "amplitude": "0.01 mV"}
    changes = {"populations.E.size": 150, "trials": 200, "duration": "10 s", "populations.E.mu": ["-8.7 mV", pulse]}
    assert "a few trials decide the mean of E" in the_note(up_and_down(1, **changes), "duration")


def test_a_sweep_warns_once_for_its_worst_point(tmp_path):
    config = network(INHIBITED, SPARSE, ["mf1", "mf2"], sweep={"p": {"connections.S.p": [0.05, 0.01, 0.02, 1]}})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = stprun.sweep(config, output=tmp_path / "sweep.h5")
    (note,) = result.notes
    assert [str(each.message) for each in caught] == [note]
    assert "at mf1 and mf2, " in note
    assert note.endswith("(at 3 points, and most at p = 0.01)")


def test_an_array_is_judged_member_by_member():
    mu = {"kind": "normal", "mean": "12 mV", "sd": {"kind": "each", "values": [0.01, 1, 0.01], "unit": "mV"}}
    result = stprun.simulate(network(SHARP | {"members": ["a", "b", "c"], "size": 5000, "mu": mu}, None, ["mf2"]))
    assert "the rate of P[b] may be about" in the_note(result, "P.mu")
