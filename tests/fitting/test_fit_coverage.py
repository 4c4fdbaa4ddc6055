"""How often the 95 % intervals hold the truth. `pytest -m validation tests/fitting -s` prints the figures."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.stats import binom
from synthetic_amplitudes import (
    DEPRESSING,
    FACILITATING,
    MIXED,
    PROTOCOLS,
    even,
    proportional,
    quantal,
    recording,
    response,
    shared,
)

from stprun.fitting import noise
from stprun.fitting.design import design_of
from stprun.fitting.fit import fit_amplitudes
from stprun.fitting.model import Model

pytestmark = pytest.mark.validation

RECORDINGS = 200
FEWEST = binom.ppf(0.001, RECORDINGS, 0.95)
CASES = {
    "mixed, 1 sweep, even noise": (MIXED, even, 1),
    "mixed, 1 sweep, proportional noise": (MIXED, proportional, 1),
    "mixed, 3 sweeps, shared gain": (MIXED, shared, 3),
    "mixed, 20 sweeps, shared gain": (MIXED, shared, 20),
    "depressing, 20 sweeps, quantal": (DEPRESSING, quantal, 20),
    "facilitating, 20 sweeps, quantal": (FACILITATING, quantal, 20),
}


def coverage(truth, kind, sweeps, recordings=RECORDINGS):
    """For each parameter the intervals that hold it, and the fits that call the true model a misfit."""
    free_u0, held, alarms = truth["U"] != truth["U0"], Counter(), 0
    for seed in range(recordings):
        fit = fit_amplitudes(recording(truth, kind, sweeps, seed), free_u0)
        held.update({name: int(low <= truth[name] <= high) for name, (low, high) in fit.intervals.items()})
        alarms += bool(fit.missed)
    return {name: count for name, count in held.items() if free_u0 or name != "U0"}, alarms


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_as_often_as_they_claim(case):
    held, alarms = coverage(*CASES[case])
    shares = ", ".join(f"{name} {100 * count / RECORDINGS:.1f} %" for name, count in held.items())
    print(f"\n{case}: {shares}; {alarms} false reports of a misfit")
    assert min(held.values()) >= FEWEST
    assert min(held.values()) < RECORDINGS, "intervals that never miss are too wide"
    assert alarms <= binom.ppf(0.999, RECORDINGS, 0.01)


def test_taking_a_sweeps_pulses_as_independent_would_not_cover(monkeypatch):
    monkeypatch.setattr(noise, "FEWEST_SWEEPS", math.inf)
    held, _ = coverage(*CASES["mixed, 20 sweeps, shared gain"], recordings=100)
    print(f"\nas independent: {held} of 100")
    assert held["A"] < binom.ppf(0.001, 100, 0.95)


@pytest.mark.parametrize("free_u0", [False, True])
def test_the_search_finds_the_exact_fit_of_any_synapse(free_u0):
    random = np.random.default_rng(0)
    for _ in range(200):
        U, U0, tau_d, tau_f = np.exp(random.uniform(np.log(0.01), np.log([1, 1, 3, 3])))
        truth = {"U": U, "U0": U0 if free_u0 else U, "tau_d": tau_d, "tau_f": tau_f, "A": 1.0}
        size = sum(np.sum(response(times, **truth) ** 2) for times in PROTOCOLS.values())
        assert Model(design_of(recording(truth)), free_u0).minima()[0].cost < 1e-12 * size, truth
