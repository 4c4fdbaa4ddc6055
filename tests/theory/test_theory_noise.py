"""Shared release noise, release sites, noise signals and pairs, in `linear` and `exact`."""

import numpy as np
import pytest
from independent import QUANTAL, QUANTAL_FREQUENCIES
from scipy import integrate
from support import assert_agrees
from theory_cases import (
    SOFTPLUS,
    analyze,
    assert_spectra_agree,
    bands,
    by_member,
    cells,
    feedforward,
    link,
    long_run,
    network,
    solve,
    synapse,
    values_at,
)

import stprun
from stprun.theory import markov_synapse

DEPRESSING, FACILITATING = synapse(0.8, 0.8, 0), synapse(0.1, 0.1, 0.5)


def opposed(other, size, target):
    source = {"model": "poisson", "size": size, "rate": "3 Hz"}
    connections = {"plus": link("S", "T", 200, stp=DEPRESSING), "minus": link("S", "T", -200, stp=other)}
    return network({"S": source, "T": target}, connections)


@pytest.mark.parametrize("other", [DEPRESSING, synapse(0.8 + 1e-9, 0.8, 0)], ids=["equal", "all but equal"])
def test_opposed_synapses_of_one_source_cancel(other):
    """So T fires like 1000 Poisson neurons at 10 Hz, whose spread in 10 ms is 1 Hz. With separate noise it is 5 Hz."""
    target = cells(0, "20 ms", {"kind": "exponential", "r0": "10 Hz", "beta": "0.5 /mV"}, 1000)
    changes = {"levels": ["mf2", "linear"], "duration": "200 s", "record": {"bin": "10 ms", "traces": False}}
    result = stprun.simulate(opposed(other, 50, target).replace(changes))
    assert (result["linear/T/A_mean"], result["linear/T/A_var"]) == pytest.approx((10, 1), rel=1e-6)
    assert_agrees(result["mf2/T/A_mean"], 10, result["mf2/T/A_sem"])
    assert_agrees(result["mf2/T/A_var"], 1, np.sqrt(2 / 20_000))


def assert_pair_agrees(result, simulated, name, allowance=0.0):
    """A spectrum's relative error e gives a coherence C the error e (1 - C) sqrt(2 C), and the bias (1 - C)^2 / K.

    The gain has the relative error e sqrt((1 - C) / 2 C), and the phase the same in radians.
    """
    run, theory = (
        {key: result[f"{level}/{name}/{key}"] for key in ("coherence", "gain", "phase")}
        for level in (simulated, "linear")
    )
    ratio = run["gain"] / theory["gain"] * np.exp(1j * (run["phase"] - theory["phase"]))
    segments = 2 * result.config.duration / result.config.record.psd_window - 1
    for band, error in bands(result):
        C, found = theory["coherence"][band], run["coherence"][band].mean()
        if C.min() > 0.2:
            expected, spread = np.mean(C + (1 - C) ** 2 / segments), np.sqrt(np.mean(2 * C * (1 - C) ** 2))
            assert_agrees(found, expected, error * spread, allowance, scale=1)
            assert_agrees(ratio[band].mean(), 1, error * np.sqrt(np.mean((1 - C) / C)), allowance, precision=0.15)


@pytest.mark.parametrize(
    ("other", "level", "duration"),
    [
        (FACILITATING, "mf2", 400),
        pytest.param(FACILITATING, "micro", 4000, marks=pytest.mark.validation),
        pytest.param(synapse(0.5, 0.3, 0), "micro", 4000, marks=pytest.mark.validation),
    ],
)
def test_unlike_synapses_share_a_part_of_their_noise(other, level, duration):
    """The closure has 3 % against the spiking network."""
    config = opposed(other, 500, cells(20, "20 ms", SOFTPLUS, 20_000 if level == "mf2" else 500))
    result = long_run(
        config.replace({"record.pairs.t": {"from": "plus.y", "to": "minus.y"}}), [level, "linear"], duration
    )
    assert_spectra_agree(result, level, "linear", 0.03 * (level == "micro"))
    assert_pair_agrees(result, level, "t", 0.03 * (level == "micro"))


