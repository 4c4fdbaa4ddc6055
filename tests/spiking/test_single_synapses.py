"""Wiring, and synapses that differ, read from the potentials of targets that add up what arrives."""

import numpy as np
import pytest
from probes import (
    REGULAR,
    arrivals,
    assert_counts,
    assert_follows,
    assert_moments,
    assert_unrelated,
    each,
    onto_counters,
    recorded,
    spread,
)
from scipy import stats
from support import LIF, STP, assert_agrees, assert_same, mean_and_error

import stprun
from stprun.engine import cost

SOURCES, TARGETS = 20, 3000
DEPRESSING = {"U": 0.5, "tau_d": "200 ms", "tau_f": "0 ms"}


@pytest.fixture
def matrix(tmp_path):
    """The summed weights (trial, target, source). The sources fire in turn."""
    source = recorded(tmp_path, [[neuron] for neuron in range(SOURCES)])

    def find(link, **settings):
        return arrivals(stprun.simulate(onto_counters(source, TARGETS, link, ms=SOURCES + 1, **settings)))[..., 1:]

    return find


@pytest.mark.parametrize("keys", [{"in_degree": 6}, {"p": 0.3}], ids=str)
def test_fixed_wiring_gives_each_neuron_so_many_distinct_inputs(matrix, keys):
    (found,) = matrix(keys)
    assert set(found.flat) == {0, 1} and (found.sum(axis=1) == 6).all()
    assert_agrees(found.sum(axis=0), 0.3 * TARGETS, np.sqrt(TARGETS * 0.3 * 0.7))
    assert_counts((found[::2] * found[1::2]).sum(axis=1), stats.hypergeom(SOURCES, 6, 6).pmf)


@pytest.mark.parametrize("keys", [{"in_degree": 0.4}, {"in_degree": 6.5}, {"p": 0.925}], ids=str)
def test_random_wiring_joins_each_pair_at_most_once(matrix, keys):
    (found,), p = matrix(keys | {"wiring": "random"}), keys.get("p") or keys["in_degree"] / SOURCES
    assert set(found.flat) == {0, 1}
    assert_counts(found.sum(axis=1), stats.binom(SOURCES, p).pmf)
    assert_agrees(found.mean(axis=0), p, np.sqrt(p * (1 - p) / TARGETS), precision=0.01, scale=1.0)
    assert_unrelated(found[::2], found[1::2])


@pytest.mark.parametrize("keys", [{"in_degree": 0.4}, {"p": 1}, {"in_degree": 70.5}], ids=str)
def test_repeats_give_each_pair_a_poisson_number_of_synapses(matrix, keys):
    (found,), degree = matrix(keys | {"wiring": "repeats"}), keys.get("in_degree", SOURCES)
    assert_counts(found, stats.poisson(degree / SOURCES).pmf)
    assert_counts(found.sum(axis=1), stats.poisson(degree).pmf)


@pytest.mark.parametrize("wiring", ["fixed", "random", "repeats"])
def test_wiring_and_weights_are_the_same_in_all_trials_and_follow_the_seed(matrix, wiring):
    link = {"wiring": wiring, "in_degree": 5, "weight_spread": spread("uniform", min=0.5, max=1.5)}
    found = matrix(link, trials=3)
    assert (found == found[0]).all()
    assert_unrelated(found[0], matrix(link, seed=2))
    assert ((found[0] > 0) == (matrix(link | {"weight_spread": None})[0] > 0)).all()


@pytest.mark.parametrize("wiring", ["random", "repeats"])
def test_the_coupling_is_shared_among_the_mean_in_degree(matrix, wiring):
    (found,) = matrix({"wiring": wiring, "in_degree": 2.5, "weight": None, "coupling": "-10 mV"})
    assert found[found < 0].max() == -4


def test_in_degrees_and_weights_hold_for_each_pair_of_members():
    """Each source member fires all its 8 neurons at once, and the third reaches the second all to all."""
    pulse = {"kind": "pulse", "start": each(1, 2, 3, unit="ms"), "duration": "1 ms", "amplitude": "1000 Hz"}
    source = {"model": "poisson", "size": 8, "members": 3, "rate": pulse, "constant_activity": True}
    degrees, weights = np.array([[2, 0, 5], [3, 4, 8]]), np.array([[1, 7, -2], [3, 0, 0.5]])
    link = {"in_degree": {"kind": "matrix", "values": degrees.tolist()}, "delay": each(1, 3, 5, unit="ms")}
    link["weight"] = {"kind": "matrix", "values": weights.tolist(), "unit": "mV"}
    config = onto_counters(source, each(300, 11), link, 2, ms=10)
    expected = np.zeros((311, 10))
    expected[:, [2, 5, 8]] = np.repeat(degrees * weights, [300, 11], axis=0)
    assert arrivals(stprun.simulate(config))[0] == pytest.approx(expected)


