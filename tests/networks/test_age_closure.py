"""mf2_age against micro, where spikes are not Poisson, and against mf2, where they are."""

from functools import cache

import pytest
from network_helpers import IRREGULAR, REGULAR, SYNAPSES, experiment, gif, long, rate
from support import assert_agrees

import stprun
from scripts.peers.estimates import Estimate, mean_of, result_mean, spread_of
from scripts.peers.networks import network

NEURONS = {
    "regular": REGULAR,
    "irregular": IRREGULAR,
    "adapting": REGULAR | {"adaptation": [{"jump": "2 mV", "tau": "150 ms"}]},
    "poisson": {"mu": "15 mV", "v_reset": "15 mV", "t_ref": "0.5 ms"},
}
RENEWAL = ["regular", "irregular"]
LENGTHS = [(100, 1.0), long(2000, 0.25)]  # seconds, and how the standard errors scale


@cache
def feedforward(neurons, seconds):
    """One uncoupled population, read out through each kind of synapse at once."""
    readouts = {name: {"source": "E", "stp": stp} for name, stp in SYNAPSES.items()}
    population = {"E": gif(200, **NEURONS[neurons])}
    return stprun.simulate(experiment(population, readouts, ["micro", "mf2", "mf2_age"], seconds))


def release_per_spike(result, level, synapses):
    A, y = result[f"{level}/E/A"], result[f"{level}/{synapses}/y"]
    ratio = y.mean() / A.mean()
    return Estimate(ratio, mean_of(y - ratio * A).sem / A.mean())


def spread(result, level, name, bins=1):
    return spread_of(result[f"{level}/{name}"].reshape(-1, bins).mean(axis=1))


@pytest.mark.parametrize("synapses", SYNAPSES)
@pytest.mark.parametrize("neurons", RENEWAL)
@pytest.mark.parametrize(("seconds", "noise"), LENGTHS)
class TestRenewalNeurons:
    def test_release_per_spike(self, neurons, synapses, seconds, noise):
        result = feedforward(neurons, seconds)
        ours, spiking = (release_per_spike(result, level, synapses) for level in ("mf2_age", "micro"))
        assert_agrees(ours, spiking, allowance=0.01, precision=0.004 * noise)

    def test_spread_of_y(self, neurons, synapses, seconds, noise):
        result = feedforward(neurons, seconds)
        ours, spiking = (spread(result, level, f"{synapses}/y") for level in ("mf2_age", "micro"))
        assert_agrees(ours, spiking, allowance=0.05, precision=0.02 * noise)

    @pytest.mark.parametrize("variable", "uxR")
    def test_population_averages(self, neurons, synapses, seconds, noise, variable):
        result = feedforward(neurons, seconds)
        ours, spiking = (result_mean(result, f"{level}/{synapses}/{variable}") for level in ("mf2_age", "micro"))
        assert_agrees(ours, spiking, allowance=0.01, precision=0.005 * noise)


@pytest.mark.parametrize("synapses", SYNAPSES)
def test_mf2_fails_the_same_comparison(synapses):
    result = feedforward("regular", 100)
    assert not release_per_spike(result, "mf2", synapses).agrees_with(
        release_per_spike(result, "micro", synapses), 0.01
    )


@pytest.mark.parametrize("synapses", SYNAPSES)
@pytest.mark.parametrize(("seconds", "noise"), LENGTHS)
def test_release_per_spike_with_adaptation(synapses, seconds, noise):
    result = feedforward("adapting", seconds)
    ours, spiking = (release_per_spike(result, level, synapses) for level in ("mf2_age", "micro"))
    assert_agrees(ours, spiking, allowance=0.005, precision=0.004 * noise)


@pytest.mark.parametrize(
    ("mu", "delta_u", "terms"),
    [
        (20, 4, [(8, 150)]),
        (30, 1, [(5, 1000)]),
        (25, 1, [(20, 20), (2, 200), (0.3, 2000)]),
        (10, 2, [(-2, 30), (1, 300)]),
    ],
)
@pytest.mark.parametrize(("seconds", "noise"), [(40, 1.0), long(640, 0.25)])
def test_rate_with_strong_adaptation(mu, delta_u, terms, seconds, noise):
    """The quasi-renewal threshold of mf2 is 4 %, 54 % and 5 % off in the first three."""
    adaptation = [{"jump": f"{jump} mV", "tau": f"{tau} ms"} for jump, tau in terms]
    population = gif(500, mu=f"{mu} mV", delta_u=f"{delta_u} mV", adaptation=adaptation)
    result = stprun.simulate(experiment({"E": population}, {}, ["micro", "mf2_age"], seconds, warmup="10 s"))
    assert_agrees(rate(result, "mf2_age"), rate(result, "micro"), allowance=0.01, precision=0.015 * noise)


@pytest.mark.validation
@pytest.mark.parametrize("neurons", ["regular", "adapting"])
@pytest.mark.parametrize("synapses", SYNAPSES)
def test_spread_of_y_in_long_bins(neurons, synapses):
    """Sharing the finite-size shift evenly among the cohorts is 15 to 25 % off in 1 s bins."""
    result = feedforward(neurons, 2000)
    for bins, tolerance in ((10, 0.04), (100, 0.13)):
        assert_agrees(
            *(spread(result, level, f"{synapses}/y", bins) for level in ("mf2_age", "micro")),
            allowance=tolerance,
            precision=0.035,
        )


@pytest.mark.parametrize("synapses", SYNAPSES)
@pytest.mark.parametrize(("seconds", "noise"), LENGTHS)
def test_poisson_limit_is_mf2(synapses, seconds, noise):
    result, levels = feedforward("poisson", seconds), ("mf2_age", "mf2")
    assert_agrees(
        *(release_per_spike(result, level, synapses) for level in levels), allowance=0.01, precision=0.004 * noise
    )
    assert_agrees(*(spread(result, level, f"{synapses}/y") for level in levels), allowance=0.03, precision=0.02 * noise)


@pytest.mark.parametrize(
    ("size", "seconds", "precision"),
    [(1000, 200, 0.006), long(50, 12000, 0.01), long(100, 12000, 0.01), long(200, 6000, 0.01), long(1000, 1000, 0.003)],
)
def test_fig8_rate(size, seconds, precision):
    config = network("fig8", levels=["micro", "mf2_age"], duration=f"{seconds} s")
    result = stprun.simulate(config.replace({"populations.E.size": size}))
    assert_agrees(rate(result, "mf2_age"), rate(result, "micro"), allowance=0.025, precision=precision)
