"""Populations of the spiking models with conductances: their levels, and their use with the other features."""

import numpy as np
import pytest
from adaptive_solver import solve_neuron
from model_cases import ADEX, AMPA, GABA, IZHIKEVICH, LIF, NEURONS, NMDA, each, experiment, long, one_neuron
from scipy import stats
from support import SIGMAS, SIMULATED, assert_agrees, mean_and_error

import stprun

# `gif` has a soft threshold here, and the Izhikevich cell about the excitability of the others.
MODELS = NEURONS | {"gif": LIF | {"model": "gif", "c": 20, "delta_u": 2}, "izhikevich": IZHIKEVICH | {"k": 1.0}}
BACKGROUNDS = {
    "exponential": [AMPA | {"rate": 4000, "weight": 0.4}, GABA | {"rate": 500, "weight": 1}],
    "rise": [AMPA | {"rate": 4000, "weight": 0.4, "tau_rise": 5}, GABA | {"rate": 500, "weight": 1, "tau_rise": 1}],
    "nmda": [
        AMPA | {"rate": 2000, "weight": 0.4},
        NMDA | {"rate": 500, "weight": 1},
        GABA | {"rate": 500, "weight": 1},
    ],
    "current": [{"rate": 1000, "weight": 50, "tau_s": 5, "tau_rise": 2}],
}
STP = {"U": 0.4, "tau_d": 100, "tau_f": 50}
STEADY = {"warmup": "0.5 s", "record": {"bin": "10 ms"}}


def driven(model, size=1000, background="exponential"):
    return MODELS[model] | {"size": size, "background": BACKGROUNDS[background]}


def link(source, target, receptor, weight, **keys):
    return {"source": source, "target": target, "weight": weight, "delay": 1} | receptor | keys


def assert_same_mean(one, other, allowance=0.0, scale=None):
    """Each is a result with the path of a variable."""
    means, errors = ([result[f"{path}_{name}"] for result, path in (one, other)] for name in ("mean", "sem"))
    assert_agrees(*means, np.hypot(*errors), allowance, precision=0.03, scale=scale)


# Physical units


def in_millivolts(physical):
    """Return a `lif` or `gif` neuron with `tau_m` and `mu`, as the manual defines them."""
    neuron = {key: value for key, value in physical.items() if key not in ("c_m", "g_l", "e_l", "current")}
    mu = physical["e_l"] + physical["current"] / physical["g_l"]
    return neuron | {"tau_m": f"{physical['c_m'] / physical['g_l']} ms", "mu": f"{mu} mV"}


@pytest.mark.parametrize("level", ["micro", "mf2_age"])
@pytest.mark.parametrize("model", ["lif", "gif"])
def test_a_network_in_pA_is_the_network_in_mV(model, level):
    def activity(neuron, weight):
        def current(pA, tau_s):
            return {"weight": weight(pA, tau_s), "tau_s": tau_s}

        neurons = neuron | {"size": 500, "background": [current(20, 2) | {"rate": 2000}]}
        connections = {
            "EE": {"source": "E", "target": "E", "p": 0.1, "tau_rise": 1, "stp": STP} | current(40, 3),
            "EI": {"source": "E", "target": "I"} | current(1, 3),
            "IE": {"source": "I", "target": "E", "p": 0.1} | current(-2, 8),
        }
        return stprun.simulate(experiment({"E": neurons, "I": neurons}, connections, levels=[level], **STEADY))

    neuron = MODELS[model] | {"current": 150}
    physical = activity(neuron, lambda pA, tau_s: f"{pA} pA")
    plain = activity(in_millivolts(neuron), lambda pA, tau_s: f"{pA * tau_s / neuron['c_m']} mV")
    for name in "EI":
        assert physical[f"{level}/{name}/A_mean"] > 5
        assert_same_mean((physical, f"{level}/{name}/A"), (plain, f"{level}/{name}/A"))


