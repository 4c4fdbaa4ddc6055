"""The examples of published models, against independent simulations with the parameters of their authors' code.

A pair of numbers is a mean with its standard error. None of them is quoted from a paper.
"""

from functools import cache

import numpy as np
import pytest
from model_cases import long
from support import assert_agrees, example, mean_and_error

import stprun
from scripts.peers.estimates import Estimate

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")


def estimate(samples):
    return Estimate(*mean_and_error(samples))


# Wu and Zenke (2021), by an adaptive solver. For each unit: its baseline, its peak and its steady rate, in Hz.
AMPLIFICATION = {
    "E1": (0.0430005, 7.9954, 0.617734),
    "I1": (1.41938, 10.9517, 2.00369),
    "E2": (0.0423248, 85.5908, 1.25718),
    "I2": (1.42045, 298.619, 4.14168),
}


def test_transient_amplification():
    result = stprun.simulate(example("transient_amplification"))
    for name, (baseline, peak, steady) in AMPLIFICATION.items():
        assert result[f"macro1/{name}/A"].max() == pytest.approx(peak, rel=0.03)
        assert result[f"macro1/{name}/A_window"][0] == pytest.approx([baseline, steady], rel=0.005)
    for name, after_onset in (("E1", 0.144069), ("E2", 0.0108365)):
        assert result["time"][result[f"macro1/{name}/A"].argmax()] - 0.5 == pytest.approx(after_onset, rel=0.03)


# Wang (2002), with the exact kinetics of the NMDA gate at a step of 0.1 ms, and 300 trials for each coherence.
SPONTANEOUS = {"E": 2.596, "I": 8.515}  # Hz, from 1 to 5 s without a stimulus
COHERENCES = [0, 3.2, 12.8, 51.2]  # %
SHARE_CORRECT = [(0.53, 0.029), (0.674, 0.027), (0.923, 0.015), (1.0, 0.0)]
DECISION_TIME = [(0.953, 0.018), (0.920, 0.019), (0.798, 0.017), (0.431, 0.005)]  # s
# The rates (Hz) of the winner, the loser, N and I in the example's two windows, at each coherence.
LATE_RATES = [
    [[26.55, 2.77, 4.38, 13.84], [17.16, 1.52, 3.83, 12.18]],
    [[26.66, 2.70, 4.38, 13.82], [17.16, 1.49, 3.84, 12.16]],
    [[28.83, 2.19, 4.37, 13.84], [17.84, 1.43, 3.86, 12.24]],
    [[33.55, 1.44, 4.41, 13.97], [18.74, 1.34, 3.89, 12.32]],
]
DECISION_TRIALS = {"micro": 300, "mf2_age": 600}


@cache
def decisions(level):
    """Return for each coherence whether A was chosen, the decision time and the late rates, of the decided trials."""
    changes = {"levels": [level], "trials": DECISION_TRIALS[level], "check": False, "record.traces": False}
    result = stprun.sweep(example("decision", changes))
    assert result["stimulus_A"] == pytest.approx(40 * (1 + np.array(COHERENCES) / 100))
    outcomes = []
    for point in range(len(COHERENCES)):
        choice = result[f"{level}/decision/choice"][point].astype(int)
        trials = np.flatnonzero(choice >= 0)
        winner, E = choice[trials], result[f"{level}/E/A_window"][point]
        rates = [E[trials, winner], E[trials, 1 - winner], E[trials, 2], result[f"{level}/I/A_window"][point, trials]]
        outcomes.append((winner == 0, result[f"{level}/decision/latency"][point, trials], np.stack(rates, axis=-1)))
    return outcomes


@pytest.mark.validation
def test_the_spontaneous_rates_of_decision():
    changes = {"parameters.stimulus_A": "0 Hz", "parameters.stimulus_B": "0 Hz", "warmup": "1 s", "duration": "4 s"}
    result = stprun.simulate(example("decision", changes | {"levels": ["micro"]}))
    assert np.average(result["micro/E/A_mean"], weights=[240, 240, 1120]) == pytest.approx(SPONTANEOUS["E"], rel=0.06)
    assert result["micro/I/A_mean"] == pytest.approx(SPONTANEOUS["I"], rel=0.06)


