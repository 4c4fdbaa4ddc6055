"""Our levels against NEST: its stored figures, and under `validation` a live NEST, installed on first use."""

import math

import pytest
from network_helpers import long, rate
from network_references import NEST_POPULATION, NEST_SPIKING
from support import assert_agrees

import stprun
from scripts.peers import launch
from scripts.peers.estimates import Estimate, mean_of, spread_of
from scripts.peers.nest_job import to_nest
from scripts.peers.networks import network


def simulate(name, level, seconds, **settings):
    return stprun.simulate(network(name, levels=[level], duration=f"{seconds} s", **settings))


def assert_matches(result, level, reference, tolerance, precision):
    for population, (theirs, _) in reference.items():
        assert_agrees(rate(result, level, population), theirs, allowance=tolerance, precision=precision)


@pytest.mark.parametrize(
    ("name", "seconds", "dt", "precision"),
    [
        ("one_static", 20, "0.5 ms", 0.003),
        ("ei_adapting", 30, "0.5 ms", 0.005),
        ("ei_plastic", 30, "0.5 ms", 0.005),
        long("one_static", 200, "0.1 ms", 0.001),
        long("ei_adapting", 200, "0.1 ms", 0.002),
        long("ei_plastic", 400, "0.1 ms", 0.002),
        long("fig8", 10000, "0.1 ms", 0.015),
    ],
)
def test_micro_has_the_rates_of_nests_spiking_network(name, seconds, dt, precision):
    assert_matches(simulate(name, "micro", seconds, dt=dt), "micro", NEST_SPIKING[name], 0.015, precision)


@pytest.mark.parametrize("level", ["mf1", "mf2"])
@pytest.mark.parametrize("name", NEST_POPULATION)
@pytest.mark.parametrize(("seconds", "precision"), [(30, 0.005), long(400, 0.002)])
def test_static_populations_have_the_rates_of_nests_population_model(name, level, seconds, precision):
    assert_matches(simulate(name, level, seconds), level, NEST_POPULATION[name], 0.015, precision)


@pytest.mark.parametrize("name", NEST_POPULATION)
@pytest.mark.parametrize(("seconds", "precision"), [(30, 0.005), long(400, 0.002)])
def test_mf2_age_has_the_rates_of_nests_static_spiking_network(name, seconds, precision):
    """NEST's population model, which has no private noise, is 4 % low on ei_adapting."""
    assert_matches(simulate(name, "mf2_age", seconds), "mf2_age", NEST_SPIKING[name], 0.01, precision)


@pytest.mark.parametrize(
    ("name", "seconds", "precision"),
    [("ei_plastic", 30, 0.005), long("ei_plastic", 400, 0.002), long("fig8", 10000, 0.015)],
)
def test_mf2_age_is_close_to_nests_plastic_spiking_network(name, seconds, precision):
    assert_matches(simulate(name, "mf2_age", seconds), "mf2_age", NEST_SPIKING[name], 0.035, precision)


@pytest.mark.parametrize(
    ("name", "level"),
    [(name, "micro") for name in ("one_static", "ei_adapting", "ei_plastic")]
    + [(name, "mf2") for name in NEST_POPULATION],
)
def test_activity_fluctuates_as_in_nest(name, level):
    """The stored spreads come from at least 100 s, so ours from 50 s has at least √2 times their error."""
    result = stprun.simulate(network(name, levels=[level], duration="50 s").replace({"record.traces": True}))
    for population, (_, spread) in (NEST_SPIKING if level == "micro" else NEST_POPULATION)[name].items():
        ours = spread_of(result[f"{level}/{population}/A"])
        assert_agrees(ours, Estimate(spread, ours.sem / math.sqrt(2)), allowance=0.03, precision=0.03)


@pytest.mark.validation
@pytest.mark.parametrize(
    ("name", "model", "seconds", "changes", "tolerances"),
    [
        ("one_static", "gif_pop_psc_exp", 100, {}, {"mf2": 0.015}),
        ("ei_adapting", "gif_pop_psc_exp", 40, {}, {"mf2": 0.015}),
        ("one_static", "gif_psc_exp", 20, {}, {"micro": 0.015}),
        ("ei_adapting", "gif_psc_exp", 40, {}, {"micro": 0.015}),
        ("ei_plastic", "gif_psc_exp", 40, {}, {"micro": 0.015, "mf2_age": 0.035}),
        ("fig8", "gif_psc_exp", 300, {"populations.E.size": 300}, {"micro": 0.015, "mf2_age": 0.035}),
        # With 20 and 5 inputs, the noise of a neuron's own input moves the rates far from those of the dense network.
        (
            "ei_plastic",
            "gif_psc_exp",
            40,
            {f"connections.{each}.p": 0.05 for each in ("EE", "EI", "IE", "II")},
            {"micro": 0.015},
        ),
    ],
)
def test_live_nest(name, model, seconds, changes, tolerances):
    config = network(name, levels=list(tolerances), duration=f"{seconds} s").replace(changes)
    if model == "gif_psc_exp" and name != "fig8":  # fig8's delay is one step of 0.5 ms
        config = config.replace({"dt": "0.25 ms"})
    activity = launch.run("nest", to_nest(config, model))["A"]
    result = stprun.simulate(config.replace({"duration": f"{5 * seconds} s"}))
    for level, tolerance in tolerances.items():
        for population in config.populations:
            assert_agrees(
                rate(result, level, population), mean_of(activity[population]), allowance=tolerance, precision=0.012
            )
