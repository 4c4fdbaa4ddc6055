"""How often the 95 % intervals hold the truth. `pytest -m validation tests/fitting -s` prints the figures."""

import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from synthetic_amplitudes import (
    DEPRESSING,
    FACILITATING,
    MIXED,
    PROTOCOLS,
    as_columns,
    even,
    is_misfit,
    proportional,
    quantal,
    recording,
    response,
    shared,
)

import stprun
from stprun.fitting import noise
from stprun.fitting.checks import groups_differ
from stprun.fitting.design import Design
from stprun.fitting.estimation import fit_amplitudes
from stprun.fitting.model import Model
from stprun.readers.amplitudes import read_amplitudes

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
        alarms += is_misfit(fit)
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
    monkeypatch.setattr(noise, "MIN_SWEEPS", math.inf)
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
        assert Model(Design.of(recording(truth)), free_u0).minima()[0].cost < 1e-12 * size, truth


def cells(truths, kind, sweeps, seed):
    tables = (recording(truth, kind, sweeps, [seed, cell]) for cell, truth in enumerate(truths))
    return pd.concat([as_columns(table, cell=cell) for cell, table in enumerate(tables)])


def refusals(truths, kind, sweeps, recordings):
    """How many of the recordings have cells that are said to differ."""
    count = 0
    for seed in range(recordings):
        data = read_amplitudes(cells(truths, kind, sweeps, seed))
        model = Model(Design.of(data))
        count += groups_differ(model, model.minima()[0], data.split("cell").values())
    return count


@pytest.mark.parametrize(
    ("count", "truth", "kind", "sweeps"),
    [(2, MIXED, even, 1), (5, MIXED, proportional, 1), (3, MIXED, shared, 3), (3, DEPRESSING, quantal, 20)],
)
def test_equal_cells_are_seldom_refused_and_unequal_ones_mostly(count, truth, kind, sweeps):
    false = refusals([truth] * count, kind, sweeps, RECORDINGS)
    true = refusals([truth] * (count - 1) + [truth | {"tau_d": 2 * truth["tau_d"]}], kind, sweeps, 100)
    print(f"\n{count} cells, {sweeps} sweeps, {kind.__name__}: {false} of {RECORDINGS} false, {true} of 100 true")
    assert false <= binom.ppf(0.999, RECORDINGS, 0.01)
    assert true > 50


def test_pooled_intervals_cover_the_synapse_that_the_cells_scatter_around():
    """The truth is the fit to the mean response of very many such cells."""

    def draw(random, count):
        factors = np.exp(random.normal(0, 0.25, (count, 4)))
        return [
            {"U": 0.25 * u, "U0": 0.25 * u, "tau_d": 0.3 * d, "tau_f": 0.15 * f, "A": -400 * a}
            for u, d, f, a in factors
        ]

    population = draw(np.random.default_rng(0), 20_000)
    truth = fit_amplitudes(
        recording(MIXED, lambda _, times, __: np.mean([response(times, **cell) for cell in population], axis=0))
    )
    held = Counter()
    for seed in range(RECORDINGS):
        fit = stprun.fit(cells(draw(np.random.default_rng([1, seed]), 8), proportional, 3, seed), pool=True)
        held.update(
            {
                name: int(fit.intervals[name][0] <= value <= fit.intervals[name][1])
                for name, value in truth.parameters.items()
            }
        )
    print(f"\n8 pooled cells: {dict(held)} of {RECORDINGS}")
    assert FEWEST <= min(held.values()) < RECORDINGS