def quantal(parameters, sites, **keys):
    rate, U, U0, tau_d, tau_f = parameters
    return feedforward(rate, synapse(U, tau_d, tau_f, U0) | {"sites": sites}, **keys)


@pytest.mark.parametrize("sites", [1, 5])
@pytest.mark.parametrize("parameters", QUANTAL, ids=str)
def test_exact_has_the_reference_values_of_release_sites(parameters, sites):
    y, deterministic, added = QUANTAL[parameters]
    expected = pytest.approx(np.add(deterministic, np.divide(added, sites)), rel=5e-6)
    assert [markov_synapse.stationary(*parameters, sites).spectrum(f) for f in QUANTAL_FREQUENCIES] == expected
    values = values_at(quantal(parameters, sites, dt="0.1 ms"), "exact")
    assert 100 * values["out/y_psd"][(2 * np.array(QUANTAL_FREQUENCIES)).astype(int)] == expected
    assert values["out/y_mean"] == pytest.approx(y, rel=1e-6)


@pytest.mark.parametrize("sites", [1, 5, 20])
@pytest.mark.parametrize("parameters", QUANTAL, ids=str)
def test_linear_is_near_that_at_every_frequency(parameters, sites):
    config = quantal(parameters, sites, duration="10 s", record={"psd_window": "10 s"})
    linear, exact = (values_at(config, level)["out/y_psd"] for level in ("linear", "exact"))
    assert linear == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("case", "sites", "duration"),
    [
        (1, 2, 400),
        *(pytest.param(case, sites, 10_000, marks=pytest.mark.validation) for case, sites in enumerate((1, 5, 20, 5))),
    ],
)
def test_micro_and_mf2_have_that_spectrum(case, sites, duration):
    """mf2 has the 2 % that closure and step cost linear. In a long run, its whole limit is under 5 % from 2 Hz up."""
    result = long_run(quantal(list(QUANTAL)[case], sites, dt="0.25 ms"), ["micro", "mf2", "exact"], duration)
    assert_spectra_agree(result, "micro", "exact")
    assert_spectra_agree(result, "mf2", "exact", 0.02)


NOISE = {"kind": "noise", "mean": "20 Hz", "sd": "4 Hz", "tau": "20 ms"}


@pytest.mark.parametrize("frozen", [False, True])
def test_a_noisy_rate_has_the_closed_forms_of_its_spectrum_coherence_and_information(frozen):
    def signal(f):
        return 2 * 4**2 * 0.02 / (1 + (2 * np.pi * f * 0.02) ** 2)

    pair = {"from": "S.rate", "to": "S.A", "up_to": "40 Hz"}
    config = feedforward(20, None, dt="0.05 ms", duration="4 s", record={"psd_window": "4 s", "pairs": {"t": pair}})
    result = stprun.simulate(config.replace({"populations.S.rate": NOISE | {"frozen": frozen}}))
    S = signal(result["frequency"][:200])
    assert result["linear/S/A_psd"][:200] == pytest.approx(S + 0.2, rel=1e-4)
    assert result["linear/t/coherence"][:200] == pytest.approx(S / (S + 0.2), rel=1e-4)
    assert result["linear/t/gain"] == pytest.approx(1) and result["linear/t/phase"] == pytest.approx(0, abs=1e-6)
    expected = integrate.quad(lambda f: np.log2(1 + signal(f) / 0.2), 0, 40)[0]
    assert (result["linear/t/information"], result["linear/t/information_sem"]) == (pytest.approx(expected, 1e-4), 0)


