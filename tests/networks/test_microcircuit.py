"""The column of Potjans and Diesmann (2014) at full scale. It needs 3 GB."""

from functools import cache

import numpy as np
import pytest
from support import assert_agrees, example

import stprun

pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore::stprun.StprunWarning")]

# Hz, in L23, L4, L5 and L6: those of the model's implementation for NEST, at full scale.
PUBLISHED = {"E": [0.903, 4.414, 7.569, 1.105], "I": [2.965, 5.876, 8.633, 7.829]}
STP = {"U": 0.5, "tau_d": "100 ms", "tau_f": "50 ms"}


@cache
def rates(level, plastic):
    changes = {"levels": [level], "duration": "3 s" if level == "micro" else "20 s"}
    result = stprun.simulate(example("microcircuit", changes | {"parameters.stp": STP if plastic else None}))
    return {name: (result[f"{level}/{name}/A_mean"], result[f"{level}/{name}/A_sem"]) for name in PUBLISHED}


@pytest.mark.parametrize(("level", "allowance"), [("micro", 0.08), ("mf2_age", 0.06)])
def test_the_published_rates(level, allowance):
    for name, (mean, error) in rates(level, False).items():
        assert_agrees(mean, np.array(PUBLISHED[name]), error, allowance, precision=0.02)


def test_with_plastic_synapses_mf2_age_follows_micro():
    for name, (mean, error) in rates("mf2_age", True).items():
        truth, its_error = rates("micro", True)[name]
        assert_agrees(mean, truth, np.hypot(error, its_error), 0.06, precision=0.02)
    assert rates("micro", True)["E"][0][1] > 1.5 * PUBLISHED["E"][1]
