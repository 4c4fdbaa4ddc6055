"""Rate units: their equations against an adaptive solver, their finite-size noise, and other features."""

import numpy as np
import pytest
from adaptive_solver import solve_rate_units
from model_cases import each, experiment
from support import SIMULATED, assert_agrees, mean_and_error

import stprun

FINITE = ["micro", "mf1", "mf2", "mf2_age"]
LINEAR = {"kind": "power", "r0": 1, "exponent": 1}
TRANSFERS = {
    "threshold_linear": LINEAR | {"r0": 4},
    "square": {"kind": "power", "r0": 2, "exponent": 2, "beta": 0.8, "h0": 0.5},
    "root": {"kind": "power", "r0": 8, "exponent": 0.5, "h0": -20},
    "sigmoid": {"kind": "sigmoid", "r_max": 40, "beta": 0.7, "h0": 3},
    "softplus": {"kind": "softplus", "r0": 3, "beta": 1.5},
    "exponential": {"kind": "exponential", "r0": 2, "beta": 0.5},
}
STP = {"U": 0.3, "tau_d": 100, "tau_f": 150}
# What is added to the unit E and to its connection onto itself.
FEATURES = {
    "plain": ({}, {}),
    "start": ({"r_init": 30}, {}),
    "adaptation": ({"adaptation": [{"gain": 0.2, "tau": 50}, {"gain": 0.05, "tau": 200}]}, {}),
    "depression": ({}, {"coupling": 0.3, "stp": STP | {"tau_f": 0}}),
    "facilitation": ({}, {"coupling": 0.2, "stp": STP | {"tau_d": 0, "U0": 0.1}}),
    "plasticity": ({}, {"coupling": 0.3, "stp": STP}),
    "filter": ({}, {"tau_s": 10}),
    "rise": ({}, {"tau_s": 10, "tau_rise": 3}),
    "alpha": ({}, {"tau_s": 10, "tau_rise": 10, "coupling": 0.3, "stp": STP}),
}


def unit(drive, transfer=LINEAR, tau=10, **keys):
    return {"model": "rate", "tau": tau, "input": drive, "transfer": transfer} | keys


def link(source, target, coupling, **keys):
    return {"source": source, "target": target, "coupling": coupling} | keys


def pair(transfer=TRANSFERS["square"], feature="plain", **keys):
    """Return the units and the connections of an excitatory and an inhibitory unit."""
    of_unit, of_connection = FEATURES[feature]
    units = {"E": unit(4, transfer, 20, **keys) | of_unit, "I": unit(2, transfer, **keys)}
    connections = {
        "EE": link("E", "E", 0.1) | of_connection,
        "EI": link("E", "I", 0.15),
        "IE": link("I", "E", -0.15),
        "II": link("I", "I", -0.1),
    }
    return units, connections


def largest_error(units, connections, dt):
    """Return it as a share of the highest rate, over 200 ms at macro1."""
    result = stprun.simulate(experiment(units, connections, levels=["macro1"], duration="200 ms", dt=f"{dt} ms"))
    expected = solve_rate_units(units, connections, 1e3 * result["time"] + dt)
    return max(np.abs(result[f"macro1/{name}/A"][0] - rate).max() / rate.max() for name, rate in expected.items())


@pytest.mark.parametrize(
    ("transfer", "feature"), [*((name, "plain") for name in TRANSFERS), *(("square", name) for name in FEATURES)]
)
def test_macro1_converges_to_the_equations(transfer, feature):
    coarse, fine = (largest_error(*pair(TRANSFERS[transfer], feature), dt) for dt in (0.1, 0.01))
    assert fine < 0.003
    assert fine < 0.12 * coarse


def test_a_unit_below_its_threshold_is_silent():
    config = experiment({"E": unit(-1, TRANSFERS["root"] | {"h0": 0}, size=100)}, levels=SIMULATED)
    result = stprun.simulate(config)
    assert not any(result[f"{level}/E/A"].any() for level in SIMULATED)


def test_a_delay_shifts_the_response():
    def response(delay):
        units = {"A": unit(10), "B": unit(0)}
        config = experiment(units, {"AB": link("A", "B", 1, delay=delay)}, levels=["macro1"], duration="50 ms")
        return stprun.simulate(config)["macro1/B/A"][0]

    np.testing.assert_allclose(response(5.1)[50:], response(0.1)[:-50], rtol=1e-12)


