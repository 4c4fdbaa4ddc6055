"""The equations of the manual, integrated by SciPy's adaptive solver. Nothing here comes from stprun.

A neuron or a synapse is a dict with the keys of a config, whose values are plain numbers in ms, mV, pA, nS, pF and mM.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

PRECISION = {"method": "DOP853", "rtol": 1e-10, "atol": 1e-10, "dense_output": True}


@dataclass(frozen=True)
class Solution:
    spikes: np.ndarray  # ms
    V: np.ndarray  # mV, at the times that were asked for
    w: np.ndarray  # pA
    I: np.ndarray  # pA, through all synapses


def intrinsic_current(neuron, V):
    if neuron["model"] == "izhikevich":
        return neuron["k"] * (V - neuron["e_l"]) * (V - neuron["v_th"])
    current = neuron["g_l"] * (neuron["e_l"] - V)
    if delta_t := neuron.get("delta_t"):
        # From an exponent of 15 on, a spike takes under a microsecond, and the solver's steps would vanish.
        current += neuron["g_l"] * delta_t * np.exp(min((V - neuron["v_th"]) / delta_t, 15))
    return current


def synaptic_current(synapse, s, V):
    """Return the current (pA) of a synapse whose last filter holds s, which is in pA or nS."""
    if "reversal" not in synapse:
        return s
    block = 1 + synapse.get("magnesium", 0) / 3.57 * np.exp(-0.062 * V)
    return s * (synapse["reversal"] - V) / block


def solve_neuron(neuron, synapses, times):
    """Return the course of one neuron that starts at e_l. Each synapse has the key `arrivals`, a list of times.

    The state is V, w, and then the two filters r and s of each synapse. Without `tau_rise`, a spike goes straight to s.
    """

    def total_current(state):
        return sum((synaptic_current(synapse, state[3 + 2 * i], state[0]) for i, synapse in enumerate(synapses)), 0.0)

    def derivative(t, state, is_held):
        V, w = state[:2]
        current = intrinsic_current(neuron, V) - w + neuron.get("current", 0) + total_current(state)
        rates = [0.0 if is_held else current / neuron["c_m"]]
        rates.append((neuron.get("a", 0) * (V - neuron["e_l"]) - w) / neuron.get("tau_w", 1))
        for synapse, (r, s) in zip(synapses, state[2:].reshape(-1, 2), strict=True):
            rates += [-r / synapse.get("tau_rise", 1), (r - s) / synapse["tau_s"]]
        return rates

    def spike(t, state, is_held):
        return state[0] - neuron.get("v_peak", neuron["v_th"])

    spike.terminal, spike.direction = True, 1
    state = np.array([neuron["e_l"], 0.0] + [0.0, 0.0] * len(synapses))
    pending = sorted((time, i) for i, synapse in enumerate(synapses) for time in synapse["arrivals"])
    course, spikes = np.full((len(state), len(times)), np.nan), []
    now = free_from = 0.0
    while now < times[-1]:
        while pending and pending[0][0] <= now:
            index = pending.pop(0)[1]
            synapse = synapses[index]
            if "tau_rise" in synapse:  # the integral of s is the same as without it
                state[2 + 2 * index] += synapse["weight"] * synapse["tau_s"] / synapse["tau_rise"]
            else:
                state[3 + 2 * index] += synapse["weight"]
        is_held = now < free_from
        end = min(times[-1], pending[0][0] if pending else np.inf, free_from if is_held else np.inf)
        piece = solve_ivp(derivative, (now, end), state, args=(is_held,), events=spike, **PRECISION)
        assert piece.success, piece.message
        inside = (times > now) & (times <= piece.t[-1])
        if inside.any():
            course[:, inside] = piece.sol(times[inside])
        now, state = piece.t[-1], piece.y[:, -1].copy()
        if piece.status == 1:
            spikes.append(now)
            state[:2] = neuron["v_reset"], state[1] + neuron.get("b", 0)
            free_from = now + neuron.get("t_ref", 0)
    return Solution(np.array(spikes), course[0], course[1], total_current(course))


def transfer(function, h):
    z = function.get("beta", 1) * (h - function.get("h0", 0))
    if function["kind"] == "power":
        return function["r0"] * max(z, 0) ** function["exponent"]
    if function["kind"] == "sigmoid":
        return function["r_max"] / (1 + np.exp(-z))
    if function["kind"] == "softplus":
        return function["r0"] * np.logaddexp(0, z)
    return function["r0"] * np.exp(z)


def solve_rate_units(units, connections, times):
    """Return the rate (Hz) of each unit at these times (ms), by name.

    The state has each unit's rate, each term of its adaptation, and each connection's u, x and two filters.
    """
    start = {}
    for name, unit in units.items():
        start[name, "rate"] = unit.get("r_init", 0.0)
        start |= {(name, index): 0.0 for index in range(len(unit.get("adaptation", [])))}
    for name, connection in connections.items():
        stp = connection.get("stp", {"U": 1.0})
        start |= {(name, "u"): stp.get("U0", stp["U"]), (name, "x"): 1.0, (name, "r"): 0.0, (name, "s"): 0.0}

    def derivative(t, values):
        state, change = dict(zip(start, values, strict=True)), dict.fromkeys(start, 0.0)
        inputs = {name: unit["input"] for name, unit in units.items()}
        for name, connection in connections.items():
            rate, u, x = state[connection["source"], "rate"], state[name, "u"], state[name, "x"]
            stp, passed_on = connection.get("stp", {}), u * x * rate
            if stp.get("tau_f"):
                change[name, "u"] = (start[name, "u"] - u) / stp["tau_f"] + stp["U"] * (1 - u) * rate / 1000
            if stp.get("tau_d"):
                change[name, "x"] = (1 - x) / stp["tau_d"] - u * x * rate / 1000
            for variable, key in (("r", "tau_rise"), ("s", "tau_s")):
                if key in connection:
                    change[name, variable] = (passed_on - state[name, variable]) / connection[key]
                    passed_on = state[name, variable]
            inputs[connection["target"]] += connection["coupling"] * passed_on
        for name, unit in units.items():
            for index, term in enumerate(unit.get("adaptation", [])):
                change[name, index] = (term["gain"] * state[name, "rate"] - state[name, index]) / term["tau"]
                inputs[name] -= state[name, index]
            change[name, "rate"] = (transfer(unit["transfer"], inputs[name]) - state[name, "rate"]) / unit["tau"]
        return list(change.values())

    solution = solve_ivp(derivative, (0, times[-1]), list(start.values()), **PRECISION)
    assert solution.success, solution.message
    course = dict(zip(start, solution.sol(times), strict=True))
    return {name: course[name, "rate"] for name in units}
