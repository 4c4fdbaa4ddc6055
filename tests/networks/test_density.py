"""The density over the potential, under inputs that it was not made for."""

import numpy as np
import pytest
from network_helpers import DEPRESSING, experiment, rate
from support import LIF, assert_agrees, example

import stprun
from stprun.config.inputs import Inputs
from stprun.engine.batch import Batch
from stprun.engine.context import Phase, QuenchedDraws
from stprun.engine.population import density
from stprun.engine.population.density_grid import CEILING
from stprun.run.plans import plans_of

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")


def steps(unit, *values):
    times = [f"{50 * index} ms" for index in range(len(values))]
    return {"kind": "steps", "times": times, "values": [f"{value} {unit}" for value in values]}


def shots(rate, weight, tau_s=0):
    return {"sigma": None, "background": [{"rate": rate, "weight": f"{weight} mV", "tau_s": f"{tau_s} ms"}]}


SELF = {"source": "E", "target": "E", "in_degree": 50, "delay": "1 ms"}
# The population's keys, and its connection.
WILD = {
    "huge steps of mu": ({"mu": steps("mV", 14, 1e5, -1e4, 30, -300, 1e3)}, None),
    "hardly any noise": ({"sigma": "1e-6 mV", "mu": steps("mV", 30, 14.999, 15.001, 0)}, None),
    "huge noise": ({"sigma": "3 V"}, None),
    "noise that comes and goes": (shots(steps("kHz", 0, 1000, 0, 0.01, 20), 0.1, 2), None),
    "jumps past the threshold": (shots("50 Hz", 40), None),
    "runaway excitation": ({}, SELF | {"weight": "5 mV"}),
    "volleys of inhibition": ({"mu": "100 mV"}, SELF | {"weight": "-30 mV", "tau_s": "1 ms", "stp": DEPRESSING}),
    "adaptation": ({"mu": steps("mV", 14, 500, 0), "adaptation": [{"jump": "20 mV", "tau": "30 ms"}]}, None),
}


def wild(name, level):
    keys, link = WILD[name]
    settings = {"warmup": "0 s", "dt": "0.1 ms", "record": {"bin": "0.1 ms"}}
    return experiment({"E": LIF | keys}, {"EE": link} if link else {}, [level], 0.4, **settings)


@pytest.mark.parametrize("level", ["mf2_age", "macro2"])
@pytest.mark.parametrize("name", WILD)
def test_no_neuron_fires_twice_within_t_ref(name, level):
    shares = stprun.simulate(wild(name, level))[f"{level}/E/A"][0] * 1e-4
    assert shares.min() >= 0 < shares.sum()
    assert np.convolve(shares, np.ones(20)).max() <= 1 + 1e-9


@pytest.mark.parametrize("name", WILD)
def test_every_neuron_is_in_a_cell_or_refractory(name):
    (plan,) = plans_of(wild(name, "macro2"), Inputs())
    batch = Batch(plan.spec.network, [QuenchedDraws(1)], range(1), plan.level, plan.spec.timing, plan.wanted, 10)
    state = batch._built.program._calls[Phase.FIRE][0][1]
    for _ in batch.run():
        n_nodes = state.grid.n_nodes
        cells, held = state.grid.rows[:n_nodes, :CEILING], state.refractory.ring[:, :n_nodes].sum()
        assert cells.min() >= 0
        assert cells.sum() + held + state.activity.count[0] / LIF["size"] == pytest.approx(1, abs=1e-4)


def test_the_grid_follows_a_change_of_the_noise():
    """After the noise has grown thirtyfold, or fallen so, the rate is that of a run that began with it."""
    rates = {}
    for name, values in {"up": (0.1, 100), "high": (100, 100), "down": (100, 0.1), "low": (0.1, 0.1)}.items():
        both = [{"rate": steps("kHz", *values), "weight": f"{sign}0.3 mV"} for sign in "+-"]
        neurons = LIF | {"sigma": None, "mu": "15 mV", "background": both}
        config = experiment({"E": neurons}, {}, ["macro1"], 2, warmup="0 s", dt="0.1 ms")
        rates[name] = stprun.simulate(config)["macro1/E/A"][0, -50:].mean()
    assert (rates["up"], rates["down"]) == pytest.approx((rates["high"], rates["low"]), rel=0.005)
    assert rates["high"] > 2 * rates["low"]


TOO_COARSE = pytest.mark.xfail(strict=True, reason="the two rates near 1 Hz move by up to 1.7 %")


@pytest.mark.parametrize(
    "name",
    ["lif_balanced", "lif_plastic", pytest.param("microcircuit", marks=[pytest.mark.validation, TOO_COARSE])],
)
def test_halving_the_cells_moves_no_rate_by_a_percent(name, monkeypatch):
    config = example(name, {"levels": ["macro2"], "duration": "1 s", "warmup": "1 s", "record": {"bin": "10 ms"}})
    usual = stprun.simulate(config)
    monkeypatch.setattr(density, "FINENESS", 2 * density.FINENESS)
    fine = stprun.simulate(config)
    for path in ("macro2/E/A_mean", "macro2/I/A_mean"):
        assert fine[path] == pytest.approx(usual[path], rel=0.01)
        assert np.all(fine[path] != usual[path])


@pytest.mark.parametrize(
    ("keys", "dt", "message"),
    [
        ({"sigma": None}, "0.5 ms", "populations.E: mf2_age can't follow lif neurons that have no noise of their own"),
        ({"tau_m": "2 ms"}, "1 ms", "populations.E.tau_m: .* too quick for mf2_age .* lower dt to 0.5 ms"),
    ],
)
def test_what_it_cannot_resolve_is_refused(keys, dt, message):
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.simulate(experiment({"E": LIF | keys}, {}, ["mf2_age"], 1, dt=dt))


def test_regular_firing_has_its_slow_fluctuations():
    """In long bins the variance of renewal neurons is rate * CV^2 / (N * bin), whatever the level."""
    config = experiment({"E": LIF | {"mu": "20 mV"}}, {}, ["micro", "mf2_age"], 25, trials=16, record={"bin": "0.5 s"})
    result = stprun.simulate(config)
    variances = [result[f"{level}/E/A_var"] for level in ("mf2_age", "micro")]
    assert_agrees(*variances, variances[1] * np.sqrt(4 / 800), allowance=0.05, precision=0.08)
    assert_agrees(rate(result, "mf2_age"), rate(result, "micro"), allowance=0.01)
