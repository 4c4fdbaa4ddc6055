"""The signals noise, ramp and pulse, seen in the activity of a population without finite-size noise."""

import numpy as np
import pytest
from probes import FREE, assert_follows, assert_moments, assert_unrelated, each, network, potentials
from scipy import stats
from support import SIMULATED, assert_agrees, assert_same, mean_and_error

import stprun
from stprun.engine import batch, outputs, signals

NOISE = {"kind": "noise", "mean": "100 Hz", "sd": "10 Hz", "tau": "5 ms"}


def source(rate, **keys):
    return {"model": "poisson", "size": 10, "rate": rate} | keys


def values(rate, members=None, **settings):
    """(trial, member, step), without the axis of members for a plain population."""
    config = network({"P": source(rate, members=members)}, levels=["macro1"], record={}, **settings)
    return stprun.simulate(config)["macro1/P/A"]


def innovations(series, memory):
    return (series[..., 1:] - memory * series[..., :-1]) / np.sqrt(1 - memory**2)


@pytest.mark.parametrize("dt", [0.1, 1, 10])
def test_noise_is_an_ornstein_uhlenbeck_process_at_any_step(dt):
    fresh = innovations(values(NOISE, ms=10001 * dt, dt=f"{dt} ms")[0] - 100, np.exp(-dt / 5))
    assert_moments(fresh, 0.0, 100.0)
    assert_follows(fresh, stats.norm(0, 10).cdf)
    assert_unrelated(fresh[::2], fresh[1::2])


def test_noise_is_stationary_from_its_first_step_and_each_member_has_its_own():
    assert_moments(values(NOISE | {"tau": "100 s"}, members=2000, ms=2)[0, :, 0], 100.0, 100.0)


def test_terms_and_populations_have_noises_of_their_own():
    white = NOISE | {"tau": "1 us"}
    assert_moments(values([white, white], ms=4000), 200.0, 200.0)
    result = stprun.simulate(network(dict.fromkeys("PQ", source(white)), ms=4000, levels=["macro1"], record={}))
    assert_unrelated(result["macro1/P/A"], result["macro1/Q/A"])


def test_noise_goes_only_to_the_members_that_it_names():
    found = values(["5 Hz", NOISE | {"only": [1, 2], "sd": each(1, 0, 3, unit="Hz"), "tau": "1 us"}], 3, ms=2000)[0]
    assert found[0] == pytest.approx(5) and found[1] == pytest.approx(105)
    assert_moments(found[2], 105.0, 9.0)


def test_noise_is_new_in_each_trial_unless_it_is_frozen():
    white = NOISE | {"tau": "1 us"}
    fresh, frozen = (values(white | {"frozen": each}, ms=2000, trials=10) for each in (False, True))
    assert_unrelated(fresh[::2], fresh[1::2])
    assert frozen.shape == fresh.shape and (frozen == frozen[0]).all()
    assert_moments(frozen[0], 100.0, 100.0)
    assert_unrelated(frozen[0], values(white | {"frozen": True}, ms=2000, seed=2))


@pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
@pytest.mark.parametrize("frozen", [False, True])
def test_noise_is_the_same_at_every_level(frozen):
    config = network({"P": source(NOISE | {"frozen": frozen}, size=10**5)}, levels=SIMULATED, trials=3, record={})
    result = stprun.simulate(config.replace({"duration": "0.4 s", "warmup": "30 ms"}))
    rate = result["macro1/P/A"]
    for level in ("micro", "mf1", "mf2", "mf2_age"):
        assert_moments((result[f"{level}/P/A"] - rate) / np.sqrt(rate / (1e5 * 1e-3)), 0.0, 1.0)
    np.testing.assert_array_equal(result["macro2/P/A"], rate)


def test_a_members_neurons_share_the_noise_of_mu():
    V = potentials(FREE | {"size": 3, "tau_m": "1 us", "mu": NOISE | {"mean": "0 mV", "sd": "1 mV"}}, ms=4000)
    assert (V[0] == V).all()
    assert_moments(innovations(V[0], np.exp(-1 / 5)), 0.0, 1.0)


