"""Statistics against tests/independent.py: briefly in `make test`, and at length in `make validate`."""

import math

import numpy as np
import pytest
from independent import FREQUENCIES, GIF_NEURONS, NETWORKS, POISSON
from support import GIF, assert_agrees, example, feedforward, mean_and_error

import stprun
from stprun.engine.population import cohorts

LONG = pytest.mark.validation
EFFORT = pytest.mark.parametrize("effort", [1, pytest.param(25, marks=LONG)])


def poisson_input(case, level, seconds):
    rate, U, U0, tau_d, tau_f = case
    stp = {"U": U, "U0": U0, "tau_d": f"{tau_d} s", "tau_f": f"{tau_f} s"}
    changes = {"populations.P.rate": f"{rate} Hz", "connections.S.stp": stp, "levels": [level], "warmup": "10 s"}
    return feedforward(changes | {"duration": f"{seconds} s", "record": {"traces": False, "bin": "10 ms"}})


@EFFORT
@pytest.mark.parametrize("case", POISSON, ids=str)
def test_means_under_poisson_input(case, effort):
    (u, x, _, _, R, _), _ = POISSON[case]
    # Spikes lie on the grid, which shifts a mean by the square of rate * dt; a short step makes that negligible.
    result = stprun.simulate(poisson_input(case, "micro", 10 * effort).replace({"trials": 32, "dt": "0.25 ms"}))
    for name, expected in {"u": u, "x": x, "R": R, "y": case[0] * R}.items():
        assert_agrees(result[f"micro/S/{name}_mean"], expected, result[f"micro/S/{name}_sem"], precision=0.003)
    result = stprun.simulate(poisson_input(case, "mf2", 10 * effort).replace({"trials": 32}))
    assert_agrees(result["mf2/S/y_mean"], case[0] * R, result["mf2/S/y_sem"], allowance=0.006, precision=0.003)


def test_the_first_order_formula_fails_that_check():
    case = next(iter(POISSON))
    (_, _, _, _, R, _), _ = POISSON[case]
    result = stprun.simulate(poisson_input(case, "mf1", 10).replace({"trials": 32}))
    with pytest.raises(AssertionError, match="too far off"):
        assert_agrees(result["mf1/S/y_mean"], case[0] * R, result["mf1/S/y_sem"], allowance=0.006, precision=0.003)


@pytest.mark.parametrize("seconds", [1000, pytest.param(40_000, marks=LONG)])
@pytest.mark.parametrize("case", POISSON, ids=str)
def test_spectrum_under_poisson_input(case, seconds):
    changes = {"populations.P.size": 10, "record.bin": "0.5 ms", "record.psd_window": "40 s"}
    result = stprun.simulate(poisson_input(case, "micro", seconds).replace(changes))
    segments = seconds / 20 - 1
    for frequency, expected in zip(FREQUENCIES, POISSON[case][1], strict=True):
        band = np.abs(result["frequency"] - frequency) <= 0.051 * frequency
        # Overlapping Hann segments share 1/18 of their variance, and neighbouring frequencies count for a half.
        error = expected * math.sqrt((1 + 1 / 18) / segments * min(2.0 / band.sum(), 1))
        assert_agrees(10 * result["micro/S/y_psd"][band].mean(), expected, error, precision=0.15)


@pytest.fixture(autouse=True)
def as_the_references_have_it(monkeypatch):
    """Their mf2_age lacks the quicker correction of the count, which takes Fig. 8 nearer to micro by about 1 %."""
    monkeypatch.setattr(cohorts, "_REGULAR_BOOST", 0.0)


def compare_network(key, level, seconds, changes=None):
    (name, size, simulated), trials = key, 32
    rate, rate_error, sd = NETWORKS[key][level]
    settings = {"populations.E.size": size, "levels": [level], "trials": trials, "duration": f"{seconds // trials} s"}
    settings |= {"warmup": "60 s" if name == "up_down_states" else "3 s", "record.traces": ["E.A"]}
    result = stprun.simulate(example(name, settings | (changes or {})))
    mean = result[f"{level}/E/A_mean"]
    assert_agrees(mean, rate, math.hypot(result[f"{level}/E/A_sem"], rate_error), precision=0.06)
    variance, error = mean_and_error(((result[f"{level}/E/A"] - mean) ** 2).mean(axis=1))
    rounding = 10 ** math.floor(math.log10(sd)) * 0.005 / sd
    precision = 0.12 if size == 200 else 0.07  # there bursts are so rare that the reference's own error is 7 %
    error *= math.sqrt(1 + seconds / simulated) / (2 * sd)
    assert_agrees(math.sqrt(variance), sd, error, rounding, precision)


RUNS = [(key, level) for key, levels in NETWORKS.items() for level in levels]
SHORT = {("population_spikes", 100): 640, ("up_down_states", 20): 1600, ("gif_network", 100): 640}


@pytest.mark.parametrize(("key", "level"), [each for each in RUNS if each[0][:2] in SHORT], ids=str)
def test_recurrent_networks(key, level):
    compare_network(key, level, SHORT[key[:2]])


@LONG
@pytest.mark.parametrize(("key", "level"), RUNS, ids=str)
def test_recurrent_networks_at_length(key, level):
    compare_network(key, level, key[2] // 32 * 32)


def test_a_coupling_that_is_five_percent_off_fails_that_check():
    with pytest.raises(AssertionError, match="too far off"):
        compare_network(next(iter(NETWORKS)), "mf2", 640, {"connections.EE.coupling": "82.4 mV"})


@EFFORT
@pytest.mark.parametrize("case", GIF_NEURONS, ids=str)
def test_uncoupled_gif_neurons(case, effort):
    (mu, delta_u), (rate, releases) = case, GIF_NEURONS[case]
    neurons = GIF | {"tau_m": "20 ms", "c": "10 Hz", "mu": f"{mu} mV", "delta_u": f"{delta_u} mV"}
    synapses = [{"U": U, "tau_d": f"{tau_d} s", "tau_f": f"{tau_f} s"} for U, tau_d, tau_f in releases]
    changes = {"populations.P": neurons, "levels": ["micro"], "warmup": "5 s", "duration": f"{5 * effort} s"}
    changes |= {"connections": {f"S{i}": {"source": "P", "stp": stp} for i, stp in enumerate(synapses)}}
    result = stprun.simulate(feedforward(changes | {"trials": 32, "record.bin": "1 s"}))
    rates = result["micro/P/A"].mean(axis=1)
    assert_agrees(rates.mean(), rate, result["micro/P/A_sem"], allowance=0.006, precision=0.003)
    for i, expected in enumerate(releases.values()):
        release, error = mean_and_error(result[f"micro/S{i}/y"].mean(axis=1) / rates)
        assert_agrees(release, expected, error, allowance=0.006, precision=0.002)