@pytest.mark.parametrize("level", ["micro", "mf2_age"])
def test_adex_with_a_hard_threshold_is_lif(level):
    populations = {"lif": driven("lif") | {"sigma": 2}}
    populations["adex"] = populations["lif"] | {"model": "adex", "delta_t": 0}
    result = stprun.simulate(experiment(populations, levels=[level], **STEADY))
    assert_same_mean((result, f"{level}/adex/A"), (result, f"{level}/lif/A"))


# What is recorded


@pytest.mark.parametrize("model", ["lif", "adex"])
def test_the_population_means_are_those_of_the_single_neurons(model):
    variables = ["V", "w"] if model == "adex" else ["V"]
    record = {"bin": "1 ms", "neurons": 70, "neuron_traces": variables, "traces": [f"E.{name}" for name in variables]}
    neurons = driven(model) | {"members": 2, "size": each([70, 21]), "current": each([0, 100], "pA")}
    result = stprun.simulate(experiment({"E": neurons}, duration="100 ms", trials=2, record=record))
    for name in variables:
        single = result[f"micro/E/neuron_{name}"]
        expected = np.stack([single[:, :70].mean(axis=1), single[:, 70:91].mean(axis=1)], axis=1)
        np.testing.assert_allclose(result[f"micro/E/{name}"], expected, rtol=1e-4, atol=1e-4)


def test_a_wide_bin_holds_the_mean_of_its_steps():
    config = one_neuron(ADEX | {"current": 400}, [NMDA | {"weight": 10, "arrivals": [5.05]}], 100, 0.1)
    steps, bins = stprun.simulate(config), stprun.simulate(config.replace({"record.bin": "5 ms"}))
    for name in ("V", "w", "I"):
        expected = steps[f"micro/N/neuron_{name}"].reshape(20, 50).mean(axis=1)
        np.testing.assert_allclose(bins[f"micro/N/neuron_{name}"][0, 0], expected, rtol=1e-5, atol=1e-5)


def test_the_recorded_current_is_what_charges_the_membrane():
    """This goes through private filters of each kind, where the tests against the solver go through shared ones."""
    background = [*BACKGROUNDS["nmda"], *BACKGROUNDS["current"], {"rate": 500, "weight": -20, "tau_s": 3}]
    neurons = LIF | {"size": 20, "v_th": 100, "v_init": -65, "background": background}
    record = {"neurons": 20, "neuron_traces": ["V", "I"]}
    result = stprun.simulate(experiment({"E": neurons}, duration="200 ms", dt="0.05 ms", record=record))
    V, current = result["micro/E/neuron_V"][0], result["micro/E/neuron_I"][0]
    charging = current - LIF["g_l"] * (V - LIF["e_l"])
    expected = -65 + (np.cumsum(charging, axis=1) - charging / 2) * 0.05 / LIF["c_m"]
    assert np.ptp(V) > 30
    np.testing.assert_allclose(V, expected, atol=0.02)


@pytest.mark.parametrize("level", SIMULATED)
def test_the_mean_V_and_w_follow_the_solver_below_the_threshold(level):
    """A weak background sets the neurons a little apart, as the population levels need."""
    noise = [{"rate": 1000, "weight": 2, "tau_s": 2}, {"rate": 1000, "weight": -2, "tau_s": 2}]
    neuron = ADEX | {"current": 60}
    synapses = [NMDA | {"weight": 8, "arrivals": [20.05]}, GABA | {"weight": 10, "tau_rise": 2, "arrivals": [100.05]}]
    config = one_neuron(neuron | {"background": noise}, synapses, 200, 0.1, size=500)
    changes = {"levels": [level], "population_dt": "dt", "record": {"bin": "1 ms", "only": ["N.V", "N.w"]}}
    # A recording has no infinite-size limit, so each spike becomes a step-long pulse of a Poisson source.
    for index, synapse in enumerate(synapses):
        pulse = {
            "kind": "pulse",
            "start": f"{synapse['arrivals'][0] - 1.05} ms",
            "duration": "0.1 ms",
            "amplitude": "10 kHz",
        }
        changes[f"populations.S{index}"] = {"model": "poisson", "size": 10_000, "rate": pulse}
        changes[f"connections.C{index}.weight"] = f"{synapse['weight'] / 10_000} nS"
    result = stprun.simulate(config.replace(changes))
    expected = solve_neuron(neuron, synapses, 1e3 * result["time"] + 0.5)
    assert np.ptp(expected.V) > 7
    np.testing.assert_allclose(result[f"{level}/N/V"][0], expected.V, atol=0.2)
    np.testing.assert_allclose(result[f"{level}/N/w"][0], expected.w, atol=0.5)


