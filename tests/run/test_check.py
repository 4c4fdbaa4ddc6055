"""The check: a run without micro measures how far its levels are from micro, and warns of what it finds."""

import re

import numpy as np
import pytest
from support import GIF, RATE, STP, assert_agrees, assert_same, feedforward

import stprun
from stprun.run import backends, runner
from stprun.run.check.report import run_check

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")

SHARP = GIF | {"size": 1000, "tau_m": "20 ms", "mu": "14 mV", "c": "10 Hz", "delta_u": "1 mV"}
INHIBITED = SHARP | {"mu": "24 mV"}
SPARSE = {"source": "P", "target": "P", "coupling": "-100 mV", "p": 0.02, "tau_s": "2 ms", "delay": "1 ms"}
DENSE = SPARSE | {"p": 1}


def normal(mean, sd):
    return {"kind": "normal", "mean": f"{mean} mV", "sd": f"{sd} mV"}


def adapting(*terms):
    return {"adaptation": [{"jump": f"{jump} mV", "tau": f"{tau} ms"} for jump, tau in terms]}


def network(population, connection=None, level="mf2", **keys):
    config = {"duration": "5 s", "warmup": "1 s", "dt": "0.5 ms", "seed": 1, "record": {"bin": "10 ms"}}
    config |= {"levels": [level], "populations": {"P": population}}
    return stprun.load_config(config | {"connections": {"S": connection} if connection else {}} | keys)


def stated(note):
    """The deviation that a warning gives and its error, as shares. The error includes the rounding."""
    size, error, side = re.search(r"is ([\d.]+) ± ([\d.]+) % (above|below) micro's", note).groups()
    return float(size) / (100 if side == "above" else -100), np.hypot(float(error) / 100, 0.003)


@pytest.fixture
def ran(monkeypatch):
    """The level of each piece of work."""
    levels, run_part = [], backends.run_part
    monkeypatch.setattr(backends, "run_part", lambda job, *rest: levels.append(job.level) or run_part(job, *rest))
    return levels


SITES = {"U": 0.1, "tau_d": "5 ms", "tau_f": "0 ms", "sites": 1}
BRIEF = {"U": 0.2, "tau_d": {"kind": "uniform", "min": "9 ms", "max": "11 ms"}, "tau_f": "0 ms", "sites": 10}
WIDE = {"kind": "lognormal", "mean": 1, "sd": 1.5}
SPARSE_RATES = RATE | {"size": 1000, "mu": "10 mV"}, SPARSE | {"p": 0.04}
OFF = {
    "sparse wiring": network(INHIBITED, SPARSE),
    "release sites": network(INHIBITED | {"size": 200}, DENSE | {"coupling": "-1000 mV", "stp": SITES}),
    "unequal weights": network(INHIBITED | {"size": 100}, DENSE | {"weight_spread": WIDE}),
    "unequal drives": network(SHARP | {"mu": normal(12, 1)}),
    "unequal thresholds": network(SHARP | {"mu": "12 mV", "v_th": normal(15, 1)}),
    "strong adaptation": network(SHARP | {"mu": "30 mV"} | adapting((5, 1000)), warmup="5 s"),
    "bursts from the reset": network(SHARP | {"v_reset": "20 mV"} | adapting((1, 200))),
    "bursts at mf2_age": network(SHARP | {"v_reset": "10 mV"} | adapting((-6, 30), (1, 300)), level="mf2_age"),
    **{level: network(*SPARSE_RATES, level) for level in ("mf1", "macro1", "macro2", "linear")},
}


@pytest.mark.parametrize("name", OFF)
def test_a_rate_that_is_off_is_measured(name):
    config = OFF[name].replace({"record.only": ["P"]})
    (level,), result = config.levels, stprun.simulate(config)
    (note,) = result.notes
    assert f"levels: at {level} the rate of P is" in note
    micro = stprun.simulate(config.replace({"levels": ["micro"], "duration": "20 s"}))
    ratio = result[f"{level}/P/A_mean"] / micro["micro/P/A_mean"]
    error = np.hypot(result[f"{level}/P/A_sem"], ratio * micro["micro/P/A_sem"]) / micro["micro/P/A_mean"]
    deviation, stated_error = stated(note)
    assert_agrees(1 + deviation, ratio, np.hypot(error, stated_error), precision=0.1)
    assert result[f"{level}/check_deviation"] == pytest.approx(deviation, abs=0.005)


