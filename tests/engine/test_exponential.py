import math

import numba
import numpy as np

from stprun.compiled.exponential import ERROR_BOUND, LIMIT, SMALL, fast_exp, one_minus_exp, one_minus_exp_of_small


@numba.njit
def both(arguments):
    return np.array([fast_exp(z) for z in arguments]), np.array([one_minus_exp(abs(z)) for z in arguments])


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