@pytest.mark.parametrize(
    ("model", "background"),
    [
        (model, background) if background == "nmda" else long(model, background)
        for model in MODELS
        for background in BACKGROUNDS
    ],
)
def test_the_population_levels_have_the_rate_and_the_means_of_micro(model, background):
    record = {"bin": "10 ms", "only": ["E.A", "E.V"] + (["E.w"] if "tau_w" in MODELS[model] else [])}
    result = stprun.simulate(
        experiment({"E": driven(model, background=background)}, levels=SIMULATED, warmup="0.5 s", record=record)
    )
    for level in SIMULATED[1:]:
        assert_same_mean((result, f"{level}/E/A"), (result, "micro/E/A"), allowance=0.06)
        assert_same_mean((result, f"{level}/E/V"), (result, "micro/E/V"), allowance=0.06, scale=10.0)  # mV
        if "tau_w" in MODELS[model]:
            assert_same_mean((result, f"{level}/E/w"), (result, "micro/E/w"), allowance=0.06, scale=50.0)  # pA


# Synapses with a state


@pytest.mark.parametrize("receptor", [AMPA | {"tau_rise": 5}, NMDA], ids=["alpha", "nmda"])
@pytest.mark.parametrize(
    "keys", [{}, {"delay": {"kind": "uniform", "min": "1 ms", "max": "1.01 ms"}}], ids=["shared", "single"]
)
def test_plasticity_scales_each_jump_of_a_conductance(receptor, keys):
    times, u, x, synapses = [10.05, 30.05, 50.05, 150.05], STP["U"], 1.0, []
    for time, pause in zip(times, np.diff(times, append=np.inf), strict=True):
        synapses.append(receptor | {"weight": 5 * u * x, "arrivals": [time]})
        x = 1 + (x * (1 - u) - 1) * np.exp(-pause / STP["tau_d"])
        u = STP["U"] + (u + STP["U"] * (1 - u) - STP["U"]) * np.exp(-pause / STP["tau_f"])
    config = one_neuron(ADEX, [receptor | {"weight": 5, "arrivals": times, "stp": STP}], 200, 0.1, size=3)
    result = stprun.simulate(config.replace({f"connections.C0.{key}": value for key, value in keys.items()}))
    expected = solve_neuron(ADEX, synapses, 1e3 * result["time"] + 0.1)
    for name in ("V", "I"):
        course = getattr(expected, name)
        np.testing.assert_allclose(result[f"micro/N/neuron_{name}"][0], [course] * 3, atol=1e-3 * np.ptp(course))


def conductance_jumps(**keys):
    """Return the jump (nS) that one spike causes in each of 2000 neurons, from their currents and potentials."""
    config = one_neuron(LIF, [NMDA | {"weight": 1, "arrivals": [2.05]} | keys], 10, 0.1, size=2000)
    result = stprun.simulate(config)
    V, current = result["micro/N/neuron_V"][0, :, -1], result["micro/N/neuron_I"][0, :, -1]
    time = 10 - 2.05
    course = 50 / (50 - 2) * (np.exp(-time / 50) - np.exp(-time / 2))
    return current * (1 + np.exp(-0.062 * V) / 3.57) / -V / course


def test_release_sites_open_a_binomial_number_of_quanta():
    quanta = 4 * conductance_jumps(stp=STP | {"sites": 4})
    np.testing.assert_allclose(quanta, quanta.round(), atol=1e-3)
    counts = np.bincount(quanta.round().astype(int), minlength=5)
    assert stats.chisquare(counts, 2000 * stats.binom(4, 0.4).pmf(range(5))).pvalue > 2 * stats.norm.sf(SIGMAS)