@pytest.mark.validation
def test_decisions_at_micro():
    for point, (is_correct, times, rates) in enumerate(decisions("micro")):
        assert len(times) > 0.93 * DECISION_TRIALS["micro"]  # the reference leaves up to 3 % undecided
        assert_agrees(estimate(is_correct), Estimate(*SHARE_CORRECT[point]), scale=1.0)
        assert_agrees(estimate(times), Estimate(*DECISION_TIME[point]))
        np.testing.assert_allclose(rates.mean(axis=0), LATE_RATES[point], rtol=0.06)


@pytest.mark.validation
def test_decisions_at_mf2_age():
    for point, (is_correct, times, rates) in enumerate(decisions("mf2_age")):
        assert is_correct.mean() == pytest.approx(SHARE_CORRECT[point][0], abs=0.06)
        assert times.mean() == pytest.approx(DECISION_TIME[point][0], rel=0.15)
        np.testing.assert_allclose(rates.mean(axis=0), LATE_RATES[point], rtol=0.15)


# di Volo et al. (2019), by the midpoint method at 0.1 ms, over four to eight wirings.
ASYNCHRONOUS = {"b": "100 pA", "drive": "1 kHz", "e_l": "-65 mV", "v_reset": "-65 mV"}
STATES = {
    "asynchronous": ASYNCHRONOUS,
    "subthreshold": ASYNCHRONOUS | {"b": "40 pA", "a": "4 nS"},
    "awake": {"b": "1 pA"},
    "up_down": {},
}
# The rates (Hz) of E and I, their standard deviations in bins of 5 ms, and the mean w (pA) and V (mV) of E.
STEADY_FIRING = {
    "asynchronous": ([1.540, 9.252], [0.327, 1.038], 76.991, -56.950),
    "subthreshold": ([1.750, 9.726], [0.363, 1.104], 68.602, -56.605),
}
AWAKE = [(7.592, 0.193), (17.644, 0.373)]  # Hz; here the drive came from a pool of sources that the neurons shared
UP_DOWN = [(0.881, 0.024), (2.173, 0.059)]  # Hz
TOO_BRIEF = pytest.mark.xfail(strict=True, reason="the Up states end too soon, so the rates are 18 % too low")
UP_STATES = {"rate": (0.6667, 0.034), "duration_mean": (0.5944, 0.047), "fraction": (0.3963, 0.017)}


def over_wirings(state, level, changes, count):
    """Return one result for each of several seeds."""
    changes = changes | {f"parameters.{name}": value for name, value in STATES[state].items()}
    config = example("adex_up_down", changes | {"levels": [level], "check": False})
    return [stprun.simulate(config.replace({"seed": seed})) for seed in range(count)]


def rates_of(results, level):
    return [estimate([result[f"{level}/{name}/A_mean"] for result in results]) for name in "EI"]


@pytest.mark.parametrize("state", STEADY_FIRING)
@pytest.mark.parametrize(("level", "rate_limit", "sd_limit"), [long("micro", 0.03, 0.2), long("mf2_age", 0.05, 0.25)])
def test_the_asynchronous_states_of_adex_up_down(state, level, rate_limit, sd_limit):
    record = {"bin": "5 ms", "only": ["E.A", "I.A", "E.w", "E.V"]}
    results = over_wirings(state, level, {"duration": "5 s", "record": record}, 6)
    rates, sds, w, V = STEADY_FIRING[state]

    def mean(path):
        return np.mean([result[f"{level}/{path}"] for result in results])

    assert [mean("E/A_mean"), mean("I/A_mean"), mean("E/w_mean")] == pytest.approx([*rates, w], rel=rate_limit)
    assert np.sqrt([mean("E/A_var"), mean("I/A_var")]) == pytest.approx(sds, rel=sd_limit)
    assert mean("E/V_mean") == pytest.approx(V, abs=0.2)


@pytest.mark.validation
def test_the_awake_state_at_micro():
    for ours, expected in zip(
        rates_of(over_wirings("awake", "micro", {"duration": "4 s"}, 8), "micro"), AWAKE, strict=True
    ):
        assert_agrees(ours, Estimate(*expected))


