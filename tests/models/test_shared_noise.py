"""Noise terms with the same `shared` name are one realisation."""

import numpy as np
import pytest
from model_cases import ADEX, AMPA, each, experiment
from support import assert_agrees, mean_and_error

import stprun

LINEAR = {"kind": "power", "r0": "1 Hz", "exponent": 1}


def noise(mean, sd, **keys):
    return {"kind": "noise", "mean": mean, "sd": sd, "tau": "5 ms", "shared": "stimulus"} | keys


def units(signal, **keys):
    return {"model": "rate", "size": 100, "tau": "10 ms", "input": signal, "transfer": LINEAR} | keys


def inputs(signals, **settings):
    """Return the traces of these signals, each as (trial, time)."""
    populations = {name: units(signal) for name, signal in signals.items()}
    record = {"traces": [f"{name}.input" for name in signals]}
    result = stprun.simulate(experiment(populations, levels=["macro1"], record=record, **settings))
    return [result[f"macro1/{name}/input"] for name in signals]


def assert_independent(one, other):
    """Of traces with the mean 0 and the variance 1, whose trials are the samples."""
    found, error = mean_and_error((one * other).mean(axis=1))
    assert_agrees(found, 0.0, error, scale=1.0)


def test_terms_in_any_model_unit_and_member_are_one_process_at_every_level():
    neurons = ADEX | {"size": 50, "background": [AMPA | {"rate": 1000, "weight": 0.5}]}
    populations = {
        "S": {"model": "poisson", "size": 10, "rate": noise("100 Hz", "5 Hz")},
        "R": units([2, noise(each([1, 3]), each([0.5, 4]))], members=2),
        "E": neurons | {"current": noise("50 pA", "20 pA")},
    }
    record = {"bin": "1 ms", "traces": ["S.rate", "R.input", "E.current"]}
    levels = ["micro", "mf2_age", "macro1"]
    result = stprun.simulate(experiment(populations, levels=levels, warmup="10 ms", trials=2, record=record))
    process = (result["micro/S/rate"] - 100) / 5
    assert process.std() > 0.7
    for level in levels:
        np.testing.assert_allclose(result[f"{level}/S/rate"], 100 + 5 * process, atol=1e-4)
        np.testing.assert_allclose(result[f"{level}/E/current"], 50 + 20 * process, atol=1e-3)
        np.testing.assert_allclose(result[f"{level}/R/input"][:, 0], 3 + 0.5 * process, atol=1e-4)
        np.testing.assert_allclose(result[f"{level}/R/input"][:, 1], 5 + 4 * process, atol=1e-4)


def test_a_shared_background_rate_moves_the_neurons_of_two_populations_together():
    neurons = ADEX | {
        "size": 2000,
        "v_init": -65,
        "background": [AMPA | {"rate": noise("1 kHz", "200 Hz"), "weight": 0.3}],
    }
    record = {"bin": "10 ms", "only": ["A.V", "B.V"]}
    result = stprun.simulate(
        experiment({"A": neurons, "B": neurons}, levels=["micro", "mf2_age"], warmup="0.3 s", record=record)
    )
    traces = np.concatenate([result[f"{level}/{name}/V"] for level in ("micro", "mf2_age") for name in "AB"])
    assert np.corrcoef(traces).min() > 0.98


def test_it_is_an_ornstein_uhlenbeck_process():
    (trace,) = inputs({"A": noise(0, 1)}, trials=64)
    for lag, expected in ((0, 1.0), (50, np.exp(-1))):
        found, error = mean_and_error((trace * np.roll(trace, lag, axis=1))[:, lag:].mean(axis=1))
        assert_agrees(found, expected, error, scale=1.0)


def test_other_names_unnamed_terms_and_trials_are_independent():
    signals = {"A": noise(0, 1), "B": noise(0, 1, shared="other"), "C": noise(0, 1, shared=None)}
    named, other, unnamed = inputs(signals, trials=32)
    assert_independent(named, other)
    assert_independent(named, unnamed)
    assert_independent(named[:16], named[16:])


def test_a_frozen_one_is_the_same_in_all_trials_and_populations():
    one, other = inputs({"A": noise(0, 1, frozen=True), "B": noise(0, 1, frozen=True)}, trials=3)
    assert one.std() > 0.7
    np.testing.assert_array_equal(np.concatenate([one, other]), [one[0]] * 6)


def test_the_points_of_a_sweep_share_it_too():
    axes = {"sd": {"populations.B.input.sd": [1, 2, 3]}}
    record = {"traces": ["A.input", "B.input"]}
    populations = {"A": units(noise(0, 1)), "B": units(noise(0, 1))}
    result = stprun.sweep(experiment(populations, levels=["macro1"], trials=2, record=record, sweep=axes))
    expected = np.reshape([1, 2, 3], (3, 1, 1)) * result["macro1/A/input"]
    np.testing.assert_allclose(result["macro1/B/input"], expected, atol=1e-5)


@pytest.mark.parametrize("difference", [{"tau": "10 ms"}, {"frozen": True}])
def test_terms_that_cannot_be_one_process_are_refused(difference):
    with pytest.raises(stprun.ConfigError, match=r"populations\.B\.input.*shares"):
        inputs({"A": noise(0, 1), "B": noise(0, 1, **difference)})