@pytest.mark.parametrize("level", ["macro1", "micro", "mf2"])
def test_runaway_rates_are_reported(level):
    config = experiment({"E": unit(2, TRANSFERS["square"], size=100)}, {"EE": link("E", "E", 2)}, levels=[level])
    with pytest.raises(stprun.SimulationError, match="diverged"):
        stprun.simulate(config)


@pytest.mark.parametrize("level", FINITE)
@pytest.mark.parametrize("coupling", [0, 0.5, -2])
def test_the_finite_size_noise_is_that_of_poisson_neurons_fed_back(level, coupling):
    """With a linear transfer, the spectrum is (r / N) / |1 - coupling / (1 + 2 pi i f tau)|^2."""
    rate, size = 20, 2000
    config = experiment(
        {"E": unit(rate * (1 - coupling), size=size)},
        {"EE": link("E", "E", coupling)},
        levels=[level],
        warmup="0.2 s",
        duration="4 s",
        trials=8,
        record={"bin": "1 ms"},
    )
    result = stprun.simulate(config)
    assert_agrees(result[f"{level}/E/A_mean"], rate, result[f"{level}/E/A_sem"], precision=0.005)
    activity = result[f"{level}/E/A"]
    frequency = np.fft.rfftfreq(activity.shape[1], 1e-3)
    power = np.abs(np.fft.rfft(activity - rate)) ** 2 * 1e-3 / activity.shape[1]
    ratio = power / (rate / size / np.abs(1 - coupling / (1 + 2j * np.pi * frequency * 0.01)) ** 2)
    for low, high in ((0, 15), (15, 60), (60, 400)):
        found, error = mean_and_error(ratio[:, (frequency > low) & (frequency <= high)].ravel())
        assert_agrees(found, 1.0, error, precision=0.06)


@pytest.mark.parametrize("dt", [0.5, 0.05])
def test_noise_does_not_bias_a_supralinear_network_as_the_step_shrinks(dt):
    settings = {"levels": ["macro1", "micro", "mf1"], "warmup": "0.5 s", "duration": "5 s", "dt": f"{dt} ms"}
    result = stprun.simulate(experiment(*pair(size=2000), **settings, record={"bin": "10 ms"}))
    for level in ("micro", "mf1"):
        assert_agrees(
            result[f"{level}/E/A_mean"], result["macro1/E/A_mean"], result[f"{level}/E/A_sem"], precision=0.005
        )


def test_mf2_follows_the_plastic_synapses_of_micro():
    """Poisson spikes correlate u and x, which the first-order equations of macro1 leave out."""
    units, connections = pair(feature="plasticity", size=1000)
    settings = {"levels": ["micro", "mf2", "macro1"], "warmup": "1 s", "duration": "20 s", "record": {"bin": "10 ms"}}
    result = stprun.simulate(experiment(units, connections, **settings))
    for variable in ("E/A", "EE/y"):
        error = np.hypot(result[f"micro/{variable}_sem"], result[f"mf2/{variable}_sem"])
        assert_agrees(result[f"mf2/{variable}_mean"], result[f"micro/{variable}_mean"], error, precision=0.005)
    assert result["macro1/EE/y_mean"] > result["micro/EE/y_mean"] + 5 * result["micro/EE/y_sem"]


def test_an_array_equals_its_members_written_out():
    taus, drives, exponents, gains, starts = [20, 10], [4, 2], [2, 1.5], [0.2, 0.0], [5, 0]
    matrix, releases = [[0.3, -0.4], [0.45, -0.2]], [0.3, 0.6]
    array = unit(
        each(drives),
        LINEAR | {"exponent": each(exponents)},
        each(taus, "ms"),
        members=2,
        r_init=each(starts, "Hz"),
        adaptation=[{"gain": each(gains), "tau": 50}],
    )
    lateral = link("P", "P", {"kind": "matrix", "values": matrix}, stp=STP | {"U": each(releases)})
    result = stprun.simulate(
        experiment({"P": array}, {"PP": lateral}, levels=["macro1"], duration="200 ms", dt="0.01 ms")
    )

    units = {
        i: unit(
            drives[i],
            LINEAR | {"exponent": exponents[i]},
            taus[i],
            r_init=starts[i],
            adaptation=[{"gain": gains[i], "tau": 50}],
        )
        for i in range(2)
    }
    connections = {(j, i): link(j, i, matrix[i][j], stp=STP | {"U": releases[j]}) for i in range(2) for j in range(2)}
    expected = solve_rate_units(units, connections, 1e3 * result["time"] + 0.01)
    np.testing.assert_allclose(result["macro1/P/A"][0], list(expected.values()), atol=0.01)


