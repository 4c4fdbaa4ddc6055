"""The sample and its scoring. `python -m scripts.calibration` runs all of it."""

from dataclasses import replace

import pytest

from scripts.calibration import runs, sample
from scripts.calibration.__main__ import row
from scripts.calibration.judge import judge


@pytest.mark.parametrize("family", sample.FAMILIES)
def test_a_seed_gives_one_sample(family):
    assert sample.network(1, family, 0) == sample.network(1, family, 0) != sample.network(2, family, 0)


def test_an_error_without_a_warning_fails_the_calibration():
    micro_plan, _, plan = runs.plans(1, "gif", 15)
    micro, run = runs.run(micro_plan, 1), runs.run(plan, 1)
    right = judge("", "gif", plan, run, micro)
    wrong = judge("", "gif", plan, replace(run, traces={key: 1.1 * each for key, each in run.traces.items()}), micro)
    assert (right.is_accurate, right.is_off, wrong.is_accurate, wrong.is_off) == (True, False, False, True)
    assert row("", "", [right] * 49 + [wrong])[1]
    assert not row("", "", [right] * 48 + [wrong] * 2)[1]
    assert not row("", "", [right] * 42 + [replace(right, warned=True)] * 8)[1]
