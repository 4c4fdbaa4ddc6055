"""Each kind of spread, against SciPy's distributions."""

import numpy as np
import pytest
from probes import COUNTER, FREE, assert_follows, assert_moments, assert_unrelated, each, network, potentials, spread
from scipy import stats
from support import LIF, STP

import stprun
from stprun.config.resolve import resolve

WIDTH = np.sqrt(np.log(1 + (2 / 5) ** 2))
LOGNORMAL = stats.lognorm(WIDTH, scale=5 * np.exp(-(WIDTH**2) / 2))
# What is written, the distribution before the limits, and the limits.
SPREADS = {
    "uniform": (spread("uniform", "mV", min=-1, max=3), stats.uniform(-1, 4), -1, 3),
    "normal": (spread("normal", "mV", mean=5, sd=2), stats.norm(5, 2), -20, 30),
    "normal from min": (spread("normal", "mV", mean=5, sd=2, min=4), stats.norm(5, 2), 4, 30),
    "normal up to max": (spread("normal", "mV", mean=5, sd=2, max=5), stats.norm(5, 2), -20, 5),
    "normal in a tail": (spread("normal", "mV", mean=5, sd=2, min=13, max=14), stats.norm(5, 2), 13, 14),
    "lognormal": (spread("lognormal", "mV", mean=5, sd=2), LOGNORMAL, 0, 200),
    "lognormal in limits": (spread("lognormal", "mV", mean=5, sd=2, min=4, max=9), LOGNORMAL, 4, 9),
}


def starts(v_init, size=5000, **keys):
    return potentials(COUNTER | {"size": size, "v_init": v_init} | keys, ms=2)[:, 0]


@pytest.mark.parametrize("name", SPREADS)
def test_the_draws_and_the_moments_that_the_population_levels_use(name):
    written, whole, low, high = SPREADS[name]
    mean = whole.expect(lambda value: value, lb=low, ub=high, conditional=True)
    variance = whole.expect(lambda value: (value - mean) ** 2, lb=low, ub=high, conditional=True)

    def cdf(value):
        return (whole.cdf(value) - whole.cdf(low)) / (whole.cdf(high) - whole.cdf(low))

    drawn = starts(written)
    assert low <= drawn.min() and drawn.max() <= high
    assert_follows(drawn, cdf)
    assert_moments(drawn, mean, variance)
    resolved = resolve(network({"E": COUNTER | {"v_init": written}})).populations[0].v_init
    assert np.ravel(resolved.moments()) == pytest.approx([mean, variance], rel=1e-6)
    assert resolved.cdf(drawn[:50, None]).ravel() == pytest.approx(cdf(drawn[:50]), abs=1e-8)


def test_a_lognormal_has_the_mean_and_the_sd_that_are_written():
    assert (LOGNORMAL.mean(), LOGNORMAL.std()) == pytest.approx((5, 2))
    assert_moments(starts(SPREADS["lognormal"][0], 70000), 5.0, 4.0)


def test_each_member_has_its_own_spread():
    drawn = starts(
        spread("normal", mean=each(1, 9, unit="mV"), sd=each(2, 0.5, unit="mV")), each(3000, 2000), members=2
    )
    assert_moments(drawn[:3000], 1.0, 4.0)
    assert_moments(drawn[3000:], 9.0, 0.25)
    assert_unrelated(drawn[:2000], drawn[3000:])


def test_draws_depend_on_the_seed_and_the_name_alone():
    uniform = SPREADS["uniform"][0]
    neurons = FREE | {"size": 2000, "v_init": uniform}
    result = stprun.simulate(network({"D": neurons, "E": neurons, "F": neurons}, ms=2, trials=3))
    first = result["micro/E/neuron_V"]
    assert (first[0] == potentials(neurons, ms=2)).all()
    assert_unrelated(first[0, :, 0], first[1, :, 0])  # each trial has initial potentials of its own
    assert_unrelated(first[0, :, 0], result["micro/F/neuron_V"][0, :, 0])
    assert_unrelated(first[0, :, 0], potentials(neurons, ms=2, seed=2)[:, 0])


def test_keys_and_terms_are_drawn_independently():
    uniform = SPREADS["uniform"][0]
    mu = potentials(FREE | {"size": 5000, "tau_m": "1 us", "mu": ["7 mV", uniform, uniform]}, ms=2)[:, 0]
    assert_follows(mu, stats.triang(0.5, 5, 8).cdf)
    assert_unrelated(mu, starts(uniform))
    assert_unrelated(starts(None, v_reset=uniform, model="gif", c="1 Hz", delta_u="1 mV"), starts(uniform))


@pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
@pytest.mark.parametrize("kind", ["normal", "lognormal", "uniform"])
def test_a_spread_of_no_width_is_its_one_value(kind):
    def build(value):
        neurons = LIF | {"size": 30, "mu": value(14, "mV"), "v_th": value(15, "mV"), "v_reset": value(2, "mV")}
        stp = {"U": value(0.2), "tau_d": value(200, "ms"), "tau_f": value(100, "ms")}
        link = {"source": "E", "target": "E", "coupling": "20 mV", "p": 0.2, "delay": value(2, "ms"), "stp": stp}
        return stprun.simulate(network({"E": neurons}, {"EE": link}, ms=300, levels=["micro", "macro2"]))

    def narrow(number, unit=""):
        keys = {"min": number, "max": number} if kind == "uniform" else {"mean": number, "sd": 0}
        return spread(kind, unit, **keys)

    plain, found = build(lambda number, unit="": f"{number} {unit}".strip()), build(narrow)
    assert plain["micro/E/A_mean"] > 5
    for name in (
        "micro/E/A",
        "micro/E/neuron_V",
        "micro/EE/y",
        "micro/EE/x",
        "micro/EE/R",
        "macro2/E/A",
        "macro2/EE/y",
    ):
        np.testing.assert_allclose(found[name], plain[name], rtol=2e-4, atol=1e-4, err_msg=name)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"v_th": spread("normal", "mV", mean=15, sd=1), "v_reset": "14 mV"}, "v_th: about 159 of the neurons"),
        ({"v_reset": spread("uniform", "mV", min=12, max=16)}, "v_reset: about 250 of the neurons"),
        (
            {"v_reset": spread("uniform", "mV", min=10, max=15), "v_th": spread("uniform", "mV", min=14, max=19)},
            "v_th: about 20 of the neurons",
        ),
    ],
)
def test_resets_that_reach_the_threshold_get_a_warning(keys, message):
    with pytest.warns(stprun.StprunWarning, match=message):
        potentials(LIF | {"size": 1000} | keys, ms=2)


@pytest.mark.filterwarnings("error")
def test_spreads_that_stay_apart_get_none():
    neurons = LIF | {"v_th": spread("normal", "mV", mean=15, sd=3)}
    assert stprun.simulate(network({"E": neurons}, {"S": {"source": "E", "stp": STP}}))["micro/E/A_mean"] > 0
