"""The theory beside the simulated levels."""

import numpy as np
import pytest
from support import example
from theory_cases import (
    analyze,
    assert_response_is_that_of_macro2,
    assert_spectra_agree,
    ei_with_delays,
    feedforward,
    fig6,
    long_run,
    synapse,
)

import stprun

LARGE = {
    "feedforward": feedforward(20, synapse(0.2, 0.3, 0.3), size=10**5),
    "fig6": fig6(10**6),
    "ei_with_delays": ei_with_delays(10**6),
    "rise_times": ei_with_delays(10**6).replace({"connections.IE.tau_rise": "5 ms", "connections.EI.tau_rise": "1 ms"}),
    "long_step": ei_with_delays(10**6, dt="0.1 ms", population_dt="1 ms").replace({"connections.EE.delay": "0.3 ms"}),
}


@pytest.mark.parametrize("duration", [400, pytest.param(20_000, marks=pytest.mark.validation)])
@pytest.mark.parametrize("name", LARGE)
def test_linear_has_the_spectra_of_mf2_at_large_size(name, duration):
    """In the long run, four standard errors are under 5 % in every band."""
    result = long_run(LARGE[name], ["mf2", "linear"], duration)
    assert_spectra_agree(result, "mf2", "linear")
    for owner, variable in result.config.variables():
        run, theory = (f"{level}/{owner}/{variable}" for level in ("mf2", "linear"))
        assert abs(result[f"{run}_mean"] - result[f"{theory}_mean"]) < 4 * result[f"{run}_sem"], run
        # No correlation here lasts longer than 0.5 s.
        assert result[f"{run}_var"] == pytest.approx(result[f"{theory}_var"], rel=4 * np.sqrt(2 * 0.5 / duration)), run


@pytest.mark.parametrize("duration", [400, pytest.param(10_000, marks=pytest.mark.validation)])
def test_exact_has_the_spectra_of_micro(duration):
    result = long_run(feedforward(20, synapse(0.2, 0.3, 0.3), dt="0.1 ms"), ["micro", "exact"], duration)
    assert_spectra_agree(result, "micro", "exact")


def test_linear_follows_a_longer_step_of_the_population_levels():
    """A delay of 1.5 steps is shared between two, and a part of one of 0.3 steps bypasses its filter."""
    assert_response_is_that_of_macro2(LARGE["long_step"], "populations.I.mu", 12, "mV", 10)


@pytest.mark.parametrize("frequency", [1, 10, 50])
@pytest.mark.parametrize(
    ("name", "path", "mean", "unit"),
    [
        ("fig6", "populations.E.mu", -13.3, "mV"),
        ("ei_with_delays", "populations.I.mu", 12, "mV"),
        ("ei_with_delays", "populations.S.rate", 15, "Hz"),
        ("rise_times", "populations.I.mu", 12, "mV"),
    ],
)
def test_the_response_is_that_of_macro2_to_a_small_sine(name, path, mean, unit, frequency):
    assert_response_is_that_of_macro2(LARGE[name], path, mean, unit, frequency)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("gif_network", {}),
        ("ei_plastic", {}),
        ("ei_plastic", {"dt": "0.1 ms", "population_dt": "1 ms", "populations.E.t_ref": "3.3 ms"}),
        pytest.param("ei_adapting", {}, marks=pytest.mark.validation),
    ],
)
def test_gif_rates_are_where_macro_runs_settle(name, changes):
    config = example(name, changes)
    config = config.replace({"levels": ["macro1", "macro2"], "trials": 1, "warmup": "20 s", "duration": "2 s"})
    config = config.replace({f"populations.{name}.merge_cohorts": False for name in config.populations})
    result = stprun.simulate(config.replace({"check": False}))
    for point in analyze(config).fixed_points:
        state = {name: {"A": rate} for name, rate in point["rates"].items()} | point["connections"]
        for owner, variables in state.items():
            for variable, value in variables.items():
                assert result[f"{point['level']}/{owner}/{variable}_mean"] == pytest.approx(value, rel=1e-5)
