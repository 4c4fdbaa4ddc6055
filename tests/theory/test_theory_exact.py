"""The level `exact`."""

import numpy as np
import pytest
from independent import FREQUENCIES, POISSON, POWERS
from theory_cases import (
    feedforward,
    fig6,
    solve,
    synapse,
    values_at,
)

from stprun import ConfigError
from stprun.theory import markov_synapse


@pytest.mark.parametrize("parameters", POISSON, ids=str)
def test_reference_values_to_seven_digits(parameters):
    moments, spectrum = POISSON[parameters]
    found = markov_synapse.stationary(*parameters)
    assert [found.moment(*powers) for powers in POWERS] == pytest.approx(moments, rel=1e-8)
    assert [float(f"{found.spectrum(f):.7g}") for f in FREQUENCIES] == list(spectrum)


@pytest.mark.parametrize(("rate", "U", "tau_d"), [(10, 0.5, 0.1), (200, 0.05, 2.0), (3, 1.0, 0.5)])
def test_pure_depression_has_its_closed_form(rate, U, tau_d):
    x = 1 / (1 + U * rate * tau_d)
    xx = 2 * x / (2 + rate * tau_d * U * (2 - U))
    decay = 1 / tau_d + U * rate
    found = markov_synapse.stationary(rate, U, U, tau_d, 0.0)
    assert found.moment(0, 2) == pytest.approx(xx, rel=1e-12)
    for f in (0, 1, 30):
        trough = 2 * (rate * U) ** 2 * ((1 - U) * xx - x * x) * decay / (decay**2 + (2 * np.pi * f) ** 2)
        assert found.spectrum(f) == pytest.approx(rate * U * U * xx + trough, rel=1e-10)


@pytest.mark.parametrize("width", [0.005, 0.1])
def test_bins_smooth_and_alias_the_spectrum(width):
    config = feedforward(20, synapse(0.2, 0.3, 0.3), record={"bin": f"{width} s", "psd_window": "1 s"})
    psd = 100 * values_at(config, "exact")["out/y_psd"]
    found, frequencies = markov_synapse.stationary(20, 0.2, 0.2, 0.3, 0.3), np.fft.rfftfreq(round(1 / width), width)
    plateau = 20 * found.moment(2, 2)
    assert len(psd) == len(frequencies)
    for k in (0, 1, 3, len(psd) - 1):
        images = frequencies[k] + np.arange(-200, 201) / width
        excess = sum((found.spectrum(f) - plateau) * np.sinc(f * width) ** 2 for f in images)
        assert psd[k] == pytest.approx(plateau + excess, rel=1e-6)


def test_means_and_binned_variances_match_sampled_synapses():
    """Event by event, with nothing from stprun. One bin from each of many settled synapses."""
    rate, U, U0, tau_d, tau_f, width, count = 15, 0.3, 0.05, 0.2, 0.5, 0.2, 100_000
    random = np.random.default_rng(1)
    u, x = np.full(count, U0), np.ones(count)
    for span in (3.0, width):
        left, sums = np.full(count, span), {name: np.zeros(count) for name in "yuxR"}
        while left.any():
            wait = np.minimum(random.exponential(1 / rate, count), left)
            a, b = u - U0, 1 - x
            of_a, of_b, of_ab = (-tau * np.expm1(-wait / tau) for tau in (tau_f, tau_d, 1 / (1 / tau_f + 1 / tau_d)))
            sums["u"] += U0 * wait + a * of_a
            sums["x"] += wait - b * of_b
            sums["R"] += U0 * (wait - b * of_b) + a * of_a - a * b * of_ab
            u, x, left = U0 + a * np.exp(-wait / tau_f), 1 - b * np.exp(-wait / tau_d), left - wait
            release = u * x * (left > 0)
            sums["y"] += release
            u, x = u + U * (1 - u) * (left > 0), x - release
    config = feedforward(rate, synapse(U, tau_d, tau_f, U0), size=1, record={"bin": f"{width} s"})
    values = values_at(config, "exact")
    for name, total in sums.items():
        for key, sample in (("mean", total / width), ("var", (total - total.mean()) ** 2 / width**2)):
            assert abs(values[f"out/{name}_{key}"] - sample.mean()) < 4 * sample.std() / np.sqrt(count), (name, key)


@pytest.mark.parametrize("level", ["exact", "linear"])
@pytest.mark.parametrize("width", [0.0005, 0.01])
def test_a_source_and_a_static_readout_are_white(level, width):
    values = values_at(feedforward(10, None, record={"bin": f"{width} s"}), level)
    for name in ("S/A", "out/y"):
        assert values[f"{name}_psd"] == pytest.approx(np.full(round(1 / width) + 1, 0.1))
        assert (values[f"{name}_mean"], values[f"{name}_var"]) == pytest.approx((10, 0.1 / width))


@pytest.mark.parametrize("level", ["exact", "linear"])
@pytest.mark.parametrize(
    ("rate", "stp", "release"),
    [
        (0, synapse(0.2, 0.1, 0.1), 0.2),
        (10, synapse(0.3, 0, 0), 0.3),
        (10, synapse(0.5, 0.1, 0), 0.5 / 1.5),
        (10, synapse(0.2, 0, 0.1), 0.4 / 1.2),
        (10, synapse(1, 0.1, 0.1), 0.5),
        (10, synapse(0, 0.1, 0.1, U0=0.5), 0.5 / 1.5),
    ],
)
def test_limits_with_a_known_release(level, rate, stp, release):
    values = values_at(feedforward(rate, stp), level)
    assert (values["out/R_mean"], values["out/y_mean"]) == pytest.approx((release, rate * release))
    assert all(np.isfinite(value).all() for value in values.values())


@pytest.mark.parametrize("U", [0.01, 0.2, 0.9])
def test_wide_parameter_ranges_converge_and_balance(U):
    for tau_d in (1e-3, 0.1, 10):
        for tau_f in (1e-3, 0.1, 10):
            values = values_at(feedforward(50, synapse(U, tau_d, tau_f)), "exact")
            assert values["out/u_mean"] == pytest.approx(U * (1 + 50 * tau_f) / (1 + 50 * U * tau_f), rel=1e-7)
            assert values["out/y_mean"] == pytest.approx((1 - values["out/x_mean"]) / tau_d, rel=1e-7)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (fig6(), "populations.E.model: exact doesn't cover poisson_rate populations, only poisson"),
        (feedforward(10, None).replace({"populations.S.constant_activity": True, "populations.S.size": 200}), "indep"),
        (
            feedforward(10, None).replace(
                {"populations.S.rate": {"kind": "steps", "times": ["0 s", "1 s"], "values": ["1 Hz", "2 Hz"]}}
            ),
            "populations.S.rate: exact needs a constant rate",
        ),
    ],
)
def test_what_it_does_not_cover_is_refused(config, message):
    with pytest.raises(ConfigError, match=message):
        solve(config, "exact")
