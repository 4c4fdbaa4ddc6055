"""The rules of docs/translation.md for NEST's conductances, alpha functions, AdEx and Izhikevich neurons."""

import math

import pytest
from model_cases import experiment, long
from support import assert_agrees

import stprun
from scripts.peers import launch
from scripts.peers.estimates import Estimate, mean_of, result_mean

SIZE, SECONDS, RATES = 300, 4, (2000.0, 500.0)  # Hz, of the excitatory and the inhibitory input
FILTERS = {"tau_syn_ex": 2.0, "tau_syn_in": 5.0}
LEAKY = FILTERS | {"C_m": 200.0, "E_L": -65.0, "V_th": -50.0, "V_reset": -60.0, "t_ref": 1.0, "I_e": 100.0}
CONDUCTANCES = LEAKY | {"g_L": 10.0, "E_ex": 0.0, "E_in": -80.0}
ADAPTIVE_EXPONENTIAL = {"Delta_T": 2.0, "V_peak": -30.0, "a": 4.0, "b": 20.0, "tau_w": 100.0}
ADEX = CONDUCTANCES | ADAPTIVE_EXPONENTIAL
# For each model: NEST's parameters, the two weights, the step (ms), and NEST 3.10's rate (Hz) with its error.
CASES = {
    "iaf_psc_alpha": (LEAKY | {"tau_m": 20.0}, (40.0, -20.0), 0.1, (125.55, 0.14)),
    "iaf_cond_exp": (CONDUCTANCES, (2.0, -1.0), 0.1, (150.43, 0.12)),
    "iaf_cond_alpha": (CONDUCTANCES, (0.7, -0.5), 0.1, (135.34, 0.12)),
    "aeif_cond_exp": (ADEX, (2.0, -1.0), 0.1, (52.038, 0.062)),
    "aeif_cond_alpha": (ADEX, (0.7, -0.5), 0.1, (43.565, 0.076)),
    "aeif_psc_exp": (LEAKY | ADAPTIVE_EXPONENTIAL | {"g_L": 10.0}, (150.0, -50.0), 0.1, (74.366, 0.097)),
    "izhikevich": ({"a": 0.02, "b": 0.25, "c": -65.0, "d": 4.0, "I_e": 3.0}, (2.0, -3.0), 0.01, (32.691, 0.026)),
}


def izhikevich(nest, weights):
    neuron = {"model": "izhikevich", "c_m": 100, "k": 4, "e_l": -70, "v_th": -55, "v_peak": 30, "v_reset": nest["c"]}
    neuron |= {"tau_w": 1 / nest["a"], "a": 100 * nest["b"], "b": 100 * nest["d"]}
    neuron["current"] = 100 * (nest["I_e"] + 70 * nest["b"] - 14)
    inputs = [{"rate": rate, "weight": f"{weight} mV"} for rate, weight in zip(RATES, weights, strict=True)]
    return neuron | {"background": inputs}


def integrate_and_fire(model, nest, weights, dt):
    neuron = {"model": "lif", "c_m": nest["C_m"], "g_l": nest.get("g_L") or nest["C_m"] / nest["tau_m"]}
    neuron |= {"e_l": nest["E_L"], "v_th": nest["V_th"], "v_reset": nest["V_reset"], "current": nest["I_e"]}
    neuron |= {"t_ref": nest["t_ref"] + dt, "background": []}
    if model.startswith("aeif"):
        neuron |= {"model": "adex", "delta_t": nest["Delta_T"], "v_peak": nest["V_peak"]}
        neuron |= {key: nest[key] for key in ("a", "b", "tau_w")}
    for rate, weight, suffix in zip(RATES, weights, ("ex", "in"), strict=True):
        synapse = {"rate": rate, "weight": weight, "tau_s": nest[f"tau_syn_{suffix}"]}
        if "_cond_" in model:
            synapse |= {"weight": abs(weight), "reversal": nest[f"E_{suffix}"]}
        if model.endswith("_alpha"):
            synapse |= {"weight": math.e * synapse["weight"], "tau_rise": synapse["tau_s"]}
        neuron["background"].append(synapse)
    return neuron


def rate_in_nest(model):
    parameters, weights, dt, _ = CASES[model]
    generators = [
        {"model": "poisson_generator", "params": {"rate": rate}, "weight": weight}
        for rate, weight in zip(RATES, weights, strict=True)
    ]
    job = {"model": model, "dt": dt, "warmup": 500.0, "duration": 1e3 * SECONDS, "bin": 10.0, "seed": 1}
    job |= {"populations": {"P": {"size": SIZE, "params": parameters, "generators": generators}}, "connections": []}
    return mean_of(launch.run("nest", job)["A"]["P"])


@pytest.mark.parametrize("live", [False, long(True)])
@pytest.mark.parametrize("model", CASES)
def test_neurons_under_poisson_input_fire_as_in_nest(model, live):
    parameters, weights, dt, stored = CASES[model]
    if model == "izhikevich":
        neuron = izhikevich(parameters, weights)
    else:
        neuron = integrate_and_fire(model, parameters, weights, dt)
    settings = {"dt": f"{dt} ms", "warmup": "0.5 s", "duration": f"{SECONDS} s", "record": {"bin": "10 ms"}}
    ours = result_mean(stprun.simulate(experiment({"P": neuron | {"size": SIZE}}, **settings)), "micro/P/A")
    assert_agrees(ours, rate_in_nest(model) if live else Estimate(*stored), allowance=0.003, precision=0.003)