@pytest.mark.parametrize("level", ["mf2", "linear"])
def test_the_release_of_a_recorded_connection_is_checked(level):
    stp = {"U": {"kind": "uniform", "min": 0, "max": 1}, "tau_d": "400 ms", "tau_f": "0 ms"}
    config = feedforward({"connections.S.stp": stp, "populations.P.size": 2000, "warmup": "2 s", "levels": [level]})
    (note,) = stprun.simulate(config).notes
    assert "y of S is" in note
    # With 4 spikes per tau_d, the mean of U / (1 + 4 U) is 0.1494, and its value at the mean U is 0.1667.
    assert_agrees(1 + stated(note)[0], 0.1667 / 0.1494, np.hypot(stated(note)[1], 0.01))
    assert not stprun.simulate(config.replace({"record.only": ["P"]})).notes


@pytest.mark.parametrize(
    "config",
    [
        network(INHIBITED, SPARSE, "mf2_age"),
        network(GIF | {"size": 1000, "mu": normal(18, 0.2)}, SPARSE | {"coupling": "-20 mV", "p": 0.3, "stp": BRIEF}),
        network(GIF | {"members": 40, "size": 50}),
        network(SHARP | {"mu": "-50 mV"}),
    ],
    ids=["sparse at mf2_age", "keys that hardly matter", "many members", "silent"],
)
def test_an_accurate_level_gets_no_warning(config, ran):
    result = stprun.simulate(config)
    assert (result.notes, "micro" in ran) == ([], True)
    assert not abs(result[f"{config.levels[0]}/check_deviation"]) > 0.1


def test_checking_changes_no_number_and_can_be_turned_off(ran):
    config = OFF["sparse wiring"]
    unchecked = stprun.simulate(config.replace({"check": False}))
    assert (unchecked.notes, set(ran)) == ([], {"mf2"})
    checked, again = stprun.simulate(config, jobs=1), stprun.simulate(config, jobs=2)
    assert set(checked) - set(unchecked) == {"mf2/check_deviation"}
    for name in unchecked:
        np.testing.assert_array_equal(checked[name], unchecked[name], err_msg=name)
    assert (checked.notes, checked["mf2/check_deviation"]) == (again.notes, again["mf2/check_deviation"])


def test_no_check_runs_beside_micro_or_in_the_papers_domain(ran):
    stprun.simulate(network(RATE | {"mu": "10 mV"}, DENSE | {"stp": STP}, "mf1"))
    assert ran == ["mf1"]
    assert not stprun.simulate(OFF["sparse wiring"].replace({"levels": ["mf2", "micro"]})).notes
    assert ran.count("micro") == 1


@pytest.mark.parametrize(
    ("level", "weight", "is_warning"),
    [("mf2", "-0.1 mV", True), ("mf2_age", "-0.1 mV", False), ("mf2_age", "-8 mV", True)],
)
def test_a_network_that_is_too_large_is_unchecked(level, weight, is_warning, ran, capsys):
    connection = {"source": "P", "target": "P", "weight": weight, "in_degree": 100}
    result = stprun.simulate(network(INHIBITED | {"size": 10**6}, connection, level, duration="0.5 s"), progress=True)
    said = result.notes[0] if is_warning else capsys.readouterr().err
    assert (len(result.notes), "micro" in ran) == (is_warning, False)
    assert re.search(rf"levels: {level} is unchecked.*add micro to levels", said)
    assert np.isnan(result[f"{level}/check_deviation"])


def test_the_budget_that_a_note_names_is_enough():
    connection = SPARSE | {"coupling": "-10 mV", "p": 0.15}  # wiring it takes more than the default budget
    config = network(GIF | {"size": 10_000}, connection, duration="20 s", warmup="0.2 s")
    (note,) = stprun.simulate(config).notes
    result = stprun.simulate(config.replace({"check": re.search("`check: (.*)`", note)[1]}))
    assert (result.notes, abs(result["mf2/check_deviation"]) < 0.05) == ([], True)


def test_a_stimulus_is_covered_or_said_to_be_missed():
    """Only the pulse makes these neurons fire, and only then does their heterogeneity matter."""

    def notes(start, duration):
        pulse = {"kind": "pulse", "start": f"{start} s", "duration": "1 s", "amplitude": "30 mV"}
        population = SHARP | {"size": 5000, "mu": [normal(-18, 1.5), pulse]}
        return stprun.simulate(network(population, duration=f"{duration} s")).notes

    assert "the rate of P is" in notes(2, 3)[0]
    assert "ends while the input still changes" in notes(299, 300)[0]


def test_the_response_to_a_stimulus_does_not_count_as_noise():
    pulse = {"kind": "pulse", "start": "1 s", "duration": "0.5 s", "amplitude": "30 mV"}
    config = network(GIF | {"size": 5000, "mu": ["3 mV", pulse]}, level="mf2_age", duration="8 s")
    result = stprun.simulate(config)
    assert result["mf2_age/P/A_sem"] > 0.1 * result["mf2_age/P/A_mean"]
    assert abs(result["mf2_age/check_deviation"]) < 0.05


