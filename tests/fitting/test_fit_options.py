"""Fixed parameters, groups, predictions and the weight, through `stprun.fit` and the command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import command
from synthetic_amplitudes import (
    FACILITATING,
    MIXED,
    PROTOCOLS,
    as_columns,
    even,
    proportional,
    recording,
    response,
    shared,
)

import stprun

FILES = Path(__file__).parents[1] / "data_files" / "files"
SAMPLE = Path(__file__).parents[2] / "configs" / "data" / "amplitudes.csv"
AS_WRITTEN = {"U": 0.25, "U0": 0.25, "tau_d": "300 ms", "tau_f": "0.15 s", "A": -400}


@pytest.mark.parametrize("names", [["U"], ["U0"], ["tau_d"], ["A"], ["tau_f", "A"], ["U", "tau_d", "tau_f"]])
def test_parameters_that_are_fixed_at_the_truth_leave_the_others_there(names):
    fit = stprun.fit(as_columns(recording(MIXED)), fix={name: AS_WRITTEN[name] for name in names})
    assert {name: getattr(fit, name) for name in MIXED} == pytest.approx(MIXED, rel=1e-5)
    assert fit.fixed == names
    assert all(fit.intervals[name] == (MIXED[name], MIXED[name]) for name in names)


def test_a_fixed_parameter_is_held_and_the_others_are_the_best_for_it():
    columns = as_columns(recording(MIXED, even, 3))
    fit = stprun.fit(columns, fix={"tau_f": "0 ms"})
    assert (fit.tau_f, fit.undetermined, fit.stp["tau_f"]) == (0, [], "0.0 s")
    assert fit.rmse > stprun.fit(columns).rmse
    for factor in (0.99, 1.01):
        assert stprun.fit(columns, fix={"tau_f": "0 ms", "tau_d": f"{fit.tau_d * factor} s"}).rmse > fit.rmse


@pytest.mark.parametrize(
    ("fix", "message"),
    [
        ({"tau_D": "1 s"}, 'did you mean "tau_d"'),
        ({"tau_d": 0.5}, r"fix\['tau_d'\]: 0.5 has no unit"),
        ({"tau_d": "-1 s"}, "negative"),
        ({"U": 1.5}, r"fix\['U'\]"),
        ({"U": np.ones(2)}, r"fix\['U'\]"),
        ({"A": 0}, r"fix\['A'\]"),
        ("tau_d", "no dict"),
        ({name: AS_WRITTEN[name] for name in ("U", "tau_d", "tau_f", "A")}, "nothing is left to fit"),
    ],
)
def test_bad_fixed_values(fix, message):
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.fit(SAMPLE, fix=fix)


def test_fix_and_pool_on_the_command_line(tmp_path):
    path = FILES / "fit_two_cells.csv"
    refused = command("fit", path, cwd=tmp_path)
    assert refused.returncode == 2
    assert "--by cell" in refused.stderr
    assert "--pool" in refused.stderr
    done = command("fit", path, "--pool", "--fix", "tau_d=500ms", "--fix", "A=-300pA", "--json", cwd=tmp_path)
    found = json.loads(done.stdout)
    assert (found["tau_d"], found["A"], found["fixed"]) == (0.5, -300, ["tau_d", "A"])


def test_predictions():
    fit, times = stprun.fit(as_columns(recording(FACILITATING)), free_u0=True), np.array([3, 3.004, 3.2, 5])
    assert fit.predict(times) == pytest.approx(response(times, **FACILITATING), rel=1e-5)
    for bad in ([0.1, 0], [[0, 1]], "soon", 0.5, [0, np.nan]):
        with pytest.raises(stprun.ConfigError, match=r"^times: "):
            fit.predict(bad)


def test_the_held_out_error_is_that_of_fits_without_each_protocol():
    columns = as_columns(recording(MIXED, proportional, 2))
    errors = []
    for name, times in PROTOCOLS.items():
        means = columns[columns.protocol == name].groupby("t_s").amplitude.mean()
        errors += list(stprun.fit(columns[columns.protocol != name]).predict(times) - means)
    assert stprun.fit(columns).held_out_rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-3)
    assert stprun.fit(columns[columns.protocol == "10Hz"]).held_out_rmse is None


def test_a_free_u0_is_suggested_only_where_it_predicts_better():
    truth = MIXED | {"U0": 0.08, "U": 0.5}
    (note,) = stprun.fit(as_columns(recording(truth, proportional, 40))).notes
    assert "Try free_u0=True" in note
    data = recording(MIXED, even, 20)
    for sweep in data.sweeps[20:40]:
        sweep.amplitudes[4] *= 1.5
    (note,) = stprun.fit(as_columns(data)).notes
    assert "misses" in note
    assert "free_u0" not in note


def cells(truths, noise, sweeps):
    tables = [as_columns(recording(truth, noise, sweeps, seed), cell=seed) for seed, truth in enumerate(truths)]
    return pd.concat(tables)


@pytest.mark.parametrize(("noise", "sweeps"), [(even, 1), (shared, 4)])
def test_cells_are_refused_only_if_they_differ(noise, sweeps):
    assert "differ by no more than their noise" in stprun.fit(cells([MIXED] * 3, noise, sweeps)).notes[0]
    with pytest.raises(stprun.ConfigError, match=r"3 groups .* differ"):
        stprun.fit(cells([MIXED, MIXED, MIXED | {"tau_d": 0.9}], noise, sweeps))


def test_pooled_cells_are_the_units_of_the_intervals():
    """Cells that differ only in A, measured without noise: the interval of A is Student's for their mean."""
    scales = np.array([-300.0, -350, -380, -420, -450, -500])
    columns = cells([MIXED | {"A": scale} for scale in scales], lambda _, times, truth: response(times, **truth), 5)
    fit = stprun.fit(columns, pool=True, fix={name: AS_WRITTEN[name] for name in ("U", "tau_d", "tau_f")})
    half_width = 2.5706 * scales.std(ddof=1) / np.sqrt(len(scales))
    assert fit.intervals["A"] == pytest.approx([-400 - half_width, -400 + half_width], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "scale", "weight"),
    [
        ("amplitude (mV)", 2, "2 mV"),
        ("amplitude (V)", -0.002, "-2 mV"),
        ("IPSP (mV)", 2, "-2 mV"),
        ("amplitude (pA)", -400, "400 pA"),
        ("amplitude_nA", -0.4, "400 pA"),
        ("amplitude (pA)", 400, None),
        ("EPSC (pA)", 400, "400 pA"),
        ("IPSC amplitude (pA)", -400, "-400 pA"),
        ("IPSC (µS)", 0.002, "2 nS"),
        ("amplitude", -400, None),
        ("amplitude (%)", 400, None),
    ],
)
def test_the_weight(name, scale, weight):
    assert stprun.fit(as_columns(recording(MIXED | {"A": scale})).rename(columns={"amplitude": name})).weight == weight


def test_positive_currents_are_given_both_weights():
    columns = as_columns(recording(MIXED | {"A": 400})).rename(columns={"amplitude": "amplitude_pA"})
    (note,) = stprun.fit(columns).notes
    assert "400 pA if" in note
    assert "-400 pA if" in note