@pytest.mark.parametrize("level", SIMULATED)
def test_a_poisson_source_drives_a_unit_which_drives_neurons(level):
    populations = {
        "S": {"model": "poisson", "size": 500, "rate": 10},
        "E": unit(5, size=500),
        "P": {"model": "poisson_rate", "size": 500, "tau_m": "10 ms", "mu": "1 mV"},
    }
    populations["P"]["transfer"] = {"kind": "power", "r0": 2, "exponent": 1, "beta": "1 /mV"}
    connections = {"SE": link("S", "E", 1.5), "EP": link("E", "P", "20 mV")}
    settings = {"levels": [level], "warmup": "0.2 s", "duration": "5 s", "record": {"bin": "10 ms"}}
    result = stprun.simulate(experiment(populations, connections, **settings))
    for name, expected in (("E", 5 + 1.5 * 10), ("P", 2 * (1 + 20 * 0.01 * 20))):
        assert_agrees(result[f"{level}/{name}/A_mean"], expected, result[f"{level}/{name}/A_sem"], 1e-6, 0.01)


@pytest.mark.parametrize("level", ["micro", "mf2_age", "macro2"])
def test_the_transfer_power_averages_over_the_noise_of_poisson_neurons(level):
    """Their potential is normal with the mean 0 and the variance 4, so its positive part squared has the mean 2."""
    neurons = {"model": "poisson_rate", "size": 2000, "tau_m": "10 ms", "mu": "0 mV", "sigma": np.sqrt(8)}
    neurons["transfer"] = {"kind": "power", "r0": 5, "exponent": 2}
    settings = {"levels": [level], "warmup": "0.1 s", "duration": "2 s", "record": {"bin": "10 ms"}}
    result = stprun.simulate(experiment({"P": neurons}, **settings))
    assert_agrees(result[f"{level}/P/A_mean"], 10, result[f"{level}/P/A_sem"], allowance=0.01, precision=0.01)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("populations.E.input", {"kind": "normal", "mean": 4, "sd": 1}),
        ("connections.EE.stp.sites", 2),
        ("connections.EE.stp.U", {"kind": "uniform", "min": 0.2, "max": 0.4}),
        ("connections.EE.weight_spread", {"kind": "uniform", "min": 0.5, "max": 1.5}),
        ("connections.EE.p", 0.5),
    ],
)
def test_what_would_set_the_neurons_of_a_unit_apart_is_refused_by_name(path, value):
    with pytest.raises(stprun.ConfigError, match=path):
        experiment(*pair(feature="plasticity", size=100)).replace({path: value})


def test_release_sites_can_be_read_out_of_a_unit():
    readout = {"source": "E", "stp": STP | {"tau_f": 0, "sites": 2}}
    settings = {"levels": ["micro", "mf2"], "warmup": "1 s", "duration": "10 s", "record": {"bin": "10 ms"}}
    result = stprun.simulate(experiment({"E": unit(20, size=500)}, {"out": readout}, **settings))
    for level in ("micro", "mf2"):
        assert_agrees(result[f"{level}/out/y_mean"], 0.3 * 20 / (1 + 0.3 * 20 * 0.1), result[f"{level}/out/y_sem"])


def test_each_point_of_a_sweep_has_its_steady_state():
    drives, couplings, exponents = [1, 2, 3], [-0.5, -0.1], [1, 2]
    axes = {
        "drive": {"populations.E.input": drives},
        "coupling": {"connections.EE.coupling": couplings},
        "exponent": {"populations.E.transfer.exponent": exponents},
    }
    config = experiment({"E": unit(1)}, {"EE": link("E", "E", 0.1)}, levels=["macro1"], warmup="0.5 s", sweep=axes)
    rates = stprun.sweep(config)["macro1/E/A_mean"]
    drive, coupling, exponent = np.meshgrid(drives, couplings, exponents, indexing="ij")
    np.testing.assert_allclose(rates, (drive + coupling * rates) ** exponent, rtol=1e-9)
    assert rates.min() > 0.5


def test_tune_finds_the_input_for_a_rate():
    tune = {"vary": {"populations.E.input": [0, 20]}, "match": {"E.A_mean": "9 Hz"}, "tolerance": 0.001}
    units = {"E": unit(1, LINEAR | {"exponent": 2})}
    tuned = stprun.tune(experiment(units, {"EE": link("E", "E", -0.5)}, levels=["macro1"], warmup="0.3 s", tune=tune))
    assert tuned.reached
    assert tuned.values["populations.E.input"] == pytest.approx(3 + 0.5 * 9, rel=0.002)