def test_a_check_that_is_shorter_than_a_slow_variable_does_not_pass_a_level():
    (note,) = stprun.simulate(network(GIF | {"size": 20_000} | adapting((0.01, 50_000)), warmup="100 s")).notes
    assert "shorter than the slowest time constant" in note


def test_a_network_that_micro_cannot_run_is_unchecked():
    units = {"model": "rate", "tau": "10 ms", "input": 2, "transfer": {"kind": "power", "r0": "1 Hz", "exponent": 1}}
    (note,) = stprun.simulate(network(GIF, level="macro1", populations={"P": GIF, "R": units})).notes
    assert re.search(r"macro1 is unchecked.*populations\.R", note)
    assert "check:" not in note


def test_a_shortened_warm_up_is_named():
    (note,) = stprun.simulate(OFF["sparse wiring"].replace({"warmup": "500 s"})).notes
    assert re.search(r"the rate of P is .* after a warm-up of \d", note)


def test_a_population_with_too_few_spikes_is_unchecked():
    population = SHARP | {"size": 20, "mu": "7.5 mV"}
    (note,) = stprun.simulate(network(population, duration="2000 s")).notes
    assert "can't resolve 10 % of the rate of P" in note


def test_an_array_is_judged_member_by_member():
    mu = {"kind": "normal", "mean": "12 mV", "sd": {"kind": "each", "values": [0.01, 1, 0.01], "unit": "mV"}}
    (note,) = stprun.simulate(network(SHARP | {"members": ["a", "b", "c"], "mu": mu})).notes
    assert "the rate of P[b] is" in note


def test_a_sweep_names_its_worst_point_and_stores_each_deviation(tmp_path):
    values = [0.05, 0.01, 0.02, 1]
    config = network(INHIBITED, SPARSE, sweep={"p": {"connections.S.p": values}}, check="1 s")
    with pytest.warns(stprun.StprunWarning) as caught:
        result = stprun.sweep(config, tmp_path / "sweep.h5")
    assert [str(warning.message) for warning in caught] == result.notes
    (note,) = result.notes
    deviations = result["mf2/check_deviation"]
    assert "(at p = 0.01," in note
    assert np.argsort(np.abs(deviations)).tolist() == np.argsort(values)[::-1].tolist()
    assert stated(note)[0] == pytest.approx(deviations[1], abs=0.005)


def test_a_large_sweep_checks_points_that_are_spread_over_its_grid():
    axes = {"mu": ("populations.P.mu", "15 mV", "20 mV"), "c": ("populations.P.c", "10 Hz", "20 Hz")}
    sweep = {name: {path: {"from": low, "to": high, "count": 9}} for name, (path, low, high) in axes.items()}
    result = stprun.sweep(network(GIF | {"size": 1000}, sweep=sweep, duration="2 s"))
    is_checked = np.isfinite(result["mf2/check_deviation"])
    assert is_checked[::8, ::8].all()
    assert is_checked.sum() < is_checked.size


def test_tune_checks_only_its_result(monkeypatch):
    checks = []
    monkeypatch.setattr(runner, "run_check", lambda *arguments: checks.append(arguments) or run_check(*arguments))
    keys = {"vary": {"populations.P.mu": ["15 mV", "30 mV"]}, "match": {"P.A_mean": "5 Hz"}, "level": "mf2"}
    tuned = stprun.tune(network(INHIBITED, SPARSE, tune=keys, duration="2 s"))
    assert any("at mf2 the rate of P is" in note for note in tuned.notes)
    assert len(checks) == 1


def test_a_resumed_sweep_keeps_its_check(tmp_path, monkeypatch, ran):
    config = network(INHIBITED, SPARSE, sweep={"p": {"connections.S.p": [0.01, 0.02]}})
    whole = stprun.sweep(config)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(runner.Runner, "_fill", lambda *_: 1 / 0)
        stprun.sweep(config, tmp_path / "r.h5")
    ran.clear()
    resumed = stprun.sweep(config.replace({"check": False}), tmp_path / "r.h5")
    assert_same(resumed, whole)
    assert (set(ran), resumed.notes) == ({"mf2"}, whole.notes)


def test_a_level_that_runs_where_micro_diverges_is_warned_of():
    """Among 1000 neurons with widely different drives, the exponential transfer takes some past 1 / dt."""
    (note,) = stprun.simulate(network(RATE | {"size": 1000, "mu": normal(0, 15)})).notes
    assert "levels: " in note and "mf2" in note and "diverged" in note