def test_noise_does_not_depend_on_how_the_run_is_cut(monkeypatch):
    """The loop also pauses in the middle of a call, whenever its buffer of spikes is full."""
    train = {"kind": "pulse", "start": "3 ms", "duration": "2 ms", "amplitude": "50 Hz", "period": "7 ms"}
    neurons = FREE | {"size": 5, "background": [{"rate": [NOISE, train], "weight": "1 mV"}]}
    config = network({"P": source([NOISE, train], members=2), "E": neurons}, ms=400, warmup="13 ms", trials=3)
    config = config.replace({"levels": ["micro", "macro1"], "populations.E.v_th": "4 mV"})
    whole = stprun.simulate(config)
    monkeypatch.setattr(outputs, "SPIKE_BUFFER", 5)
    assert_same(stprun.simulate(config), whole)
    monkeypatch.setattr(signals, "TABLE_VALUES", 50)
    monkeypatch.setattr(batch, "FIRST_CALL", 1)
    assert_same(stprun.simulate(config, jobs=2), whole)
    longer = stprun.simulate(config.replace({"duration": "0.5 s", "trials": 11}))
    np.testing.assert_array_equal(longer["macro1/P/A"][:3, :, :400], whole["macro1/P/A"])


def test_a_rate_is_clipped_at_zero_with_a_warning():
    with pytest.warns(stprun.StprunWarning, match="P.rate: its noise often takes it below 0 Hz"):
        found = values(NOISE | {"mean": "5 Hz", "tau": "1 us"}, ms=20000)[0]
    assert found.min() == 0
    for samples, expected in (
        (found == 0, stats.norm.cdf(-0.5)),
        (found, 5 * stats.norm.cdf(0.5) + 10 * stats.norm.pdf(0.5)),
    ):
        mean, error = mean_and_error(samples)
        assert_agrees(mean, expected, error)


def test_a_background_is_clipped_too_and_mu_is_not():
    rate, mu = NOISE | {"mean": "0 Hz", "sd": "1 kHz"}, NOISE | {"mean": "0 mV", "sd": "1 mV"}
    with pytest.warns(stprun.StprunWarning, match=r"background\[0\].rate: its noise often"):
        assert potentials(FREE | {"background": [{"rate": rate, "weight": "1 mV"}]}).min() == 0
    assert potentials(FREE | {"mu": mu}, ms=500).min() < 0


@pytest.mark.filterwarnings("error")
def test_rare_clipping_gets_no_warning():
    assert values(NOISE | {"mean": "25 Hz"}, ms=5000).min() == 0


def test_a_ramp_is_taken_at_the_middle_of_each_step_and_holds_its_ends():
    ramp = {"kind": "ramp", "times": ["2 ms", "6 ms", "8 ms"], "values": ["10 Hz", each(50, 10, unit="Hz"), "0 Hz"]}
    expected = [[10, 10, 15, 25, 35, 45, 37.5, 12.5, 0, 0], [10, 10, 10, 10, 10, 10, 7.5, 2.5, 0, 0]]
    assert values(ramp, 2, ms=10, warmup="3 ms")[0] == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, ["0110000000000"] * 2),
        ({"period": "4 ms"}, ["0110011001100"] * 2),
        ({"period": "4 ms", "count": 2}, ["0110011000000"] * 2),
        ({"period": "2 ms", "count": 3}, ["0111111000000"] * 2),
        ({"period": each(3, 5, unit="ms"), "count": each(1, 9)}, ["0110000000000", "0110001100011"]),
        ({"period": "4 ms", "only": [1]}, ["0000000000000", "0110011001100"]),
    ],
    ids=str,
)
def test_trains_of_pulses(keys, expected):
    pulse = {"kind": "pulse", "start": "1 ms", "duration": "2 ms", "amplitude": "1 Hz"} | keys
    assert ["".join(f"{value:.3g}" for value in row) for row in values(pulse, 2, ms=13, warmup="9 ms")[0]] == expected