def test_a_spread_of_weights_gives_each_conductance_its_own_jump():
    jumps = conductance_jumps(weight_spread={"kind": "uniform", "min": 0.5, "max": 1.5})
    assert stats.ks_1samp(jumps, stats.uniform(0.5, 1).cdf).pvalue > 2 * stats.norm.sf(SIGMAS)


# Arrays and spreads

DIFFERENCES = {
    "lif": {"c_m": ([200, 120], "pF"), "g_l": ([10, 12], "nS"), "e_l": ([-65, -62], "mV")},
    "adex": {
        "c_m": ([200, 120], "pF"),
        "delta_t": ([2, 0], "mV"),
        "a": ([4, 0], "nS"),
        "b": ([40, 10], "pA"),
        "tau_w": ([100, 50], "ms"),
    },
    "izhikevich": {
        "c_m": ([100, 150], "pF"),
        "k": ([1, 0.7], "nS/mV"),
        "v_peak": ([35, 20], "mV"),
        "a": ([-2, 1], "nS"),
    },
}


@pytest.mark.parametrize("level", ["micro", "mf2_age"])
@pytest.mark.parametrize("model", DIFFERENCES)
def test_an_array_equals_its_members_written_out(model, level):
    """The weights in nS act through each member's own capacitance."""
    weights, size = np.array([[0.02, 0.05], [0.03, 0.01]]), 1000
    array = driven(model, size) | {"members": 2} | {key: each(*values) for key, values in DIFFERENCES[model].items()}
    populations = {"P": array}
    connections = {"PP": link("P", "P", NMDA, {"kind": "matrix", "values": weights, "unit": "nS"}, p=0.2, stp=STP)}
    for i in range(2):
        populations[f"M{i}"] = driven(model, size) | {key: values[i] for key, (values, _) in DIFFERENCES[model].items()}
        connections |= {f"M{j}M{i}": link(f"M{j}", f"M{i}", NMDA, weights[i, j], p=0.2, stp=STP) for j in range(2)}
    result = stprun.simulate(experiment(populations, connections, levels=[level], **STEADY))
    means, errors = (np.array([result[f"{level}/M{i}/A_{name}"] for i in range(2)]) for name in ("mean", "sem"))
    assert abs(means[0] / means[1] - 1) > 0.2
    assert_agrees(result[f"{level}/P/A_mean"], means, np.hypot(errors, result[f"{level}/P/A_sem"]), precision=0.02)


SPREADS = {"current": (300, 500, "pA"), "v_th": (-52, -44, "mV"), "v_reset": (-65, -52, "mV")}


@pytest.mark.parametrize("key", SPREADS)
@pytest.mark.parametrize("model", ["adex", "izhikevich"])
def test_a_spread_gives_each_neuron_the_first_interval_of_its_own_value(model, key):
    low, high, unit = SPREADS[key]
    neuron, dt = MODELS[model] | {"current": 400}, 0.02
    spread = {"kind": "uniform", "min": f"{low} {unit}", "max": f"{high} {unit}"}
    neurons = neuron | {key: spread, "size": 500, "v_init": neuron["e_l"]}
    result = stprun.simulate(experiment({"E": neurons}, duration="80 ms", dt=f"{dt} ms", record={"neurons": 500}))
    times, owners = result.spikes("E")
    second_spikes = np.array([1e3 * times[owners == index][1] for index in range(500)])
    values = np.linspace(low, high, 5)
    expected = np.array([solve_neuron(neuron | {key: value}, [], np.array([80.0])).spikes[1] for value in values])
    for share, time in zip((0.25, 0.5, 0.75), np.sort(expected)[1:4], strict=True):
        found, error = mean_and_error(second_spikes < time)
        assert_agrees(found, share, error, scale=1.0)
    assert [second_spikes.min(), second_spikes.max()] == pytest.approx(np.sort(expected)[[0, -1]], rel=0.01)


