import numpy as np
import pytest
from scipy import stats

from stprun.engine.spiking import release_sites
from stprun.jit import sampling, structs
from stprun.jit.simd import SIMD_WIDTH, broadcast, positions, simd_index, simd_range
from stprun.jit.structs import Floats, Streams, Struct

DRAWS = 400_000
SMALLEST_P = 1e-4


class Sample(Struct):
    streams: Streams
    values: Floats


class Law(Struct):
    kind: int
    n: float
    p: float


def fill(sample: Sample, law: Law):
    for i in range(len(sample.values) if law.kind < 2 else 0):
        if law.kind == 0:
            sample.values[i] = sampling.poisson(sample.streams, 0, law.p)
        else:
            sample.values[i] = sampling.binomial(sample.streams, 0, law.n, law.p)
    for c in simd_range(len(sample.values) if law.kind >= 2 else 0):
        if law.kind == 2:
            first, second = sampling.normal_pair(sample.streams, simd_index(0))
            sample.values[c] = law.n * first + law.p * second
        elif law.kind == 3:
            sample.values[c] = sampling.exponential(sample.streams, simd_index(0))
        elif law.kind == 5:
            sample.values[c] = release_sites.binomials(
                sample.streams, law.n * positions(simd_index(0)), broadcast(law.p)
            )
        else:
            sample.values[c] = sampling.poissons(sample.streams, simd_index(0), broadcast(law.p), False)


def draw(streams, kind, n, p):
    structs.call(fill, sample := Sample(streams=streams, values=np.empty(DRAWS)), Law(kind=kind, n=n, p=p))
    return sample.values


def stream():
    return sampling.new_streams([(0, 0)], "test", "", SIMD_WIDTH)


def p_value(values, law):
    edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 50), 0.999]))
    edges = edges[law.sf(edges) > 1e-4]
    expected = np.diff([0, *law.cdf(edges), 1]) * len(values)
    return stats.chisquare(np.bincount(np.searchsorted(edges, values), minlength=len(expected)), expected).pvalue


def test_the_generator_is_sfc64():
    own, theirs = stream(), np.random.SFC64()
    theirs.state = theirs.state | {"state": {"state": own[:, 0].copy()}}
    with np.errstate(over="ignore"):
        assert [sampling.uniform(own, 0) * 2**52 for _ in range(50)] == (theirs.random_raw(50) >> 12).tolist()


@pytest.mark.parametrize("mean", [0.01, 1.0, 9.99, 10.0, 14.0, 16.0, 300.0, 1e9])
@pytest.mark.parametrize("kind", [0, 4], ids=["alone", "side by side"])
def test_poisson(mean, kind):
    assert p_value(draw(stream(), kind, 0.0, mean), stats.poisson(mean)) > SMALLEST_P


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.3), (100, 0.002), (20, 0.5), (21, 0.49), (100, 0.95), (1000, 0.011), (1000, 0.7), (10**12, 1e-3)]
)
def test_binomial(n, p):
    assert p_value(draw(stream(), 1, float(n), p), stats.binom(n, p)) > SMALLEST_P


@pytest.mark.parametrize(("n", "p"), [(1, 0.3), (10, 0.5), (20, 0.8), (1000, 0.005), (140_000, 0.4)])
def test_binomials_side_by_side(n, p):
    """Lane i has i times n tries, so that the lanes differ in their method."""
    none, *others = draw(stream(), 5, float(n), p).reshape(-1, SIMD_WIDTH).T
    assert not none.any()
    assert min(p_value(each, stats.binom(n * i, p)) for i, each in enumerate(others, 1)) > SMALLEST_P / SIMD_WIDTH
    for sure in (0.0, 1.0):
        assert (draw(stream(), 5, float(n), sure).reshape(-1, SIMD_WIDTH) == sure * n * np.arange(SIMD_WIDTH)).all()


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
