"""The warning about rare switches between states."""

import pytest
from support import example

import stprun

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")


def the_note(result, key):
    (note,) = (text for text in result.notes if f"{key}: " in text)
    return note


def up_and_down(seed, **changes):
    config = example("up_down_states", {"levels": ["mf2"], "seed": seed, "record.traces": False} | changes)
    return stprun.simulate(config, jobs=1)


@pytest.mark.parametrize(("trials", "duration"), [(1, "50 s"), (16, "20 s")])
def test_rare_switches(trials, duration):
    for seed in range(5):
        result = up_and_down(seed, **{"populations.E.size": 150, "trials": trials, "duration": duration})
        assert "switches between states are rare" in the_note(result, "duration")


def test_frequent_switches_raise_nothing():
    assert not up_and_down(1).notes


def test_trials_show_a_switch_that_the_theory_cannot():
    pulse = {"kind": "pulse", "start": "1 s", "duration": "1 ms", "amplitude": "0.01 mV"}
    changes = {"populations.E.size": 150, "trials": 200, "duration": "10 s", "populations.E.mu": ["-8.7 mV", pulse]}
    assert "a few trials decide the mean of E" in the_note(up_and_down(1, **changes), "duration")