def test_each_synapse_has_its_own_weight(matrix):
    (found,) = matrix({"weight": "-2 mV", "weight_spread": spread("normal", mean=1, sd=0.5, min=0)})
    assert_follows(found / -2, stats.truncnorm(-2, np.inf, 1, 0.5).cdf)
    assert_unrelated(found[:, ::2], found[:, 1::2])
    assert_unrelated(found[::2], found[1::2])


@pytest.mark.parametrize(
    "stp", [None, DEPRESSING, DEPRESSING | {"tau_d": spread("uniform", "s", min=1, max=2)}], ids=str
)
@pytest.mark.parametrize(
    ("delay", "cdf"),
    [
        (spread("uniform", "ms", min=0, max=6), stats.uniform(0, 6).cdf),
        (spread("normal", "ms", mean=3, sd=2, min=0.5), stats.truncnorm(-1.25, np.inf, 3, 2).cdf),
    ],
    ids=["uniform", "normal"],
)
def test_each_synapse_has_its_own_delay_in_whole_steps(tmp_path, delay, cdf, stp):
    link = {"delay": delay, "stp": stp, "weight_spread": spread("uniform", min=1, max=2)}
    (found,) = arrivals(stprun.simulate(onto_counters(recorded(tmp_path, [[2.5, 23.5]]), 5000, link, ms=42)))
    first, second = found[:, :21], found[:, 21:]
    assert ((first > 0).sum(axis=1) == 1).all() and ((first > 0) == (second > 0)).all()
    steps = first.argmax(axis=1) - 2
    assert_counts(steps, lambda k: (cdf(k + 0.5) - cdf(k - 0.5) * (k > 1)) * (k > 0))
    assert_unrelated(steps, first.max(axis=1))


@pytest.mark.filterwarnings("ignore:.*the spikes end at")
def test_a_delay_past_the_end_of_the_run_delivers_nothing(tmp_path):
    link = {"delay": spread("uniform", "ms", min=0.5, max=40.5)}
    (found,) = arrivals(stprun.simulate(onto_counters(recorded(tmp_path, [[0]]), 20000, link, ms=11)))
    assert_agrees(found.sum(axis=0)[1:], 500, np.sqrt(500))


def releases(source, stp, targets=20000, **settings):
    """At each synapse of a neuron that fires at 0 and 50 ms: (trial, synapse, spike)."""
    config = onto_counters(source, targets, {"stp": stp}, ms=60, **settings).replace({"record.bin": "10 ms"})
    V = stprun.simulate(config)["micro/T/neuron_V"]
    return np.stack([V[..., 1], (V[..., 5] - V[..., 1]) / 0.9], axis=-1)  # the second is there for 9 steps of its bin


@pytest.fixture(params=["recorded", "lif"])
def twice(request, tmp_path):
    clock = REGULAR | {"size": 1, "mu": "100 V", "t_ref": "50 ms"}
    return recorded(tmp_path, [[0.3, 50.3]]) if request.param == "recorded" else clock


def test_each_synapse_has_its_own_U_and_rests_there(twice):
    first, second = releases(twice, STP | {"U": spread("uniform", min=0.1, max=0.9)})[0].T
    assert_follows(first, stats.uniform(0.1, 0.8).cdf)
    fade = np.exp(-50 / 200)
    assert second == pytest.approx((first + first * (1 - first) * fade) * (1 - first * fade), rel=1e-5)


def test_a_U0_that_is_given_holds_for_all(twice):
    first, second = releases(
        twice, {"U": spread("uniform", min=0, max=1), "U0": 0.2, "tau_d": "0 ms", "tau_f": "50 ms"}
    )[0].T
    assert first == pytest.approx(0.2)
    assert_follows((second - 0.2) / (0.8 * np.exp(-1)), stats.uniform().cdf)


def test_each_synapse_has_its_own_time_constants(twice):
    tau, cdf = spread("uniform", "ms", min=30, max=300), stats.uniform(30, 270).cdf
    depressed, facilitated = (
        releases(twice, {"U": 0.5, "tau_d": "0 ms", "tau_f": "0 ms", key: tau})[0, :, 1] for key in ("tau_d", "tau_f")
    )
    assert_follows(-50 / np.log(2 - 4 * depressed), cdf)
    assert_follows(-50 / np.log(4 * facilitated - 2), cdf)
    assert_unrelated(depressed, facilitated)


