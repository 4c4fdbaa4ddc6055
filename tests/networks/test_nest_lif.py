"""Networks of lif neurons against NEST: its stored figures, and under `validation` a live NEST."""

import math
from functools import cache

import pytest
from network_helpers import long, rate
from network_references import NEST_LIF, NEST_LIF_SECONDS
from support import assert_agrees

import stprun
from scripts.peers import launch
from scripts.peers.estimates import Estimate, mean_of, spread_of
from scripts.peers.nest_job import to_nest
from scripts.peers.networks import network

RATE_LIMITS = {"micro": 0.02, "mf2_age": 0.04}
SPREAD_LIMITS = {"micro": 0.1, "mf2_age": 0.2}
pytestmark = pytest.mark.parametrize("level", RATE_LIMITS)


@cache
def simulate(name, level, seconds):
    return stprun.simulate(network(name, levels=[level], duration=f"{seconds} s").replace({"record.traces": True}))


def rate_limit(name, level):
    return 0.035 if (name, level) == ("lif_quantal", "mf2_age") else RATE_LIMITS[level]


@pytest.mark.parametrize(("seconds", "precision"), [(16, 0.015), long(160, 0.008)])
@pytest.mark.parametrize("name", NEST_LIF)
def test_the_rates_and_their_fluctuations(name, level, seconds, precision):
    result = simulate(name, level, seconds)
    for population, (theirs, their_spread) in NEST_LIF[name].items():
        limit = rate_limit(name, level)
        assert_agrees(rate(result, level, population), theirs, allowance=limit, precision=precision)
        ours = spread_of(result[f"{level}/{population}/A"])
        their_spread = Estimate(their_spread, ours.sem * math.sqrt(seconds / NEST_LIF_SECONDS))
        assert_agrees(ours, their_spread, allowance=SPREAD_LIMITS[level], precision=4 * precision)


def change(after, before):
    return Estimate(after.mean - before.mean, math.hypot(after.sem, before.sem))


@pytest.mark.parametrize(("seconds", "precision"), [(16, 0.2), long(60, 0.1)])
def test_release_sites_move_the_rates_as_in_nest(level, seconds, precision):
    """By 2 and 4 %, which the limits on the rates alone would let pass. No change at all fails here."""
    names = ("lif_quantal", "lif_plastic")
    for population in "EI":
        ours = change(*(rate(simulate(name, level, seconds), level, population) for name in names))
        theirs = change(*(NEST_LIF[name][population][0] for name in names))
        assert_agrees(ours, theirs, allowance=0.2, precision=precision)


@cache
def live(name, model, seconds):
    return launch.run("nest", to_nest(network(name, warmup="1.5 s", duration=f"{seconds} s"), model))["A"]


@pytest.mark.validation
@pytest.mark.parametrize(
    ("name", "model", "seconds"),
    [
        ("lif_balanced", "iaf_psc_delta", 3),
        ("lif_white_noise", "iaf_psc_delta", 8),
        ("lif_plastic", "iaf_psc_exp", 4),
        ("lif_quantal", "iaf_psc_exp", 4),
    ],
)
def test_a_live_nest(name, model, seconds, level):
    result = simulate(name, level, 40)
    for population, activity in live(name, model, seconds).items():
        limit = rate_limit(name, level)
        assert_agrees(rate(result, level, population), mean_of(activity), allowance=limit, precision=0.015)
        ours = spread_of(result[f"{level}/{population}/A"])
        assert_agrees(ours, spread_of(activity), allowance=SPREAD_LIMITS[level], precision=0.08)
