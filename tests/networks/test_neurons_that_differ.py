"""The population levels against micro, where neurons differ in their input, their thresholds or their wiring."""

import numpy as np
import pytest
from network_helpers import DEPRESSING, FACILITATING, experiment, gif, long, rate
from support import LIF, RATE, assert_agrees, example

import stprun
from scripts.peers.estimates import spread_of

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")

SHOTS = [{"rate": "2 kHz", "weight": "0.3 mV", "tau_s": "2 ms"}, {"rate": "500 Hz", "weight": "-0.8 mV"}]
SOFT = RATE | {"size": 2000, "mu": "-2 mV"}


def normal(mean, sd):
    return {"kind": "normal", "mean": f"{mean} mV", "sd": f"{sd} mV"}


def uniform(low, high):
    return {"kind": "uniform", "min": f"{low} mV", "max": f"{high} mV"}


# The population, and the keys that take its differences away again.
UNCOUPLED = {
    "gif, sigma": (gif(1000, mu="12 mV", sigma="3 mV"), {"sigma": None}),
    "gif, much sigma": (gif(1000, mu="10 mV", delta_u="0.5 mV", sigma="5 mV"), {"sigma": None}),
    "gif, background": (gif(1000, mu="9 mV", background=SHOTS), {"background": None, "mu": "13 mV"}),
    "gif, mu": (gif(10_000, mu=normal(12, 3)), {"mu": "12 mV"}),
    "gif, v_th": (gif(10_000, mu="12 mV", v_th=uniform(10, 20)), {"v_th": "15 mV"}),
    "poisson_rate, sigma": (SOFT | {"sigma": "3 mV"}, {"sigma": None}),
    "poisson_rate, background": (SOFT | {"background": SHOTS}, {"background": None, "mu": "0 mV"}),
    "poisson_rate, mu": (SOFT | {"size": 10_000, "mu": uniform(-6, 2)}, {"mu": "-2 mV"}),
    "lif, mu": (LIF | {"size": 10_000, "mu": normal(11, 2)}, {"mu": "11 mV"}),
}


@pytest.mark.parametrize("name", UNCOUPLED)
def test_the_rate_of_neurons_that_differ(name):
    neurons, alike = UNCOUPLED[name]
    config = experiment({"E": neurons}, {}, ["micro", "mf2_age"], 8000 / neurons["size"] // 1 + 2, warmup="0.5 s")
    result = stprun.simulate(config)
    assert_agrees(rate(result, "mf2_age"), rate(result, "micro"), allowance=0.05, precision=0.015)
    without = {f"populations.E.{key}": value for key, value in alike.items()} | {"levels": ["mf2_age"]}
    assert rate(stprun.simulate(config.replace(without)), "mf2_age").mean < 0.85 * rate(result, "micro").mean


@pytest.mark.parametrize("wiring", ["fixed", "random"])
def test_twenty_inputs_a_neuron(wiring):
    """With the mean input alone the rate is 4.7 Hz, and that of the spiking network 6.4 Hz or more."""
    link = {"source": "E", "target": "E", "coupling": "-100 mV", "p": 0.02, "tau_s": "2 ms", "delay": "1 ms"}
    neurons = gif(1000, mu="24 mV", delta_u="1 mV")
    result = stprun.simulate(experiment({"E": neurons}, {"EE": link | {"wiring": wiring}}, ["micro", "mf2_age"], 10))
    assert_agrees(rate(result, "mf2_age"), rate(result, "micro"), allowance=0.08, precision=0.01)


@pytest.mark.parametrize(("p", "allowance"), [long(0.3, 0.02), (0.03, 0.06), long(0.01, 0.06)])
def test_a_sparse_plastic_network(p, allowance):
    changes = {f"connections.{name}.p": p for name in ("EE", "EI", "IE", "II")}
    result = stprun.simulate(example("ei_plastic", changes | {"levels": ["micro", "mf2_age"], "duration": "30 s"}))
    for name in "EI":
        assert_agrees(rate(result, "mf2_age", name), rate(result, "micro", name), allowance=allowance, precision=0.01)


def test_strong_adaptation_makes_no_rhythm():
    """With one threshold for each cohort the spread is 29 Hz, in place of 2.5 Hz."""
    strong = {"tau_m": "10 ms", "mu": "60 mV", "delta_u": "1 mV", "adaptation": [{"jump": "5 mV", "tau": "300 ms"}]}
    config = experiment({"E": gif(2000, **strong)}, {}, ["micro", "mf2_age"], 20, warmup="40 s", record={"bin": "2 ms"})
    result = stprun.simulate(config)
    assert_agrees(*(spread_of(result[f"{level}/E/A"]) for level in config.levels[::-1]), allowance=0.2, precision=0.04)


def test_neurons_that_burst_from_a_high_reset():
    keys = {"mu": "14 mV", "v_reset": "20 mV", "delta_u": "1 mV", "adaptation": [{"jump": "1 mV", "tau": "200 ms"}]}
    result = stprun.simulate(experiment({"E": gif(500, **keys)}, {}, ["micro", "mf2_age"], 40))
    assert_agrees(rate(result, "mf2_age"), rate(result, "micro"), allowance=0.03, precision=0.01)


@pytest.mark.parametrize("other", [DEPRESSING, DEPRESSING | {"tau_d": "150 ms"}, FACILITATING], ids=str)
@pytest.mark.parametrize(
    ("source", "level"), [({"model": "poisson", "size": 50, "rate": "8 Hz"}, "mf2"), (gif(50, mu="16 mV"), "mf2_age")]
)
def test_the_releases_of_one_source_go_together(source, level, other):
    """The variance of their difference, in which the noise that they share cancels."""
    links = {
        name: {"source": "S", "target": "T", "coupling": "1 mV", "stp": stp}
        for name, stp in {"one": DEPRESSING, "other": other}.items()
    }
    result = stprun.simulate(experiment({"S": source, "T": RATE}, links, ["micro", level], 200))

    def difference(level):
        one, two = (result[f"{level}/{name}/y"] for name in links)
        return one / one.mean() - two / two.mean()

    if other == DEPRESSING:
        assert not np.any(difference(level)) and not np.any(difference("micro"))
    else:
        assert_agrees(spread_of(difference(level)), spread_of(difference("micro")), allowance=0.1, precision=0.02)
