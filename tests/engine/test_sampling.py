import numba
import numpy as np
import pytest
from scipy import stats

from stprun.engine import sampling

DRAWS = 400_000
SMALLEST_P = 1e-4


@numba.njit
def draw(stream, kind, n, p):
    values = np.empty(DRAWS)
    for i in range(DRAWS):
        if kind == 0:
            values[i] = sampling.poisson(stream, p)
        elif kind == 1:
            values[i] = sampling.binomial(stream, n, p)
        elif kind == 2:
            first, second = sampling.normal_pair(stream)
            values[i] = n * first + p * second
        else:
            values[i] = sampling.exponential(stream)
    return values


def stream():
    return sampling.new_stream(0, 0, "test", "")


def p_value(values, law):
    edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 50), 0.999]))
    edges = edges[law.sf(edges) > 1e-4]
    expected = np.diff([0, *law.cdf(edges), 1]) * len(values)
    return stats.chisquare(np.bincount(np.searchsorted(edges, values), minlength=len(expected)), expected).pvalue


def test_the_generator_is_sfc64():
    own, theirs = stream(), np.random.SFC64()
    theirs.state = theirs.state | {"state": {"state": own.copy()}}
    with np.errstate(over="ignore"):
        assert [sampling.uniform(own) for _ in range(50)] == np.random.Generator(theirs).random(50).tolist()


@pytest.mark.parametrize("mean", [0.01, 1.0, 9.99, 10.0, 14.0, 300.0, 1e9])
def test_poisson(mean):
    assert p_value(draw(stream(), 0, 0.0, mean), stats.poisson(mean)) > SMALLEST_P


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.3), (100, 0.002), (20, 0.5), (21, 0.49), (100, 0.95), (1000, 0.011), (1000, 0.7), (10**12, 1e-3)]
)
def test_binomial(n, p):
    assert p_value(draw(stream(), 1, float(n), p), stats.binom(n, p)) > SMALLEST_P


def test_certain_outcomes():
    assert not draw(stream(), 0, 0.0, 0.0).any()
    assert not draw(stream(), 1, 50.0, 0.0).any()
    assert (draw(stream(), 1, 50.0, 1.0) == 50).all()


@pytest.mark.parametrize("weights", [(1.0, 0.0), (0.0, 1.0), (0.6, 0.8)])
def test_normal_pairs_are_independent(weights):
    assert p_value(draw(stream(), 2, *weights), stats.norm()) > SMALLEST_P


def test_exponential():
    assert p_value(draw(stream(), 3, 0.0, 0.0), stats.expon()) > SMALLEST_P


def test_the_check_sees_a_mean_that_is_half_a_percent_off():
    assert p_value(draw(stream(), 0, 0.0, 14.07), stats.poisson(14.0)) < SMALLEST_P
