"""The search on functions whose answers are known, without a network."""

import itertools

import numpy as np
import pytest

import stprun
from stprun.results.deviation import Estimate
from stprun.tuning.evaluation import Measurements
from stprun.tuning.search import DISTINCT, Search
from stprun.tuning.targets import Statistic
from stprun.tuning.verdict import Verdict


def searched(function, targets, start, noise=0.0, runs=4000, seed=0):
    """The noise is a share, and new for each seed and point."""

    def noisy(point, seed):
        values = np.array(function(*point), float)
        return values * (1 + noise * np.random.default_rng([seed, *point.view("u8")]).normal(size=len(values)))

    def batch(points, seeds):
        assert np.all((points >= 0) & (points <= 1))
        methods.add(search.method)
        return np.array([[noisy(point.copy(), seed) for seed in seeds] for point in points])

    methods = set()
    search = Search(batch, np.full(len(start), 1e-4), 0.03, runs, itertools.count(10**6 * seed))
    return search, search.find(np.array(targets, float), np.array(start, float)), methods


def rates(a, b):
    return np.exp(6 * a - 2 * b), np.exp(2 * a + 3 * b)


@pytest.mark.parametrize("start", [(0, 0), (1, 1), (0.1, 0.9)])
def test_rates_need_only_the_local_method(start):
    search, point, methods = searched(rates, rates(0.6, 0.3), start, noise=0.002)
    assert point == pytest.approx([0.6, 0.3], abs=0.005)
    assert methods == {"local search"}
    assert search.runs < 60
    assert search.alternative() is None


def test_many_values():
    mixing, truth = 4 * np.eye(8) + np.random.default_rng(0).normal(size=(8, 8)), np.linspace(0.2, 0.8, 8)
    search, point, _ = searched(lambda *x: np.exp(mixing @ x), np.exp(mixing @ truth), [0.5] * 8, noise=0.001)
    assert point == pytest.approx(truth, abs=0.01)
    assert search.runs < 100


@pytest.mark.parametrize("seed", range(5))
def test_noise_beyond_the_tolerance_is_averaged_away(seed):
    _, point, _ = searched(rates, rates(0.6, 0.3), (0.2, 0.8), noise=0.06, seed=seed)
    assert rates(*point) == pytest.approx(rates(0.6, 0.3), rel=4 * 0.06 / 16**0.5)


@pytest.mark.parametrize("outside", [0.0, np.nan, np.inf, 1e300], ids=["silent", "failed", "infinite", "huge"])
@pytest.mark.parametrize("seed", range(3))
def test_an_island_is_found_by_the_global_method(outside, seed):
    def island(a, b):
        return rates(a, b) if abs(a - 0.8) < 0.1 and abs(b - 0.2) < 0.15 else (outside, outside)

    search, point, methods = searched(island, rates(0.83, 0.25), (0.1, 0.9), noise=0.002, seed=seed)
    assert point == pytest.approx([0.83, 0.25], abs=0.01)
    assert search.has_found
    assert "global search" in methods


def test_a_false_minimum_is_left():
    _, point, _ = searched(lambda a: [1 + 3 * a + 2 * np.sin(14 * a) ** 2 * (a < 0.5)], [3.7], [0.1])
    assert point == pytest.approx([0.9], abs=0.03)


def test_what_is_out_of_reach_ends_on_the_bound_and_soon():
    search, point, _ = searched(lambda a: [1 + a], [5], [0.5], noise=0.002)
    assert (point, search.has_found) == (1, False)
    assert search.runs < 500


def test_it_winds_up_when_its_runs_are_used():
    search, _, _ = searched(lambda a, b: [0], [5], [0.5, 0.5], runs=40)
    assert 40 <= search.runs < 120


@pytest.mark.parametrize(
    "function",
    [lambda a, b: [np.exp(3 * a * b)], lambda a, b: [1 + a + b, 5 * (1 + a + b) ** 2], lambda a, b: [1 + a, 2 + a]],
    ids=["too few targets", "targets that say the same", "a value without effect"],
)
def test_a_rival_fits_as_well(function):
    search, point, _ = searched(function, function(0.5, 0.6), (0.3, 0.4), noise=0.002)
    rival = search.alternative()
    assert np.abs(rival - point).max() >= DISTINCT
    assert function(*rival) == pytest.approx(function(0.5, 0.6), rel=0.02)
    np.testing.assert_array_equal(search.best, point)


@pytest.mark.parametrize(
    ("values", "reached", "doubted"),
    [
        ([10.2] * 8, True, False),
        ([10.4] * 8, False, False),
        ([10, 12] * 4, True, True),  # 1 off, with an error of 0.38
        ([10.5, 11.5] * 4, False, False),
        ([1] * 7 + [500], False, False),  # 53 off, with an error of 62
        ([10] * 7 + [np.nan], False, False),
    ],
)
def test_reached_means_within_the_tolerance_or_three_errors(values, reached, doubted):
    column, statistics = np.array(values, float)[:, None], [Statistic("E.A_mean", "E", "A", "A_mean", (), False, "Hz")]
    target = Estimate(np.array([10.0]), np.zeros(1))
    verdict = Verdict.of("mf2", statistics, target, 0.03, Measurements(column, column * np.nan))
    assert verdict.reached == [reached]
    assert (len(list(verdict.misses(str))), len(list(verdict.warnings()))) == (not reached, doubted)


def test_it_stops_once_the_targets_are_reached():
    """No point gives both values exactly. The best misses each by 2.5 %, which is within the tolerance."""
    search, _, methods = searched(lambda a: [1 + a, 1.05 * (1 + a)], [1.5, 1.5], [0.1], noise=0.008)
    assert (search.has_found, methods) == (True, {"local search"})


def test_the_global_search_does_not_hide_a_config_error():
    def function(a):
        if a > 0.8:
            raise stprun.ConfigError("net.yaml: the cause")
        return [0.0]

    with pytest.raises(stprun.ConfigError, match="the cause"):
        searched(function, [5], [0.1])
