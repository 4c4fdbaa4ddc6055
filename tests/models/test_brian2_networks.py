"""The examples with conductances, against Brian2: its stored figures, and under `validation` a live one."""

import numpy as np
import pytest
from model_cases import long
from support import assert_agrees, example

import stprun
from scripts.peers import launch
from scripts.peers.sparse_job import to_sparse_network

# Brian2 2.9 as standalone C++, by the midpoint method at 0.1 ms, for 6 s (adex_ei) or 12 s after 2 s of warm-up.
# For each population: the rate, and the standard deviation of the activity in 10 ms bins, both in Hz.
BRIAN2 = {
    "adex_ei": {"E": (1.6134, 0.251), "I": (8.2231, 0.542)},
    "conductance_plastic": {"E": (14.1493, 5.171), "I": (9.3138, 4.303)},
    "coba": {"E": (15.2453, 3.276), "I": (15.2411, 2.231)},
}


@pytest.mark.parametrize(
    ("name", "level", "rate_limit", "sd_limit"),
    [
        ("conductance_plastic", "micro", 0.03, 0.2),
        ("conductance_plastic", "mf2_age", 0.05, 0.25),
        long("adex_ei", "micro", 0.03, 0.2),
        ("adex_ei", "mf2_age", 0.05, 0.25),
        long("coba", "micro", 0.1, 0.2),
    ],
)
def test_rates_and_fluctuations(name, level, rate_limit, sd_limit):
    duration = "10 s" if level == "micro" else "60 s"
    result = stprun.simulate(example(name, {"levels": [level], "duration": duration, "check": False}))
    for population, (rate, sd) in BRIAN2[name].items():
        assert result[f"{level}/{population}/A_mean"] == pytest.approx(rate, rel=rate_limit)
        ours = result[f"{level}/{population}/A_var"] ** 0.5
        error = result[f"{level}/{population}/A_var_sem"] / (2 * ours)
        assert_agrees(ours, sd, error, allowance=sd_limit, precision=0.07)


@pytest.mark.validation
@pytest.mark.parametrize(("name", "rate_limit"), [("conductance_plastic", 0.03), ("adex_ei", 0.03), ("coba", 0.1)])
def test_a_live_brian2(name, rate_limit, tmp_path):
    config = example(name, {"levels": ["micro"], "duration": "8 s"})
    answer = launch.run("brian2", to_sparse_network(config, "equations") | {"folder": str(tmp_path)})
    result = stprun.simulate(config)
    for population in "EI":
        activity = answer["A"][population]
        assert result[f"micro/{population}/A_mean"] == pytest.approx(np.mean(activity), rel=rate_limit)
        assert result[f"micro/{population}/A_var"] ** 0.5 == pytest.approx(np.std(activity), rel=0.2)
