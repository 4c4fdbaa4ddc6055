"""The examples with arrays, against numbers that stprun had no part in."""

import numpy as np
import pytest
from support import assert_agrees, example

import stprun

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")

# The ring of Pietras, Schmutz and Schwalger (2022), with the values in github.com/BastianPietras/meso_stp (deec37f).
# These are not the paper's numbers, but those of a separate simulation of single neurons: 4 runs of 1000 s.
RING_RATE, RING_ERROR, RING_REST = 0.984, 0.003, 0.0938  # Hz
RING_SPEED = 12.4  # rad/s, of the bursts with several peaks, which are a fifth of all; the authors' code has 12.0
# In the code of Schwalger, Deger and Gerstner (2017), github.com/schwalger/mesopopdyn_microcircuit (934d0d9).
COLUMN_RATES = {"E": [0.9736, 4.6732, 8.141, 0.9881], "I": [2.8607, 5.6498, 9.0128, 7.5303]}


def test_without_noise_the_ring_rests():
    changes = {"levels": ["macro1"], "warmup": "10 s", "duration": "0.1 s", "dt": "1 ms"}  # the reference's warm-up
    result = stprun.simulate(example("replay_ring", changes))
    np.testing.assert_allclose(result["macro1/ring/A"], RING_REST, atol=5e-5)


def journeys(activity, width):
    """For each stretch in which the ring fires above its mean: the angle that its centre covers, and its duration."""
    centre = np.exp(2j * np.pi * np.arange(100) / 100) @ activity
    edges = np.flatnonzero(np.diff(activity.mean(axis=0) > activity.mean(), prepend=False, append=False))
    angles = [np.unwrap(np.angle(centre[start:end])) for start, end in edges.reshape(-1, 2)]
    return np.array([(each[-1] - each[0], len(each) * width) for each in angles]).T


@pytest.mark.validation
@pytest.mark.parametrize("level", ["micro", "mf2"])
def test_with_noise_bursts_travel_around_the_ring(level):
    result = stprun.simulate(example("replay_ring", {"levels": [level], "duration": "400 s", "record.only": ["ring"]}))
    error = np.hypot(result[f"{level}/ring/A_array_sem"], RING_ERROR)
    assert_agrees(result[f"{level}/ring/A_mean"].mean(), RING_RATE, error, precision=0.01)

    angles, durations = journeys(result[f"{level}/ring/A"][0], 0.01)
    far = np.abs(angles) > np.pi / 2
    assert far.mean() > 0.1
    assert_agrees((angles[far] > 0).mean(), 0.5, 0.5 / np.sqrt(far.sum()), precision=0.15)
    assert np.mean(np.abs(angles[far]) / durations[far]) == pytest.approx(RING_SPEED, rel=0.15)  # measured another way


@pytest.mark.validation
def test_mf2_has_the_rates_of_the_column():
    result = stprun.simulate(example("column_gif", {"duration": "100 s", "record.traces": False}))
    for name, rates in COLUMN_RATES.items():
        assert (result[f"mf2/{name}/A_sem"] < 0.0015 * np.array(rates)).all()
        np.testing.assert_allclose(result[f"mf2/{name}/A_mean"], rates, rtol=0.015)
