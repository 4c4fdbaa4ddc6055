"""The example synaptic_memory against an independent simulation of its source.

That had the source's noise, held for 1 ms, and its repeated inputs, so it also checks how the example translates them.
"""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from probes import crossings
from support import assert_agrees, example, mean_and_error

import stprun
from scripts.peers.estimates import Estimate

pytestmark = pytest.mark.validation
LEVELS = ["micro", "mf2_age"]
SILENT, SPIKES, ASYNCHRONOUS = 22.7, 23.7, 24.1  # mV
TRIALS = {SILENT: 4, SPIKES: 6, ASYNCHRONOUS: 10}
# In Hz, for each of five wirings. S, N and I are before the cue; the others are of S1.
REFERENCE = {
    SILENT: {
        "S": [0.32, 0.32, 0.31, 0.32, 0.32],
        "N": [0.23, 0.22, 0.24, 0.22, 0.23],
        "I": [3.39, 3.39, 3.39, 3.38, 3.39],
        "cue": [13.66, 13.68, 13.57, 13.58, 13.53],
        "readout": [7.12, 7.4, 6.94, 6.73, 7.5],
    },
    SPIKES: {
        "S": [0.64, 0.64, 0.63, 0.64, 0.65],
        "N": [0.34, 0.33, 0.35, 0.34, 0.35],
        "I": [3.98, 3.98, 3.98, 3.98, 3.99],
        "cue": [16.88, 16.83, 16.68, 16.84, 16.57],
        "held": [4.55, 5.86, 5.53, 4.7, 5.49],
    },
    ASYNCHRONOUS: {
        "S": [0.8, 0.82, 0.8, 0.82, 0.88],
        "N": [0.37, 0.37, 0.38, 0.36, 0.34],
        "I": [4.24, 4.25, 4.24, 4.25, 4.3],
        "cue": [17.72, 17.94, 17.63, 17.74, 16.91],
        "held": [6.56, 7.42, 7.39, 4.95, 6.55],
    },
}
# In bins of 10 ms.
BEFORE, CUE, DELAY, READOUT = slice(55, 300), slice(300, 335), slice(335, 410), slice(410, 435)
HELD, LATE, AFTER = slice(335, 520), slice(460, 520), slice(540, 600)
PEAK = 30  # Hz, above which a bin is part of a population spike


@cache
def trials(level, background):
    """Those in which no item lights up by itself. At the highest background one does in about a third of them."""
    changes = {"levels": [level], "trials": TRIALS[background], "parameters.background": f"{background} mV"}
    changes |= {} if background == SILENT else {"parameters.readout": "0 mV"}  # as in the source
    result = stprun.simulate(example("synaptic_memory", changes))
    S, N, I, u = (result[f"{level}/{name}"] for name in ("S/A", "N/A", "I/A", "SS/u"))
    quiet = (u[:, 0, BEFORE].max(axis=1) < 0.6) & (u[:, 1:].max(axis=(1, 2)) < 0.6)
    assert quiet.sum() >= (3 if background == ASYNCHRONOUS else len(quiet))
    return SimpleNamespace(S=S[quiet], N=N[quiet], I=I[quiet], u=u[quiet], cued=S[quiet, 0], others=S[quiet, 1:])


def rates(level, background):
    found = trials(level, background)
    spans = {name: getattr(found, name)[..., BEFORE] for name in "SNI"}
    spans |= {"cue": found.cued[:, CUE], "readout": found.cued[:, READOUT], "held": found.cued[:, HELD]}
    return {name: Estimate(*mean_and_error([trial.mean() for trial in each])) for name, each in spans.items()}


def population_spikes(activity):
    return crossings(activity, PEAK, 10)


@pytest.mark.parametrize("background", REFERENCE)
def test_micro_has_the_rates_of_the_source(background):
    """Its cue differs by up to 3 % between the regimes."""
    ours = rates("micro", background)
    for name, values in REFERENCE[background].items():
        allowance, precision = {"I": (0.01, 0.01), "held": (0.0, 0.15)}.get(name, (0.03, 0.05))
        assert_agrees(ours[name], Estimate(*mean_and_error(values)), allowance=allowance, precision=precision)


@pytest.mark.parametrize("background", REFERENCE)
def test_mf2_age_has_the_spontaneous_and_cue_rates_of_micro(background):
    micro, ours = (rates(level, background) for level in LEVELS)
    for name in ("S", "N", "I", "cue"):
        assert_agrees(ours[name], micro[name], allowance=0.1)


@pytest.mark.parametrize("level", LEVELS)
def test_a_silent_trace_is_read_out_by_one_population_spike(level):
    found = trials(level, SILENT)
    assert np.median(found.cued[:, DELAY].mean(axis=1)) < 1
    assert found.u[:, 0, DELAY].min() > 0.55 and found.u[:, 1:, DELAY].max() < 0.45
    assert np.median([len(population_spikes(each[READOUT])) for each in found.cued]) == 1
    assert found.others[..., READOUT].mean() < 0.6 and found.others.max() < PEAK


@pytest.mark.parametrize("level", LEVELS)
def test_population_spikes_refresh_the_trace(level):
    """The reference has three to five, at a median interval of 320 ms."""
    spikes = [population_spikes(each[HELD]) for each in trials(level, SPIKES).cued]
    assert np.median(list(map(len, spikes))) >= 3
    assert 25 <= np.median(np.concatenate(list(map(np.diff, spikes)))) <= 40


@pytest.mark.parametrize("level", LEVELS)
def test_asynchronous_firing_holds_the_trace(level):
    """Four of the reference's five end so, at 7 to 8 Hz."""
    late = trials(level, ASYNCHRONOUS).cued[:, LATE]
    steady = late[late.max(axis=1) < PEAK].mean(axis=1)
    assert len(steady) >= len(late) / 3 and 6 < np.median(steady) < 9


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("background", [SPIKES, ASYNCHRONOUS])
def test_the_other_items_stay_quiet_and_a_lower_background_ends_the_firing(level, background):
    found = trials(level, background)
    assert np.median(found.others[..., HELD].mean(axis=(1, 2))) < 0.7
    assert found.cued[:, AFTER].mean() < 0.5