@pytest.mark.validation
def test_the_up_and_down_states_at_micro():
    results = over_wirings("up_down", "micro", {"duration": "12 s"}, 12)
    for ours, expected in zip(rates_of(results, "micro"), UP_DOWN, strict=True):
        assert_agrees(ours, Estimate(*expected))
    for name, expected in UP_STATES.items():
        ours = [result[f"micro/up_states/{name}"] for result in results]
        if name == "fraction":  # the reference leaves out the Up states that touch an end of the run
            ours = [np.nansum(result["micro/up_states/duration"]) / 12 for result in results]
        assert_agrees(estimate(ours), Estimate(*expected), precision=0.15)


@pytest.mark.validation
@pytest.mark.parametrize(("state", "expected"), [("awake", AWAKE), pytest.param("up_down", UP_DOWN, marks=TOO_BRIEF)])
def test_the_rates_under_a_weak_drive_at_mf2_age(state, expected):
    rates = rates_of(over_wirings(state, "mf2_age", {"duration": "40 s"}, 4), "mf2_age")
    assert [rate.mean for rate in rates] == pytest.approx([mean for mean, _ in expected], rel=0.1)


@pytest.mark.validation
def test_the_number_of_up_states_at_mf2_age():
    (result,) = over_wirings("up_down", "mf2_age", {"duration": "200 s"}, 1)
    assert result["mf2_age/up_states/rate"] == pytest.approx(UP_STATES["rate"][0], rel=0.3)


# Yamamoto et al. (2023), by forward Euler at 0.05 ms, over 16 wirings of 300 s. For each case: what it changes, and
# then the rate (Hz) of all neurons, the mean x, and the rate (Hz), the duration (s) and the peak (Hz) of the bursts.
CULTURES = {
    "baseline": ({}, [(0.1938, 0.0052), (0.611, 0.0065), (0.02979, 0.0013), (0.0593, 0.00099), (153.0, 7.7)]),
    "more_noise": (
        {"parameters.noise": "100 Hz"},
        [(0.3722, 0.0051), (0.4009, 0.0029), (0.09438, 0.0027), (0.04592, 0.00099), (36.7, 2.2)],
    ),
    "without_inhibition": (
        {"connections.IE": None, "connections.II": None},
        [(0.3634, 0.0058), (0.5236, 0.0052), (0.02979, 0.00064), (0.06196, 0.00058), (334.7, 3.4)],
    ),
}


def without_autapses(config):
    """Return the reference's wiring, where no neuron connects to itself. Each neuron becomes a member of an array."""
    sizes, changes = {"E": 32, "I": 8}, {"record.neurons": 0, "record.events": None}
    for name, size in sizes.items():
        changes |= {f"populations.{name}.members": size, f"populations.{name}.size": 1}
    for name in config.connections:
        source, target = name
        chances = 30 / 39 * (1 - (source == target) * np.eye(sizes[target], sizes[source]))
        changes[f"connections.{name}.p"] = {"kind": "matrix", "values": chances.tolist()}
    return config.replace(changes)


def culture_statistics(config):
    """The reference finds its bursts in the rate of all 40 neurons, where the example's events look at E alone."""
    result = stprun.simulate(config)
    activity = (result["micro/E/A"][0].sum(axis=0) + result["micro/I/A"][0].sum(axis=0)) / 40
    above = np.flatnonzero(activity > 10)
    bursts = np.split(above, np.flatnonzero(np.diff(above) > 5) + 1)  # a dip of 5 bins ends one
    duration = np.mean([0.02 * (bins[-1] + 1 - bins[0]) for bins in bursts])
    peak = np.mean([activity[bins].max() for bins in bursts])
    return activity.mean(), result["micro/EE/x_mean"].mean(), len(bursts) / config.duration, duration, peak


@pytest.mark.validation
@pytest.mark.parametrize("case", CULTURES)
def test_culture_bursts(case):
    changes, expected = CULTURES[case]
    config = without_autapses(example("culture_bursts", changes))
    found = np.transpose([culture_statistics(config.replace({"seed": seed})) for seed in range(16)])
    for ours, theirs in zip(found, expected, strict=True):
        assert_agrees(estimate(ours), Estimate(*theirs), precision=0.1)
