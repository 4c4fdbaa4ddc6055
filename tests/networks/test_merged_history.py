"""Merging old cohorts keeps rates within 0.5 % and spectra within 5 % of the full history."""

from itertools import pairwise

import numpy as np
import pytest
from network_helpers import DEPRESSING, FACILITATING, experiment, gif, long

import stprun
from scripts.peers.estimates import SIGMAS, mean_of
from scripts.peers.networks import network

LEVELS = ["mf2", "mf2_age"]  # each has its own treatment of adaptation
WINDOW = 4  # s
BANDS = [0.2, 1, 3, 8, 20, 50]  # Hz


def uncoupled(jump, tau, **neuron):
    population = gif(300, adaptation=[{"jump": jump, "tau": tau}], **neuron)
    readouts = {"fast": {"source": "E", "stp": DEPRESSING}, "slow": {"source": "E", "stp": FACILITATING}}
    return experiment({"E": population}, readouts, ["mf2_age"], WINDOW)


NETWORKS = {
    "ei_adapting": lambda: network("ei_adapting"),
    "ei_plastic": lambda: network("ei_plastic"),
    # Nearly every spike comes from a merged cohort: regularly at about 3 Hz, and irregularly at 0.6 Hz.
    "slow_and_regular": lambda: uncoupled("20 mV", "250 ms", delta_u="1 mV"),
    "sparse_firing": lambda: uncoupled("3 mV", "500 ms", mu="10 mV"),
    # A spike lowers the threshold for a while.
    "facilitating_threshold": lambda: uncoupled("-0.5 mV", "300 ms", mu="12 mV"),
}


def merged_and_full(name, level, seconds, changes=None):
    """For each A and y: its name, and its traces with and without merging."""
    config = NETWORKS[name]().replace(
        {"levels": [level], "duration": f"{seconds} s", "record.traces": True} | (changes or {})
    )
    merged = stprun.simulate(config)
    full = stprun.simulate(config.replace({f"populations.{each}.merge_cohorts": False for each in config.populations}))
    paths = [f"{level}/{owner}/{variable}" for owner, variable in config.variables() if variable in "Ay"]
    return [(path, merged[path].ravel(), full[path].ravel()) for path in paths]


def assert_same_mean(what, merged, full, tolerance, precision):
    """Both runs draw the same random numbers, so the error is that of their difference."""
    difference = mean_of((merged - full) / full.mean())
    assert difference.sem < precision, f"{what}: too noisy to tell: {difference}"
    assert abs(difference.mean) <= tolerance + SIGMAS * difference.sem, f"{what}: off by {difference}"


def band_powers(trace):
    windows = (trace - trace.mean()).reshape(-1, WINDOW * 100)
    power = np.abs(np.fft.rfft(windows * np.hanning(WINDOW * 100))) ** 2
    frequency = np.arange(power.shape[1]) / WINDOW
    return {low: power[:, (frequency >= low) & (frequency < high)].mean(axis=1) for low, high in pairwise(BANDS)}


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("name", NETWORKS)
def test_rates_of_huge_populations_before_and_after_a_step(name, level):
    populations = NETWORKS[name]().populations
    mu = populations["E"].mu.constant
    changes = {f"populations.{each}.size": 10**10 for each in populations}
    changes["populations.E.mu"] = {"kind": "steps", "times": ["0 s", "2 s"], "values": [f"{mu} mV", f"{mu + 2} mV"]}
    for path, merged, full in merged_and_full(name, level, 4, changes):
        assert not np.array_equal(merged, full), "nothing was merged"
        assert merged.reshape(2, -1).mean(axis=1) == pytest.approx(full.reshape(2, -1).mean(axis=1), rel=0.005), path


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize(
    ("name", "seconds", "noise"),
    [
        ("ei_adapting", 240, 1.0),
        *(long(name, 1000, 0.4) for name in ("ei_adapting", "slow_and_regular", "sparse_firing")),
    ],
)
def test_rates_and_spectra_with_noise(name, level, seconds, noise):
    for path, merged, full in merged_and_full(name, level, seconds):
        assert_same_mean(path, merged, full, 0.005, 0.006 * noise)
        for (low, ours), theirs in zip(band_powers(merged).items(), band_powers(full).values(), strict=True):
            assert_same_mean(f"{path} from {low} Hz", ours, theirs, 0.05, 0.1 * noise)