@pytest.mark.parametrize("sites", [1, 5, 20, 80, 81, 400])
def test_release_sites_let_go_and_refill_one_by_one(twice, sites):
    first, second = releases(twice, DEPRESSING | {"sites": sites})[0].T
    fade = np.exp(-50 / 200)
    assert 0.5 * (1 - 0.5 * fade) == pytest.approx(0.3053, abs=1e-4)
    assert_counts(first * sites, stats.binom(sites, 0.5).pmf)
    assert_counts(second * sites, stats.binom(sites, 0.5 * (1 - 0.5 * fade)).pmf)
    covariance, error = mean_and_error((first - first.mean()) * (second - second.mean()))
    assert_agrees(covariance, -0.25 * 0.5 * fade / sites, error)
    assert_unrelated(first[::2], first[1::2])


def test_five_and_twenty_sites_in_one_run():
    source = REGULAR | {"size": 1, "members": 2, "v_init": each(100, 0, unit="mV"), "t_ref": "50 ms"}
    (found,) = arrivals(
        stprun.simulate(onto_counters(source, 20000, {"stp": DEPRESSING | {"sites": each(5, 20)}}, ms=20))
    )
    five, twenty = found[:, found.any(axis=0)].T
    assert_moments(five, 0.5, 0.05)
    assert_agrees(np.mean(five == 0), 1 / 32, np.sqrt(31 / 32**2 / len(five)))
    assert_moments(twenty, 0.5, 0.0125)


@pytest.mark.parametrize("sites", [5, 100])
def test_each_site_is_full_at_the_start_with_the_chance_x_init_anew_in_each_trial(twice, sites):
    stp = {"U": 1, "tau_d": "1e6 s", "tau_f": "0 ms", "sites": sites, "x_init": 0.3}
    found = releases(twice, stp, 4000, trials=2)
    assert_counts(found[..., 0] * sites, stats.binom(sites, 0.3).pmf)
    assert_unrelated(*found[..., 0])
    assert np.abs(found[..., 1]).max() < 1e-6


@pytest.mark.parametrize("sites", [3, 100])
def test_sites_keep_the_mean_release_of_any_train(tmp_path, sites):
    """With two spikes in one step, facilitation, and a start away from rest."""
    source = recorded(tmp_path, [[3.2, 3.7, 10, 11.5, 40, 47]])
    stp = {"U": 0.3, "U0": 0.1, "tau_d": "30 ms", "tau_f": "60 ms", "u_init": 0.8, "x_init": 0.4}
    smooth, quantal = (
        arrivals(stprun.simulate(onto_counters(source, 10000, {"stp": stp | more}, ms=50)))[0]
        for more in ({}, {"sites": sites})
    )
    mean, error = mean_and_error(quantal)
    assert np.count_nonzero(mean) == 5
    assert_agrees(mean, smooth[0], error, precision=0.005, scale=1.0)


def test_what_is_recorded_is_the_mean_over_a_neurons_synapses(twice):
    stp = DEPRESSING | {"sites": 2, "U": spread("uniform", min=0.1, max=0.9)}
    result = stprun.simulate(
        onto_counters(twice, 500, {"stp": stp}, ms=60).replace({"record.neuron_traces": ["V", "x"]})
    )
    y, x, arrived = result["micro/ST/y"][0], result["micro/ST/x"][0], arrivals(result)[0].mean(axis=0)
    assert y[:-1] * 1e-3 == pytest.approx(arrived[1:], abs=1e-6)
    assert x[1:50] == pytest.approx(1 - arrived[1] * np.exp(-np.arange(1, 50) / 200), abs=0.5 / 400)
    assert result["micro/ST/neuron_x"][0, 0, 1:50] == pytest.approx(x[1:50], abs=0.5 / 400)


def test_a_readout_has_one_synapse_for_each_source_neuron():
    source = REGULAR | {"size": 4, "members": 3000, "v_init": "100 mV"}
    config = onto_counters(
        source, 1, {"stp": DEPRESSING | {"sites": 3}, "target": None, "weight": None}, ms=2, record={}
    )
    assert_counts(stprun.simulate(config)["micro/ST/y"][0, :, 0] * 1e-3 * 12, stats.binom(12, 0.5).pmf)


def test_threads_that_share_a_trial_change_nothing(monkeypatch):
    link = {"source": "S", "target": "S", "weight": "-0.1 mV", "in_degree": 300, "wiring": "repeats", "stp": STP}
    link |= {"delay": spread("uniform", "ms", min=0, max=5), "weight_spread": spread("lognormal", mean=1, sd=1)}
    source = LIF | {"size": 900, "background": [{"rate": "1 kHz", "weight": "0.1 mV", "tau_s": "2 ms"}]}
    config = onto_counters(source, 600, {"p": 0.5, "stp": STP | {"sites": 2}}).replace({"connections.SS": link})
    alone = stprun.simulate(config, jobs=1)
    monkeypatch.setattr(cost, "_THREADS_FROM", 0)
    assert_same(stprun.simulate(config, jobs=2), alone)
    assert alone["micro/S/A_mean"] > 5
