"""Small configs that are easy to get wrong, with their right results."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from network_helpers import rate
from scipy import integrate, special, stats
from support import COMMAND, assert_agrees, assert_same

import stprun
from scripts.peers.estimates import Estimate

CASES = Path(__file__).parent / "cases"


def case(name, changes=None):
    return stprun.load_config(CASES / f"{name}.yaml").replace({"check": False} | (changes or {}))


def siegert(mu, sigma, tau_m, t_ref, v_reset, v_th):
    """The rate of a leaky neuron under white noise, in s, mV and Hz."""
    if (v_th - mu) / sigma > 10:
        return 0.0
    area = integrate.quad(lambda x: special.erfcx(-x), (v_reset - mu) / sigma, (v_th - mu) / sigma)[0]
    return 1 / (t_ref + tau_m * np.sqrt(np.pi) * area)


def spread_rate(mean, sd):
    """The mean rate of the neurons of two cases, whose mu is normal."""
    mu = mean + sd * np.linspace(-5, 5, 801)
    return np.average([siegert(one, 1.0, 0.01, 0.002, 0.0, 15.0) for one in mu], weights=stats.norm.pdf(mu, mean, sd))


def test_two_threads_end_with_the_numbers_of_one(tmp_path):
    """A full buffer of spikes stops the loop early, and every thread must see that."""
    config = CASES / "two_threads_hang.yaml"
    subprocess.run([*COMMAND, "simulate", config, "--jobs", "2", "-o", tmp_path / "two.h5"], check=True, timeout=240)
    assert_same(stprun.open_result(tmp_path / "two.h5"), stprun.simulate(config, jobs=1))


def test_a_sibling_with_another_time_constant_changes_nothing():
    result = stprun.simulate(case("sibling_tau_m", {"levels": ["macro2"]}))
    assert result["macro2/E/A_mean"][0] == pytest.approx(result["macro2/alone/A_mean"], rel=1e-4)
    assert result["macro2/alone/A_mean"] > 5


@pytest.mark.parametrize("size", [20, 500, 4400, 5000, 10**6])
def test_the_rate_of_unequal_neurons_does_not_depend_on_their_number(size):
    changes = {"levels": ["mf2_age"], "duration": "1 s" if size > 1000 else f"{3000 // size} s"}
    result = stprun.simulate(case("small_sibling", changes | {"populations.alone.size": size}))
    precision = 0.03 if size < 10**6 else 0.003
    assert_agrees(
        rate(result, "mf2_age", "alone"), Estimate(spread_rate(10, 3), 0.0), allowance=0.03, precision=precision
    )
    assert_agrees(result["mf2_age/E/A_mean"][0], spread_rate(10, 3), result["mf2_age/E/A_sem"][0], 0.03, 0.03)


@pytest.mark.parametrize("level", ["micro", "mf2_age"])
def test_a_spread_that_is_wide_beside_the_noise(level):
    result = stprun.simulate(case("lif_spread_classes", {"levels": [level]}))
    scatter = 9.0 / np.sqrt(10**5) * (level == "micro")  # the neurons' rates have a standard deviation of 9 Hz
    found = rate(result, level)
    assert_agrees(found.mean, spread_rate(8, 4), np.hypot(found.sem, scatter), allowance=0.03 * (level != "micro"))


def test_one_neuron_with_a_spread():
    result = stprun.simulate(case("one_neuron_mf2_age", {"duration": "1000 s"}))
    assert_agrees(rate(result, "mf2_age"), Estimate(25.0, 0.0), precision=0.01)


def test_regular_spikes_give_less_noise_than_poisson_spikes():
    result = stprun.simulate(case("regular_source_lif", {"warmup": "0.5 s"}))
    assert result["mf2_age/alone/A_mean"] == pytest.approx(result["micro/alone/A_mean"], rel=0.07)


@pytest.mark.parametrize("level", ["micro", "mf2_age"])
@pytest.mark.parametrize("dt", ["0.1 ms", "0.5 ms", "1 ms"])
def test_white_noise_is_white_at_any_step(level, dt):
    result = stprun.simulate(case("lif_noise_step", {"levels": [level], "dt": dt, "populations.E.size": 4000}))
    assert_agrees(
        rate(result, level), Estimate(siegert(14, 5, 0.02, 0.002, 10, 20), 0.0), allowance=0.01, precision=0.005
    )


def test_a_pulse_at_zero_finds_rested_synapses():
    result = stprun.simulate(case("pulse_at_zero", {"levels": ["macro1"], "record.bin": "1 ms"}))
    assert result["macro1/S/y"][0, 0] == pytest.approx(0.5 * 50)


def test_the_density_starts_from_v_init():
    result = stprun.simulate(case("v_init_spread_ignored", {"warmup": "0 s", "trials": 20, "seed": 1}))
    micro, density = (result[f"{level}/E/A"] for level in ("micro", "mf2_age"))
    error = np.sqrt((micro.var(axis=0, ddof=1) + density.var(axis=0, ddof=1)) / 20)
    assert_agrees(density.mean(axis=0), micro.mean(axis=0), error, allowance=0.05, precision=0.03)


def test_strong_adaptation_with_little_noise():
    """The threshold rises by 50 mV, which moves the density by hundreds of its cells in a step."""
    neurons = {"model": "lif", "size": 200, "tau_m": "10 ms", "mu": "65 mV", "sigma": "0.1 mV", "t_ref": "2 ms"}
    neurons |= {"v_th": "15 mV", "v_reset": "5 mV", "adaptation": [{"jump": "5 mV", "tau": "500 ms"}]}
    config = {"duration": "5 s", "dt": "0.1 ms", "seed": 1, "levels": ["micro", "mf2_age"]}
    result = stprun.simulate(config | {"populations": {"P": neurons}})
    assert result["mf2_age/P/A_mean"] == pytest.approx(result["micro/P/A_mean"], rel=0.03)
