"""A config that leaves a key out gets the answer that its author meant."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import GIF, LIF, RATE, STP, assert_agrees, assert_same, feedforward
from test_new_models import ADEX, IZHIKEVICH, UNITS, config

import stprun
from stprun.config.resolve import resolve
from stprun.network.distributions import mean_of, variance_of

CASES = Path(__file__).parent / "cases"
RECORDING = {"model": "recorded", "times": [[100, 1234], [700]], "time_unit": "ms"}
SPREAD = {"kind": "uniform", "min": "0 mV", "max": "1 mV"}


def case(name, **changes):
    return stprun.load_config(CASES / f"{name}.yaml").replace({"seed": 1} | changes)


def load(target, changes=None, **synapse):
    return stprun.load_config(config(target, **synapse) | {"seed": 1, "check": False}).replace(changes or {})


def steps(*values):
    return {"kind": "steps", "times": [f"{i} s" for i in range(len(values))], "values": [f"{v} mV" for v in values]}


# The warm-up


def test_synapses_have_settled_before_they_are_recorded():
    result = stprun.simulate(case("no_warmup_stp", trials=20, levels=["micro"]))
    steady = 10 * 0.126 / (1 + 0.126 * 10 * 1.204)
    assert_agrees(result["micro/S/y_mean"], steady, result["micro/S/y_sem"], precision=0.005)


def test_adaptation_has_settled_before_it_is_recorded():
    changes = {"trials": 8, "levels": ["micro"]}
    default, long = (stprun.simulate(case("gif_adapting_start", **changes, warmup=time)) for time in (None, "20 s"))
    error = np.hypot(default["micro/E/A_sem"], long["micro/E/A_sem"])
    assert_agrees(default["micro/E/A_mean"], long["micro/E/A_mean"], error, precision=0.005)


@pytest.mark.parametrize(
    ("written", "warmup"),
    [
        (load(RATE), 0.2),
        (load(RATE | {"tau_m": "70 ms"}, {"record.bin": "100 ms"}), 0.4),
        (load(RATE, weight="1 mV", tau_s="100 ms", tau_rise="2 ms"), 0.51),
        (load(RATE, weight="1 mV", stp=STP | {"tau_f": "1.5 s"}), 7.5),
        (load(ADEX), 2.5),
        (load(ADEX | {"a": None, "b": None}), 0.2),
        (load(UNITS | {"adaptation": [{"gain": 1, "tau": "1 s"}]}), 5),
        (load(LIF | {"v_init": SPREAD}), 0.2),
        (load(LIF | {"mu": steps(1, 5, 1)}), 0.2),
        (load(LIF | {"mu": {"kind": "pulse", "start": "0 s", "duration": "1 s", "amplitude": "1 mV"}}), 0.2),
        (load(LIF | {"v_init": "3 mV"}), 0),
        (load(UNITS | {"r_init": "3 Hz"}), 0),
        (load(RATE, weight="1 mV", stp=STP | {"x_init": 0.5}), 0),
        (load(LIF | {"mu": ["10 mV", steps(5, 1)]}), 0),
        (load(LIF | {"mu": steps(5, 1) | {"kind": "ramp"}}), 0),
    ],
)
def test_the_warm_up_follows_the_slowest_time_constant_unless_a_start_is_described(written, warmup):
    assert written.warmup == warmup


def test_a_run_says_which_warm_up_it_chose_and_why(capsys):
    stprun.simulate(feedforward(), progress=True)
    assert "warm-up of 1 s" in capsys.readouterr().err
    stprun.simulate(feedforward({"connections.S.stp.u_init": 0.5}), progress=True)
    assert "connections.S.stp.u_init" in capsys.readouterr().err


def test_a_default_warm_up_that_would_never_end_is_refused():
    integrator = feedforward({"connections.S.stp.tau_d": "1e6 s"})
    with pytest.raises(stprun.ConfigError, match=r"warmup: .*slowest time constant"):
        stprun.simulate(integrator)


# The start and the wiring


def test_neurons_start_apart_and_trials_differ():
    result = stprun.simulate(case("identical_trials", **{"populations.E.v_init": None, "trials": 3}))
    written = stprun.simulate(case("identical_trials", trials=3))
    assert_same(result, written)
    assert len(set(result["micro/E/A"].mean(axis=1))) == 3
    assert result["micro/E/A_mean"] == pytest.approx(9.1, rel=0.05)  # in lockstep they fire at 20 Hz


@pytest.mark.parametrize(
    ("neurons", "start"),
    [
        (LIF | {"size": 1}, None),
        (GIF, None),
        (ADEX | {"size": 1}, -65),
        (IZHIKEVICH | {"v_reset": "-35 mV"}, -60),
    ],
)
def test_single_neurons_and_those_without_a_range_start_at_one_value(neurons, start):
    v_init = resolve(load(neurons)).populations[0].v_init
    assert v_init is None if start is None else (mean_of(v_init), variance_of(v_init)) == (start, 0)


def test_a_fraction_of_an_input_keeps_its_drive():
    """Three in ten neurons have one input, which drives them to 8 Hz."""
    result = stprun.simulate(case("few_inputs", **{"populations.E.size": 5000, "duration": "5 s"}))
    rate = result["micro/E/A_mean"]
    error = np.hypot(result["micro/E/A_sem"], 8 * np.sqrt(0.3 * 0.7 / 5000))
    assert_agrees(rate, 2.4, error)


@pytest.mark.parametrize(
    ("synapse", "in_degree"),
    [
        ({"weight": "1 mV", "p": 0.045}, 4.5),
        ({"weight": "1 mV", "p": 0.603}, 60),
        ({"coupling": "1 mV", "p": 0.046}, 5),
    ],
)
def test_an_in_degree_is_rounded_where_that_keeps_the_drive(synapse, in_degree):
    assert resolve(load(LIF, **synapse)).connections[0].projection.in_degree == in_degree


# The levels


@pytest.mark.parametrize(
    ("written", "levels"),
    [
        (load(RATE, coupling="1 mV", stp=STP), ("micro", "mf1", "mf2")),
        (load(RATE, coupling="1 mV", p=0.5), ("micro", "mf2_age")),
        (load(RATE, coupling="1 mV", stp=STP | {"sites": 2}), ("micro", "mf2_age")),
        (load(RATE | {"mu": SPREAD}), ("micro", "mf2_age")),
        (load(LIF | {"size": 5000}), ("micro", "mf2_age")),
        (load(RECORDING), ("micro",)),
        (load(UNITS), ("macro1",)),
        (load(UNITS | {"size": 100}), ("macro1",)),
        (load(LIF | {"size": 2, "members": 50}, {"record.bin": "dt"}), ("micro",)),
    ],
)
def test_the_levels_suit_the_network(written, levels):
    assert written.levels == levels


def test_neurons_without_noise_run_at_micro():
    result = stprun.simulate(load(LIF | {"mu": "20 mV", "sigma": None}))
    assert result.config.levels == ("micro",)
    assert result["micro/T/A_mean"] == pytest.approx(1 / (0.002 + 0.02 * np.log(4)), rel=0.02)


# The population step and the bin


@pytest.mark.parametrize(
    ("changes", "step", "width"),
    [
        ({}, 1, 1),
        ({"levels": ["micro"]}, 1, 1),
        ({"record.bin": "10 ms"}, 1, 10),
        ({"record.bin": "1.5 ms", "duration": "1.5 s"}, 0.5, 1.5),
        ({"record.bin": "dt"}, 0.1, 0.1),
        ({"duration": "1000.5 ms"}, 0.5, 0.5),
        ({"record.windows": {"early": ["0.2 ms", "1 s"]}}, 0.2, 0.2),
        ({"record.pairs": {"gain": {"from": "T.mu", "to": "T.A", "up_to": "2 kHz"}}}, 0.2, 0.2),
        ({"warmup": "0.3 ms"}, 1, 1),
        ({"record.neurons": 1}, 0.1, 0.1),
        ({"population_dt": "dt"}, 0.1, 0.1),
        ({"population_dt": "2 ms"}, 2, 2),
        ({"populations.T": RATE}, 0.1, 0.1),
    ],
)
def test_the_step_is_the_longest_that_fits_the_written_times(changes, step, width):
    written = load(LIF, changes)
    assert (written.population_dt * 1e3, written.record.bin * 1e3) == pytest.approx((step, width))


def test_a_run_says_when_its_bins_hold_the_step_back(capsys):
    changes = {"duration": "10 ms", "warmup": "0 s", "levels": ["mf2_age"]}
    for width, is_said in (("0.2 ms", True), ("2 ms", False)):
        stprun.simulate(load(LIF, changes | {"record.bin": width}), progress=True)
        assert ("record.bin" in capsys.readouterr().err) == is_said


def test_a_written_step_must_divide_the_bin():
    with pytest.raises(stprun.ConfigError, match=r"population_dt: record\.bin"):
        load(LIF, {"population_dt": "0.3 ms", "record.bin": "1 ms"})


# The duration


def test_a_recording_gives_the_duration():
    result = stprun.simulate(load(RECORDING, {"duration": None, "record.bin": "100 ms"}))
    assert result.config.duration == 1.3
    assert result["micro/T/A_mean"] == pytest.approx(3 / 2 / 1.3)
    with pytest.raises(stprun.ConfigError, match='missing key "duration"'):
        load(LIF, {"duration": None})


# Sweeps and stored configs


def test_a_sweep_has_one_set_of_defaults_and_stores_it():
    axis = {"populations.T.tau_m": ["5 ms", "100 ms"], "populations.T.sigma": [None, "3 mV"]}
    written = load(LIF | {"mu": "20 mV"}, {"duration": "50 ms"})
    result = stprun.sweep(written.replace({"sweep": {"cell": axis}}))
    stored = yaml.safe_load(result.attrs["config"])
    assert (stored["levels"], stored["warmup"], stored["population_dt"]) == (["micro"], "500 ms", "0.5 ms")
    assert stored["record"]["bin"] == "0.5 ms"
    alone = stprun.simulate(result.config.replace({"sweep": None} | {path: axis[path][0] for path in axis}))
    np.testing.assert_array_equal(result["micro/T/A"][0], alone["micro/T/A"])
    assert written.replace({"populations.T.tau_m": "1 s"}).warmup == 5


def test_a_large_sweep_finds_its_slowest_point():
    taus = [f"{10 + i / 10} ms" for i in range(200)]
    taus[77] = "0.3 s"
    changes = {"levels": ["macro1"], "duration": "1 ms", "sweep": {"tau": {"connections.S.stp.tau_d": taus}}}
    assert stprun.sweep(feedforward(changes)).config.warmup == 1.5


def test_a_sweep_over_dt_keeps_each_points_replica_step():
    changes = {
        "duration": "10 ms",
        "record.bin": "1 ms",
        "levels": ["micro"],
        "sweep": {"step": {"dt": ["0.1 ms", "0.25 ms"]}},
    }
    assert yaml.safe_load(stprun.sweep(load(LIF, changes)).attrs["config"])["population_dt"] == "dt"


def test_a_finished_sweep_of_an_old_release_is_recognised_by_the_config_that_its_user_wrote(tmp_path):
    path = shutil.copyfile(Path(__file__).parents[1] / "results/formats/1.1.h5", tmp_path / "old.h5")
    with stprun.open_result(path) as old:
        written = yaml.safe_load(old.attrs["config"])
    assert written.pop("warmup") == "0 s"
    assert stprun.sweep(written, path).attrs["format_version"] == "1.1"
    with pytest.raises(stprun.ConfigError, match="warmup was 0 s"):
        stprun.sweep(written | {"warmup": "1 s"}, path)


# Units


@pytest.mark.parametrize(
    ("path", "value", "meant"),
    [
        ("populations.T.tau_m", "20 s", "20 ms"),
        ("populations.T.tau_m", "0.02 ms", "0.02 s"),
        ("populations.T.mu", ["1 mV", "15 V"], "15 mV"),
        ("connections.ST.weight", "-0.5 V", "-0.5 mV"),
        ("connections.ST.weight", {"kind": "matrix", "values": [[-0.5]], "unit": "V"}, "-0.5 mV"),
        ("connections.ST.stp.tau_d", "800 s", "800 ms"),
        ("connections.ST.stp.tau_d", "20 s", None),
    ],
)
def test_a_unit_that_is_probably_wrong_is_named(path, value, meant):
    neurons = RATE | {"transfer": {"kind": "sigmoid", "r_max": "10 Hz", "beta": "1 /mV"}}
    changes = {path: value, "duration": "1 ms", "warmup": "0 s", "levels": ["macro1"]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stprun.StprunWarning)
        notes = stprun.simulate(load(neurons, changes, weight="0.1 mV", stp=STP)).notes
    assert [path in note and f"{meant} may be meant" in note for note in notes] == ([True] if meant else [])
