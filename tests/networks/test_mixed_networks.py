"""Networks of several population models, with different synapses on each outgoing connection."""

import numpy as np
import pytest
from network_helpers import BALANCED, DEPRESSING, FACILITATING, SYNAPSES, experiment, gif, long, rate
from support import assert_agrees

import stprun
from scripts.peers.estimates import result_mean
from stprun.engine.population import cohorts


def link(source, target, coupling, stp=None):
    return {"source": source, "target": target, "coupling": f"{coupling} mV", "tau_s": "4 ms"} | (
        {"stp": stp} if stp else {}
    )


def mixed(levels, seconds):
    transfer = {"kind": "softplus", "r0": "5 Hz", "beta": "0.4 /mV"}
    populations = {
        "X": {"model": "poisson", "size": 300, "rate": "15 Hz"},
        "E": gif(400, mu="14 mV", delta_u="3 mV"),
        "I": {"model": "poisson_rate", "size": 200, "tau_m": "10 ms", "mu": "-2 mV", "transfer": transfer},
    }
    connections = {
        "XE": link("X", "E", 150, DEPRESSING),
        "XI": link("X", "I", 50, FACILITATING),
        "EE": link("E", "E", 60, DEPRESSING),
        "EI": link("E", "I", 150, FACILITATING),
        "IE": link("I", "E", -80, BALANCED),
        "II": link("I", "I", -15),
    }
    return experiment(populations, connections, levels, seconds)


@pytest.mark.parametrize(("seconds", "precision"), [(50, 0.006), long(1000, 0.0015)])
def test_mf2_age_follows_a_network_of_three_models(seconds, precision):
    config = mixed(["micro", "mf2_age"], seconds)
    result = stprun.simulate(config)
    for owner, variable in config.variables():
        ours, spiking = (result_mean(result, f"{level}/{owner}/{variable}") for level in ("mf2_age", "micro"))
        assert_agrees(ours, spiking, allowance=0.01, precision=precision)


def test_sources_other_than_gif_are_at_mf2_age_what_they_are_at_mf2(monkeypatch):
    monkeypatch.setattr(cohorts, "_REGULAR_BOOST", 0.0)  # the one thing in which the cohorts of E would differ
    result = stprun.simulate(
        mixed(["mf2", "mf2_age"], 2).replace({"connections.EE.stp": None, "connections.EI.stp": None})
    )
    for name in ("E/A", "I/A", "XE/y", "IE/y", "IE/R"):
        assert np.array_equal(result[f"mf2_age/{name}"], result[f"mf2/{name}"])


@pytest.mark.parametrize("level", ["micro", "mf1", "mf2", "mf2_age"])
def test_the_connections_of_one_source_leave_each_other_alone(level):
    def run(names):
        source = {"E": gif(100, adaptation=[{"jump": "2 mV", "tau": "300 ms"}])}
        return stprun.simulate(
            experiment(source, {name: {"source": "E", "stp": SYNAPSES[name]} for name in names}, [level], 2)
        )

    together = run(SYNAPSES)
    for name in SYNAPSES:
        alone = run([name])
        for variable in "yuxR":
            assert together[f"{level}/{name}/{variable}"] == pytest.approx(
                alone[f"{level}/{name}/{variable}"], rel=1e-6
            )


def adapting(levels, seconds, *terms):
    adaptation = [{"jump": f"{jump} mV", "tau": f"{tau} ms"} for jump, tau in terms]
    return experiment({"E": gif(300, adaptation=adaptation)}, {}, levels, seconds)


@pytest.mark.parametrize("level", ["micro", "mf1", "mf2", "mf2_age", "macro1", "macro2"])
def test_adaptation_terms_add_up(level):
    split = [(1.5, 80), (0.25, 400), (2, 80), (0.25, 400), (-0.5, 80)]
    whole, parts, none = (
        rate(stprun.simulate(adapting([level], 10, *terms)), level) for terms in ([(3, 80), (0.5, 400)], split, [])
    )
    assert_agrees(parts, whole, allowance=1e-6, precision=0.005)
    assert whole.mean < 0.7 * none.mean


def test_populations_follow_mild_adaptation_on_five_time_scales():
    result = stprun.simulate(adapting(["micro", "mf2"], 30, (2, 10), (1, 30), (0.5, 100), (0.2, 300), (0.1, 1000)))
    assert_agrees(rate(result, "mf2"), rate(result, "micro"), allowance=0.02, precision=0.003)


def test_a_history_too_short_for_the_adaptation_is_warned_of():
    config = adapting(["mf2"], 1, (4, 300))
    with pytest.warns(
        stprun.StprunWarning, match=r"populations\.E\.history: too short.* 899 ms"
    ):  # 300 ms * ln(4 / 0.2)
        stprun.simulate(config.replace({"populations.E.history": "200 ms"}))
    assert not stprun.simulate(config).notes
