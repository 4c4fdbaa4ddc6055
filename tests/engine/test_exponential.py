import math

import numpy as np

from stprun.jit import elementary, structs
from stprun.jit.elementary import ERROR_BOUND, LIMIT, SMALL, one_minus_exp_of_small
from stprun.jit.simd import simd_range
from stprun.jit.structs import Floats, Floats2D, Struct, padded, zeros


class Values(Struct):
    z: Floats
    out: Floats2D


def evaluate(row: Values, _: Values):
    for c in simd_range(len(row.z)):
        z = row.z[c]
        row.out[0, c], row.out[1, c] = elementary.fast_exp(z), elementary.one_minus_exp(abs(z))
        row.out[2, c], row.out[3, c], row.out[4, c] = elementary.exp(z), elementary.log(z), elementary.log1p(z)
        row.out[5, c], row.out[6, c] = elementary.cos_and_sin(z)


def compiled(arguments):
    row = Values(z=padded(arguments), out=zeros(7, len(arguments)))
    structs.call(evaluate, row, row)
    return row.out[:, : len(arguments)]


def both(arguments):
    return compiled(arguments)[:2]


def test_the_precise_functions():
    z, x, turns = np.linspace(-700, 700, 100_001), np.logspace(-300, 300, 100_000), np.linspace(-0.5, 0.5, 10_001)
    np.testing.assert_allclose(compiled(z)[2], np.exp(z), rtol=1e-15)
    np.testing.assert_allclose(compiled(x)[3:5], [np.log(x), np.log1p(x)], rtol=1e-15)
    np.testing.assert_allclose(compiled(turns)[5:], [np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], atol=1e-10)


def test_error_bound_over_the_whole_range():
    seams = (np.arange(-288, 288) + 0.5) * math.log(2)  # where the power of two changes, and the error peaks
    small = np.logspace(-300, 0, 3000)
    z = np.concatenate([np.linspace(-LIMIT, LIMIT, 2_000_000), seams - 1e-12, seams + 1e-12, small, -small])
    exponential, complement = both(z)
    assert np.abs(exponential / np.exp(z) - 1).max() < ERROR_BOUND
    assert np.abs(complement / -np.expm1(-np.abs(z)) - 1).max() < ERROR_BOUND


def test_error_bound_of_the_series():
    z = np.concatenate([np.linspace(0, SMALL, 100_000)[1:], np.logspace(-300, -1, 3000)])
    assert np.abs(one_minus_exp_of_small(z) / -np.expm1(-z) - 1).max() < ERROR_BOUND


def test_it_saturates_beyond_and_keeps_nan():
    exponential, complement = both(np.array([LIMIT, 1e300, np.inf, -LIMIT, -np.inf, 0.0, np.nan]))
    assert exponential[0] == exponential[1] == exponential[2] < np.inf
    assert exponential[3] == exponential[4] > 0
    assert complement[:6].tolist() == [1, 1, 1, 1, 1, 0]
    assert np.isnan(exponential[6])
    assert np.isnan(complement[6])
