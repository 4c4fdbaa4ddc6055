import json
import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.optimize import least_squares
from scipy.stats import t as student
from support import public_data
from synthetic_amplitudes import (
    DEPRESSING,
    FACILITATING,
    MIXED,
    PROTOCOLS,
    as_columns,
    even,
    is_misfit,
    recording,
    response,
    shared,
)

import stprun
from stprun.errors import ConfigError
from stprun.fitting import report
from stprun.fitting.estimation import fit_amplitudes
from stprun.readers.amplitudes import Amplitudes, Sweep, read_amplitudes

BASKET, MOSSY = "bluepyopt_pvbc_amplitudes.csv", "chamberland2018_mossy_fibre_amplitudes.csv"


def values(fit):
    return {name: getattr(fit, name) for name in MIXED}


# The optima come from a separate search: scipy's least_squares over all rows, from 24 random starts.
@pytest.mark.parametrize(
    ("name", "free_u0", "rmse", "expected", "undetermined"),
    [
        (BASKET, False, 0.061836, {"U0": 0.12598, "tau_d": 1.2045, "A": 7.2973}, ["tau_f"]),
        (BASKET, True, 0.061836, {"U0": 0.12598, "tau_d": 1.2045, "A": 7.2973}, ["U", "tau_f"]),
        (MOSSY, False, 2.932254, {"U": 0.0056442, "tau_f": 0.2646, "tau_d": 0.19378, "A": 193.42}, []),
        (MOSSY, True, 2.920388, {"U0": 0.0054896, "U": 0.014241, "tau_f": 0.23274, "tau_d": 0.13489, "A": 99.883}, []),
    ],
)
def test_the_optima_of_public_recordings(name, free_u0, rmse, expected, undetermined):
    fit = fit_amplitudes(read_amplitudes(public_data(name)), free_u0)
    assert fit.rmse == pytest.approx(rmse, abs=5e-7)
    assert {key: getattr(fit, key) for key in expected} == pytest.approx(expected, rel=1e-4)
    assert fit.undetermined == undetermined
    assert is_misfit(fit) == (name == MOSSY)


@pytest.mark.parametrize("truth", [MIXED, DEPRESSING, FACILITATING, MIXED | {"A": 1e-12}])
def test_exact_data_give_the_truth(truth):
    fit = fit_amplitudes(recording(truth), free_u0=truth["U"] != truth["U0"])
    assert values(fit) == pytest.approx(truth, rel=1e-6, abs=0)
    assert all(low <= truth[name] <= high for name, (low, high) in fit.intervals.items())


def test_an_empty_amplitude_is_still_a_pulse():
    data = recording(MIXED)
    for sweep in data.sweeps:
        sweep.amplitudes[[0, 3]] = np.nan
    assert values(fit_amplitudes(data)) == pytest.approx(MIXED, rel=1e-6)


def test_each_sweep_starts_at_rest_whatever_its_clock():
    data = recording(MIXED, even, 3)
    shifted = tuple(replace(each, times=each.times + 0.3 + 7.1 * index) for index, each in enumerate(data.sweeps))
    assert fit_amplitudes(replace(data, sweeps=shifted)).intervals == fit_amplitudes(data).intervals


def residuals(data, truth):
    return np.concatenate([each.amplitudes - response(each.times, **truth) for each in data.sweeps])


@pytest.mark.parametrize("sweeps", [1, 4])
def test_with_little_noise_the_intervals_are_those_of_the_textbook_formula(sweeps):
    """The model is then linear, and Bell and McCaffrey's intervals can be written with whole matrices."""
    data = recording(MIXED, lambda *args: 0.99 * response(args[1], **MIXED) + 0.01 * shared(*args), sweeps)
    names = ["U", "tau_d", "tau_f", "A"]
    found = least_squares(
        lambda p: residuals(data, dict(zip(names, p, strict=True)) | {"U0": p[0]}),
        [MIXED[n] for n in names],
        x_scale="jac",
    )
    inverse = np.linalg.pinv(found.jac)
    rest = np.eye(len(found.fun)) - found.jac @ inverse
    groups = np.split(np.arange(len(found.fun)), len(found.fun) if sweeps == 1 else len(data.sweeps))
    fit = fit_amplitudes(data)
    for name, estimate, weights in zip(names, found.x, inverse, strict=True):
        lifted = np.zeros((len(groups), len(weights)))
        for row, group in zip(lifted, groups, strict=True):
            sizes, axes = np.linalg.eigh(rest[np.ix_(group, group)])
            row[group] = axes / np.sqrt(sizes) @ axes.T @ weights[group]
        spectrum = np.linalg.eigvalsh(lifted @ rest @ lifted.T)
        half = student.ppf(0.975, spectrum.sum() ** 2 / (spectrum**2).sum()) * np.linalg.norm(lifted @ found.fun)
        assert (np.array(fit.intervals[name]) - estimate) / half == pytest.approx([-1, 1], abs=0.02)


def test_one_paired_pulse_interval_determines_nothing():
    fit = fit_amplitudes(recording(MIXED, even, 20, protocols={"pair": np.array([0, 0.05])}))
    assert fit.undetermined == ["U", "U0", "tau_d", "tau_f", "A"]
    assert json.loads(report.as_json(fit))["intervals"]["tau_d"] == [0, None]
    assert report.as_text(fit).endswith("# not determined: U, tau_d, tau_f")


def test_no_facilitation_is_said_plainly():
    text = report.as_text(fit_amplitudes(recording(DEPRESSING)))
    assert "The data don't determine tau_f: they fit as well without facilitation" in text
    assert yaml.safe_load(text.splitlines()[-1]) == {"stp": {"U": 0.4, "tau_d": "600 ms", "tau_f": "0 ms"}}


def test_pure_noise_is_said_plainly():
    fit = fit_amplitudes(recording(MIXED, lambda random, times, _: random.normal(size=len(times)), 5))
    assert fit.intervals["A"] == (-math.inf, math.inf)
    assert "too noisy to tell any response from none" in report.as_text(fit)


def test_a_misfit_is_reported():
    data = recording(MIXED, even, 20)
    assert not is_misfit(fit_amplitudes(data))
    for sweep in data.sweeps[20:40]:
        sweep.amplitudes[4] *= 1.5
    assert 'most clearly pulse 5 of protocol "20Hz"' in fit_amplitudes(data).notes[0]


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        ([Sweep("a", np.arange(4.0), np.ones(4))], "4 amplitudes can't determine 4 parameters"),
        ([Sweep("a", np.arange(9.0), np.full(9, np.nan))], "0 amplitudes can't"),
        ([Sweep("a", np.zeros(1), np.ones(1))] * 9, "no train has a measured pulse after its first"),
        ([Sweep("a", PROTOCOLS["10Hz"], np.zeros(11))], "the amplitudes are all 0"),
        ([Sweep("a", np.arange(20_001.0), np.ones(20_001))], "over the limit of 20,000"),
    ],
)
def test_data_that_cannot_carry_a_fit(sweeps, message):
    with pytest.raises(ConfigError, match=message):
        stprun.fit(as_columns(Amplitudes("data.csv", tuple(sweeps))))