def test_the_gain_of_a_pair_from_a_signal_is_the_response_to_it():
    changes = {"populations.S.rate": NOISE | {"sd": "1 Hz"}, "response.input": "populations.S.rate"}
    config = feedforward(20, DEPRESSING, record={"pairs": {"t": {"from": "S.rate", "to": "out.y"}}})
    result = stprun.simulate(config.replace(changes))
    for part in ("gain", "phase"):
        assert result[f"linear/t/{part}"] == pytest.approx(result[f"linear/out/y_{part}"], rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("tau_s", ["0 ms", "3 ms"])
def test_slow_noise_in_a_background_moves_the_rate_as_a_constant_change_does(tau_s):
    """It changes the mean, the variance and the skew of the potentials. The neurons are too many to add noise."""

    def config(rate):
        background = [{"rate": rate, "weight": "-4 mV", "tau_s": tau_s}]
        return network({"E": cells(4, "20 ms", SOFTPLUS, 10**12) | {"background": background}})

    low, high = (analyze(config(f"{rate} Hz")).fixed_points[0]["rates"]["E"] for rate in (99.99, 100.01))
    slowest = values_at(config(NOISE | {"mean": "100 Hz"}), "linear")["E/A_psd"][0]
    assert slowest == pytest.approx(((high - low) / 0.02) ** 2 * 2 * 4**2 * 0.02, rel=1e-3)


def everything():
    """Arrays with noise in a rate, a mu and a background, private noise, a spread of delays, and release sites."""
    mu = ["4 mV", {"kind": "noise", "sd": "0.1 mV", "tau": "50 ms", "only": [1]}]
    background = {"rate": NOISE | {"mean": "100 Hz", "sd": "2 Hz"}, "weight": "-2 mV", "tau_s": "3 ms"}
    populations = {
        "S": {"model": "poisson", "members": 2, "size": by_member(2000, 6000), "rate": NOISE | {"sd": "0.5 Hz"}},
        "E": cells(0, "20 ms", SOFTPLUS) | {"members": 2, "mu": mu, "sigma": "2 mV", "background": [background]},
    }
    delay = {"kind": "uniform", "min": "1 ms", "max": "12 ms"}
    coupling = {"kind": "matrix", "values": [[-15, 10], [-30, -5]], "unit": "mV"}
    connections = {
        "SE": link("S", "E", 20, in_degree=2, stp=FACILITATING | {"sites": 1}),
        "EE": link("E", "E", 0, tau_s="2 ms", delay=delay) | {"coupling": coupling},
    }
    pairs = {"t": {"from": "S.rate", "to": "SE.y"}, "m": {"from": "E.mu", "to": "E.A"}}
    return network(populations, connections, record={"pairs": pairs})


@pytest.mark.filterwarnings("ignore:.*at mf2 and linear, the private noise")
@pytest.mark.parametrize("duration", [400, pytest.param(5000, marks=pytest.mark.validation)])
def test_linear_follows_mf2_with_every_source_of_noise(duration):
    result = long_run(everything(), ["mf2", "linear"], duration)
    assert_spectra_agree(result, "mf2", "linear")
    for name in "tm":
        assert_pair_agrees(result, "mf2", name)
    assert_agrees(result["mf2/E/A_mean"], result["linear/E/A_mean"], result["mf2/E/A_sem"], allowance=1e-3)


def two_sources(shared, **keys):
    """The second gets half of the stimulus."""
    populations = {
        name: {"model": "poisson", "size": 100, "rate": NOISE | {"sd": f"{sd} Hz", "shared": shared}}
        for name, sd in (("a", 4), ("b", 2))
    }
    return network(populations, record={"pairs": {"t": {"from": "a.rate", "to": "b.rate"}}}, **keys)


def test_noise_with_one_name_is_one_realisation():
    shared, separate = (solve(two_sources(name), "linear") for name in ("stimulus", None))
    assert shared["linear/t/gain"] == pytest.approx(0.5) and shared["linear/t/coherence"] == pytest.approx(1)
    assert separate["linear/t/gain"] == pytest.approx(0)
    assert shared["linear/b/A_psd"] == pytest.approx(separate["linear/b/A_psd"])


@pytest.mark.parametrize("step", [None, "2 ms"])
def test_linear_follows_mf2_where_members_and_backgrounds_share_their_noise(step):
    changes = {
        "populations.S.rate.shared": "stimulus",
        "populations.E.background[0].rate.shared": "stimulus",
        "populations.E.background[0].tau_rise": "2 ms",
        "population_dt": step,
    }
    result = long_run(everything().replace(changes), ["mf2", "linear"], 400)
    assert_spectra_agree(result, "mf2", "linear")
    assert_pair_agrees(result, "mf2", "t")
