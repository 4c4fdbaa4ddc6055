"""Each key is worked in, plays no part in a stationary state, or is refused or noted by name."""

import re

import numpy as np
import pytest
from support import LIF
from theory_cases import (
    analyze,
    at_level,
    cells,
    link,
    network,
    notes_of,
    rates_of,
    solve,
    synapse,
    values_at,
)

import stprun

SOURCE = {"model": "poisson", "size": 10**4, "rate": "10 Hz"}
READOUT = network({"S": SOURCE}, {"SE": {"source": "S", "stp": synapse(0.5, 0.2, 0.1)}})
DRIVEN = network({"S": SOURCE, "E": cells(-5)}, {"SE": link("S", "E", 100, stp=synapse(0.5, 0.2, 0.1))})
INTO_LIF = DRIVEN.replace({"populations.E": LIF | {"mu": "7 mV"}})
WIDE = {"kind": "lognormal", "mean": 1, "sd": 2}


def uniform(low, high, unit=""):
    return {"kind": "uniform", "min": f"{low} {unit}" if unit else low, "max": f"{high} {unit}" if unit else high}


@pytest.mark.parametrize(
    "rate",
    [
        {"kind": "ramp", "times": ["0 s", "1 s"], "values": ["10 Hz", "20 Hz"]},
        ["10 Hz", {"kind": "pulse", "start": "0.1 s", "duration": "10 ms", "amplitude": "5 Hz", "period": "0.1 s"}],
    ],
    ids=["ramp", "pulses"],
)
def test_a_signal_that_changes_is_refused_by_the_levels_and_held_by_analyze(rate):
    config = READOUT.replace({"populations.S.rate": rate})
    for level in ("linear", "exact"):
        with pytest.raises(stprun.ConfigError, match=f"populations.S.rate: {level} needs a constant"):
            solve(config, level)
    found = analyze(config)
    assert rates_of(found, "S") == [10] and notes_of(found)[-1].startswith("populations.S.rate changes in time")


def test_so_is_one_in_a_background():
    ramp = {"kind": "ramp", "times": ["0 s", "1 s"], "values": ["10 Hz", "20 Hz"]}
    config = DRIVEN.replace({"populations.E.background": [{"rate": ramp, "weight": "1 mV"}]})
    with pytest.raises(stprun.ConfigError, match=re.escape("E.background[0].rate: linear needs a constant")):
        solve(config, "linear")
    assert notes_of(analyze(config))[-1].startswith("populations.E.background[0].rate changes in time")


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("populations.S.rate", {"kind": "noise", "mean": "10 Hz", "sd": "1 Hz", "tau": "5 ms"}),
        ("connections.SE.stp.U", uniform(0.4, 0.6)),
        ("connections.SE.stp.tau_d", uniform(0.1, 0.3, "s")),
        ("connections.SE.stp.tau_f", uniform(0.05, 0.15, "s")),
        ("record.pairs.t", {"from": "S.A", "to": "SE.y"}),
    ],
)
def test_exact_refuses_what_it_would_only_approximate(path, value):
    with pytest.raises(stprun.ConfigError, match=f"{path}: exact "):
        solve(READOUT.replace({path: value}), "exact")


@pytest.mark.parametrize(("config", "level"), [(READOUT, "exact"), (DRIVEN, "linear")])
def test_the_start_plays_no_part_in_a_stationary_state(config, level):
    started = config.replace({"connections.SE.stp.u_init": 0.9, "connections.SE.stp.x_init": 0.1})
    np.testing.assert_equal(values_at(started, level), values_at(config, level))
    assert stprun.analyze(started).fixed_points == stprun.analyze(config).fixed_points


def test_nor_does_that_of_the_potential():
    plain, started = (analyze(INTO_LIF.replace({"populations.E.v_init": v})) for v in (None, uniform(0, 14, "mV")))
    assert at_level(started)[0]["rates"] == pytest.approx(at_level(plain)[0]["rates"], rel=2e-3)
    assert notes_of(started) == notes_of(plain)


@pytest.mark.parametrize(
    ("config", "changes", "named"),
    [
        (DRIVEN, {"populations.E.mu": uniform(-8, -2, "mV")}, "populations.E.mu"),
        (DRIVEN, {"populations.E.mu": {"kind": "noise", "mean": "-5 mV", "sd": "1 mV", "tau": "5 ms"}}, "E.mu counts"),
        (DRIVEN, {"connections.SE.stp.U": uniform(0.4, 0.6)}, "of connections.SE.stp.U counts"),
        (DRIVEN, {"connections.SE.stp.tau_d": uniform(0.1, 0.3, "s")}, "connections.SE.stp.tau_d"),
        (DRIVEN, {"connections.SE.stp.sites": 1}, "connections.SE.stp.sites"),
        (DRIVEN, {"connections.SE.weight_spread": uniform(0.5, 1.5)}, "connections.SE.weight_spread"),
        (DRIVEN, {"connections.SE.in_degree": 10}, "connections.SE,"),
        (DRIVEN, {"connections.SE.in_degree": 2.5, "connections.SE.wiring": "repeats"}, "connections.SE.wiring"),
        (INTO_LIF, {"populations.E.v_th": uniform(14, 16, "mV")}, "populations.E.v_th"),
        (INTO_LIF, {"populations.E.v_reset": uniform(-2, 2, "mV")}, "populations.E.v_reset"),
    ],
)
def test_analyze_names_what_counts_with_its_mean(config, changes, named):
    plain, found = analyze(config), analyze(config.replace(changes))
    assert at_level(found)[0]["rates"] == pytest.approx(at_level(plain)[0]["rates"], rel=1e-6)
    (note,) = set(notes_of(found)) - set(notes_of(plain))
    assert named in note


@pytest.mark.parametrize("keys", [{"in_degree": 10}, {"in_degree": 10, "stp.sites": 1}])
def test_but_a_lif_target_feels_the_noise_of_its_wiring(keys):
    plain = analyze(INTO_LIF)
    found = analyze(config := INTO_LIF.replace({f"connections.SE.{key}": value for key, value in keys.items()}))
    run = stprun.simulate(config.replace({"levels": ["macro2"], "warmup": "3 s"}))["macro2/E/A_mean"]
    assert at_level(found)[0]["rates"]["E"] == pytest.approx(run, rel=5e-3)
    assert at_level(plain)[0]["rates"]["E"] != pytest.approx(run, rel=0.05) and notes_of(found) == notes_of(plain)


def test_a_weight_with_an_in_degree_is_a_coupling():
    changes = {"connections.SE.coupling": None, "connections.SE.weight": "0.05 mV", "connections.SE.in_degree": 2000}
    values, expected = (values_at(config, "linear") for config in (DRIVEN.replace(changes), DRIVEN))
    assert values["E/A_psd"] == pytest.approx(expected["E/A_psd"])
