"""`record.pairs`, against SciPy on kept traces and against closed forms."""

import warnings

import numpy as np
import pytest
from scipy import integrate, signal
from support import RATE, STP, assert_agrees, example, feedforward, mean_and_error

import stprun
from stprun.monitors.information import integral
from stprun.run import plans

NOISE = {"kind": "noise", "mean": "20 Hz", "sd": "4 Hz", "tau": "20 ms"}
SOURCE = {"model": "poisson", "size": 100, "rate": "10 Hz"}


def pair(given, got, **more):
    return {"record.pairs.t": {"from": given, "to": got, **more}}


def over_seeds(changes, count):
    changes = {"levels": ["mf1"], "dt": "2 ms", "record.traces": False, "connections": {}} | changes
    return stprun.sweep(feedforward(changes | {"sweep.repeat": {"seed": list(range(count))}}))


@pytest.mark.parametrize("window", [400, 333])
def test_they_equal_scipy_on_the_traces(window, monkeypatch):
    monkeypatch.setattr(plans, "BLOCK_VALUES", 1234)
    changes = {"duration": "2 s", "trials": 20, "record": {"bin": "1 ms", "psd_window": f"{window} ms"}}
    result = stprun.simulate(feedforward(changes | {"levels": ["mf2"]} | pair("P.A", "S.x")))
    x, y = (result[name] - result[name].mean() for name in ("mf2/P/A", "mf2/S/x"))
    options = {"nperseg": window, "noverlap": window - window // 2, "detrend": False}
    xx, yy, xy = (signal.csd(*ends, 1000, "hann", **options)[1].mean(axis=0) for ends in ((x, x), (y, y), (x, y)))
    np.testing.assert_allclose(result["mf2/t/coherence"], np.abs(xy) ** 2 / (xx * yy).real, rtol=1e-8)
    np.testing.assert_allclose(result["mf2/t/gain"] * np.exp(1j * result["mf2/t/phase"]), xy / xx, rtol=1e-8)
    assert result.spec("mf2/t/gain").units == "1/Hz"


@pytest.mark.parametrize("up_to", [0.2, 0.5, 1.3, 2.0, 2.25])
def test_the_integral_ends_between_frequencies(up_to):
    values, fine = np.array([3.0, 1, 4, 1, 5]), np.linspace(0, up_to, 10**5)
    assert integral(values, 2.0, up_to) == pytest.approx(np.interp(fine, np.arange(5) / 2, values).mean() * up_to, 1e-4)


def test_poisson_neurons_follow_a_noisy_rate_as_the_closed_form_says():
    def coherence(f):
        spectrum = 2 * 4**2 * 0.02 / (1 + (2 * np.pi * f * 0.02) ** 2)
        return spectrum / (spectrum + 20 / 100)

    changes = {"populations.P.rate": NOISE, "duration": "20 s", "record.only": ["P.A"]}
    result = over_seeds(changes | pair("P.rate", "P.A", up_to="40 Hz"), 150)
    values = result["mf1/t/information"]
    assert_agrees(
        values.mean(), integrate.quad(lambda f: -np.log2(1 - coherence(f)), 0, 40)[0], values.std() / 150**0.5
    )
    assert_agrees(result["mf1/t/information_sem"].mean() / values.std(ddof=1), 1, 1 / np.sqrt(2 * 149), precision=0.06)
    for name, expected in (
        ("gain", 1),
        ("phase", 0),
    ):  # at low frequencies, where the gain of a noisy estimate is right
        mean, error = mean_and_error(result[f"mf1/t/{name}"][:, 1:10].mean(axis=1))
        assert_agrees(mean, expected, error, scale=1)


@pytest.mark.parametrize(("seconds", "trials", "segments"), [(1.5, 1, 2), (1, 3, 3), (5, 1, 9), (3, 4, 20)])
def test_independent_populations_share_no_information(seconds, trials, segments):
    """The scale is the bias of the plain integral."""
    changes = {"populations.Q": SOURCE, "duration": f"{seconds} s", "trials": trials, "record.psd_window": "1 s"}
    result = over_seeds(changes | pair("P.A", "Q.A"), 150)
    values = result["mf1/t/information"]
    assert_agrees(values.mean(), 0, values.std() / np.sqrt(150), precision=0.01, scale=250 / np.log(2) / (segments - 1))
    assert_agrees(result["mf1/t/coherence"].mean(), 1 / segments, 0, allowance=1 / 18)  # what the overlap can add
    assert_agrees(
        np.sqrt(np.mean(result["mf1/t/information_sem"] ** 2)) / values.std(ddof=1),
        1,
        1 / np.sqrt(2 * 149),
        precision=0.06,
    )


@pytest.mark.parametrize(("seconds", "trials"), [(200, 1), (20, 16)])
def test_the_errors_hold_for_up_and_down_states(seconds, trials):
    """They are far from Gaussian, and the error of the information for Gaussian signals is a third of the scatter."""
    changes = {"levels": ["mf2"], "duration": f"{seconds} s", "trials": trials, "dt": "2 ms"}
    changes |= {"record.only": ["t"], "sweep.repeat": {"seed": list(range(100))}} | pair("E.A", "EE.y", up_to="20 Hz")
    with warnings.catch_warnings(action="ignore", category=stprun.StprunWarning):
        result = stprun.sweep(example("up_down_states", changes))
    for name in ("mf2/t/information", "mf2/up/rate", "mf2/up/interval_mean", "mf2/up/duration_mean", "mf2/up/fraction"):
        claimed = np.sqrt(np.mean(result[f"{name}_sem"] ** 2))
        assert_agrees(claimed / result[name].std(ddof=1), 1, 1 / np.sqrt(2 * 99), precision=0.08)


def test_a_filter_lags_with_its_gain():
    """Without noise, and with a small signal, A is mu through the membrane and the slope of the transfer."""
    mu = {"kind": "noise", "mean": "0 mV", "sd": "0.01 mV", "tau": "10 ms"}
    changes = {"populations.P": RATE | {"mu": mu}, "connections": {}, "duration": "20 s", "levels": ["macro1"]}
    result = stprun.simulate(feedforward(changes | pair("P.mu", "P.A")))
    leak, f = np.exp(-0.5 / 10), result["frequency"][2:100]
    expected = 5 * (1 - leak) / (1 - leak * np.exp(-2j * np.pi * f * 0.5e-3))
    np.testing.assert_allclose(result["macro1/t/gain"][2:100], np.abs(expected), rtol=0.02)
    np.testing.assert_allclose(result["macro1/t/phase"][2:100], np.angle(expected), atol=0.02)
    assert result.spec("macro1/t/gain").units == "Hz/mV"


def test_two_readouts_in_a_pair_share_their_release_noise():
    """They are almost alike, so their releases are almost the same; with separate noise they would hardly cohere."""
    changes = {"connections.T": {"source": "P", "stp": STP | {"U": 0.201}}, "duration": "5 s"}
    result = stprun.simulate(feedforward(changes | {"levels": ["micro", "mf2"]} | pair("S.y", "T.y")))
    assert min(result["micro/t/coherence"].min(), result["mf2/t/coherence"].min()) > 0.999


def test_a_constant_has_no_coherence_and_a_copy_has_all():
    changes = {"connections.T": {"source": "P"}, "record.pairs.copy": {"from": "P.A", "to": "T.y"}, "duration": "9 s"}
    with pytest.warns(stprun.StprunWarning, match="t.from: P.rate is constant"):
        result = stprun.simulate(feedforward(changes | {"populations.P.rate": "7.3 Hz"} | pair("P.rate", "S.y")))
    assert np.isnan([result[f"mf2/t/{name}"] for name in ("coherence", "gain", "phase")]).all()
    assert (result["mf2/t/information"], result["mf2/copy/information"]) == (0, np.inf)
    assert (result["mf2/copy/coherence"] == 1).all()


def test_trials_that_repeat_a_recording_do_not_count_as_more_segments(tmp_path):
    populations = {}
    for seed, name in enumerate("PQ"):
        np.savetxt(tmp_path / f"{name}.txt", np.sort(np.random.default_rng(seed).uniform(0, 6, 900)))
        populations[name] = {"model": "recorded", "file": str(tmp_path / f"{name}.txt"), "time_unit": "s"}
    config = feedforward({"populations": populations, "duration": "6 s", "levels": ["micro"]} | pair("S.y", "Q.A"))
    once, often = (stprun.simulate(config.replace({"trials": count})) for count in (1, 5))
    assert often["micro/t/information"] == pytest.approx(once["micro/t/information"])
    assert_agrees(once["micro/t/information"], 0, once["micro/t/information_sem"], scale=1000 / np.log(2) / 4)
    with pytest.raises(stprun.ConfigError, match="one segment"):
        stprun.simulate(config.replace({"trials": 5, "record.psd_window": "6 s"}))


def test_nor_do_those_of_a_network_without_noise():
    mu = NOISE | {"mean": "20 mV", "sd": "4 mV", "frozen": True}
    cell = {"model": "lif", "size": 2, "tau_m": "20 ms", "mu": mu, "t_ref": "2 ms", "v_reset": "0 mV", "v_th": "15 mV"}
    cell["v_init"] = "0 mV"
    config = feedforward({"populations.P": cell, "duration": "20 s", "levels": ["micro"]} | pair("P.mu", "P.A"))
    once, often = (stprun.simulate(config.replace({"trials": count})) for count in (1, 5))
    assert often["micro/t/information"] == pytest.approx(once["micro/t/information"])


def test_trials_do_not_make_up_for_a_short_frozen_stimulus():
    changes = {"populations.P.rate": NOISE | {"frozen": True}, "trials": 9, "levels": ["mf2"]}
    config = feedforward(changes | pair("P.rate", "S.y"))
    with pytest.warns(stprun.StprunWarning, match="t.from: P.rate is the same in each trial"):
        stprun.simulate(config)
    for change in ({"record.psd_window": "0.1 s"}, {"populations.P.rate.frozen": False}):
        assert not stprun.simulate(config.replace(change)).notes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "pairs.t: the run has one segment of 1 s, whose coherence is always 1; shorten record.psd_window"),
        ({"trials": 9, "levels": ["mf2", "macro2"]}, "one segment"),
        ({"record.psd_window": "1 ms"}, "needs four bins"),
        ({"record.pairs.t.up_to": "2 kHz"}, "t.up_to: bins of 0.5 ms show nothing above 1000 Hz"),
        ({"record.pairs.t.to": "P.A"}, "t.to: the same as `from`"),
        ({"record.pairs.t.from": None}, 'missing key "from"'),
        ({"record.pairs.t.form": "P.A"}, 'did you mean "from"'),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.simulate(feedforward(pair("P.A", "S.y") | changes))


def test_the_example_shows_what_it_says():
    result = stprun.simulate(example("information", {"duration": "250 s", "trials": 2, "dt": "1 ms"}))
    f = result["frequency"]
    slow, fast = (f > 0) & (f < 0.55), (f > 5) & (f < 10)
    for level in ("micro", "mf2", "linear"):
        gain = result[f"{level}/via_depressing/gain"]
        static, depressing, quantal = (result[f"{level}/via_{name}/coherence"] for name in result.config.connections)
        assert gain[slow].mean() < 0.5 * gain[fast].mean() < 0.05
        assert min((depressing / static)[band].mean() for band in (slow, fast)) > 0.95
        assert (quantal / static)[slow].mean() < 0.8 * (quantal / static)[fast].mean() < 0.6
    for name in (f"{level}/{each}/information" for level in ("micro", "mf2") for each in result.config.record.pairs):
        assert_agrees(result[name], result[f"linear/{name.partition('/')[2]}"], result[f"{name}_sem"])
