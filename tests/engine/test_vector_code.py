"""The GIF loops must stay in a form that the compiler turns into vector instructions."""

import re

import numba
import pytest

from stprun.compiled.processor import tail
from stprun.engine import cohort_thresholds, gif_cohorts, gif_neurons, synapses_aged, tables

EXPONENTIAL = r"shl <\d+ x i64>"  # where fast_exp makes its power of two
SUM = r"phi (\w+ )*<\d+ x double>"  # a sum that is carried through a loop as a vector


def neurons(pop, link, state):
    gif_neurons._integrate(pop, 0.0, 1.0, tail(state, 0), 0, len(state))


def cohorts(pop, link, state):
    return gif_cohorts._advance(pop, 1.0, tail(state, 0))


def synapses(pop, link, state):
    return synapses_aged._relax_and_mix(link, pop, tail(state, 0))


def thresholds(pop, link, state):
    cohort_thresholds.pass_on(pop, tail(state, 0))


@pytest.mark.parametrize(
    ("caller", "patterns"),
    [(neurons, [EXPONENTIAL]), (cohorts, [EXPONENTIAL, SUM]), (synapses, [SUM]), (thresholds, [SUM])],
)
def test_the_compiled_code_has_vector_instructions(caller, patterns):
    signature = numba.from_dtype(tables.POPULATION), numba.from_dtype(tables.CONNECTION), numba.float64[::1]
    code = numba.njit(signature)(caller).inspect_llvm(signature)
    for pattern in patterns:
        assert re.search(pattern, code)