FEATURES = {
    "plasticity": {},
    "sites": {"connections.EE.stp.sites": 1},
    "random_wiring": {"connections.EE.wiring": "random"},
    "weights": {"connections.EE.weight_spread": {"kind": "lognormal", "mean": 1, "sd": 0.5}},
    "delays": {"connections.EE.delay": {"kind": "uniform", "min": "1 ms", "max": "5 ms"}},
    "release_probabilities": {"connections.EE.stp.U": {"kind": "uniform", "min": 0.2, "max": 0.6}},
    "currents": {"populations.E.current": {"kind": "normal", "mean": "0 pA", "sd": "40 pA"}},
    "thresholds": {
        "populations.E.v_th": {"kind": "normal", "mean": "-48 mV", "sd": "1.5 mV", "min": "-55 mV", "max": "-42 mV"}
    },
}


@pytest.mark.parametrize(
    ("model", "feature"),
    [
        (model, feature) if model == "adex" and feature in ("sites", "currents") else long(model, feature)
        for model in ("lif", "adex", "izhikevich")
        for feature in FEATURES
    ],
)
def test_mf2_age_follows_micro_in_a_recurrent_network(model, feature):
    connections = {
        "EE": link("E", "E", AMPA | {"tau_rise": 1}, 0.5, p=0.05, stp=STP),
        "EE_nmda": link("E", "E", NMDA, 0.05, p=0.05, stp=STP),
        "EE_gaba": link("E", "E", GABA, 0.3, p=0.05),
    }
    config = experiment({"E": driven(model, 2000)}, connections, levels=["micro", "mf2_age"], **STEADY)
    result = stprun.simulate(config.replace(FEATURES[feature]))
    for variable in ("E/A", "EE/y"):
        assert_same_mean((result, f"mf2_age/{variable}"), (result, f"micro/{variable}"), allowance=0.06)


# Sweeps and tuning


@pytest.mark.parametrize("level", ["micro", "mf2_age"])
@pytest.mark.parametrize(
    ("path", "values"),
    [
        ("populations.E.c_m", ["150 pF", "250 pF"]),
        ("populations.E.delta_t", ["0 mV", "3 mV"]),
        ("populations.E.b", ["0 pA", "80 pA"]),
        ("connections.EE.magnesium", ["0 mM", "2 mM"]),
        ("connections.EE.tau_rise", ["1 ms", "50 ms"]),
        ("connections.EE.reversal", ["-80 mV", "0 mV"]),
    ],
)
def test_a_point_of_a_sweep_is_the_run_with_its_value(path, values, level):
    settings = {"levels": [level], "duration": "200 ms", "population_dt": "0.5 ms", "record": {"bin": "10 ms"}}
    config = experiment({"E": driven("adex", 200)}, {"EE": link("E", "E", NMDA, 0.1, stp=STP)}, **settings)
    swept = stprun.sweep(config.replace({"sweep": {"axis": {path: values}}}))[f"{level}/E/A"]
    alone = [stprun.simulate(config.replace({path: value}))[f"{level}/E/A"] for value in values]
    np.testing.assert_array_equal(swept, alone)
    assert not np.array_equal(*alone)


@pytest.mark.parametrize(
    ("model", "path", "limits", "level"),
    [
        ("adex", "populations.E.b", ["0 pA", "200 pA"], "macro2"),
        long("izhikevich", "populations.E.current", ["-300 pA", "200 pA"], "mf2_age"),
        long("lif", "populations.E.background[0].weight", ["0.1 nS", "1 nS"], "micro"),
    ],
)
def test_tune_reaches_a_rate_by_a_physical_parameter(model, path, limits, level):
    tune = {"vary": {path: limits}, "match": {"E.A_mean": "8 Hz"}, "level": level}
    tuned = stprun.tune(experiment({"E": driven(model) | {"current": 0}}, levels=[level], tune=tune, **STEADY))
    assert tuned.reached
    result = stprun.simulate(tuned.config.replace({"levels": ["micro"], "seed": 2}))
    assert_agrees(result["micro/E/A_mean"], 8, result["micro/E/A_sem"], allowance=0.06)
