"""The fastest code that we found for a job from `sparse_job.py`, which the scripts of Brian2 and ANNarchy share.

A step is a few assignments with all constants worked out, and without a branch, so that the compiler vectorises it. It
is exact for a leaky membrane with currents, and forward Euler otherwise. A counter stands in for the simulator's own
refractory period. STP is updated once for each spike, in the source's reset, and not in each synapse.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

Job = dict[str, Any]
_NEGLIGIBLE = 1e-7  # the probability of the background counts that are left out


@dataclass(frozen=True)
class Dialect:
    indicator: Callable[[str], str]  # turns a condition into 0 or 1
    time: str  # the present time in s
    receptor: Callable[[int], str]  # the name of a receptor's variable


@dataclass
class NeuronCode:
    """All numbers are named constants, since either simulator would take a literal in double precision."""

    constants: dict[str, float]
    variables: dict[str, float | list[float]]  # those that the step assigns, with their first values
    spike_variables: dict[str, float]  # those that only the reset assigns
    step: list[str]
    threshold: str
    reset: list[str]


def _is_exact(population: Job) -> bool:
    has_conductance = any(receptor["reversal"] is not None for receptor in population["receptors"])
    return not (has_conductance or population["delta_t"] or population["adaptation"])


def jump(job: Job, target: str, source: Job) -> float:
    """Return what a spike of a background or a connection adds to g, which holds its own effect on v in a step."""
    population, dt = job["populations"][target], job["dt"]
    leak = dt / population["tau_m"] if _is_exact(population) else 0.0
    tau_s = population["receptors"][source["receptor"]]["tau_s"]
    if not tau_s:  # the jump comes in the middle of the step, on average
        return source["weight"] * math.exp(-leak / 2)
    decay = dt / tau_s
    return source["weight"] * decay * (math.exp(-leak) - math.exp(-decay)) / (decay - leak)


def count_probabilities(job: Job, name: str) -> list[float]:
    """Return the probabilities of at most 0, 1, 2 ... background spikes in a step."""
    mean = job["populations"][name]["background"]["rate"] * job["dt"]
    masses = [math.exp(-mean)]
    while 1 - sum(masses) > _NEGLIGIBLE:
        masses.append(masses[-1] * mean / len(masses))
    return list(accumulate(masses))[:-1]


def neuron_code(job: Job, name: str, dialect: Dialect, background_count: str | None) -> NeuronCode:
    """Return the code of a population. `background_count` is an expression, or None if the caller adds those spikes."""
    population, dt = job["populations"][name], job["dt"]
    leak = dt / population["tau_m"]
    code = NeuronCode(
        constants={key: population[key] for key in ("mu", "v_spike", "v_reset")},
        variables={"v": population["v_init"], "held": 0.0},
        spike_variables={},
        step=[],
        threshold="v >= v_spike",
        reset=["v = v_reset", f"held = {round(population['t_ref'] / dt) - 1}"],
    )
    code.constants["relaxation"] = -math.expm1(-leak) if _is_exact(population) else leak
    change = "relaxation * (mu - v)"
    if delta_t := population["delta_t"]:
        code.constants |= {"upswing": leak * delta_t, "sharpness": 1 / delta_t, "v_th": population["v_th"]}
        change += " + upswing * exp((v - v_th) * sharpness)"
    if adaptation := population["adaptation"]:
        _add_adaptation(code, adaptation, dt)
        change += " - adaptation"
    decays = []
    for index, receptor in enumerate(population["receptors"]):
        g = dialect.receptor(index)
        code.variables[g] = 0.0
        if receptor["reversal"] is None:
            change += f" + {g}"
        else:
            code.constants[f"reversal{index}"] = receptor["reversal"]
            change += f" + {g} * (reversal{index} - v)"
        code.constants[f"decay{index}"] = math.exp(-dt / receptor["tau_s"]) if receptor["tau_s"] else 0.0
        decays.append(f"{g} = {g} * decay{index}")
    code.constants["background_jump"] = jump(job, name, population["background"])
    if background_count:
        decays[population["background"]["receptor"]] += f" + background_jump * ({background_count})"
    code.step += [f"v = v + {dialect.indicator('held < 1')} * ({change})", "held = held - 1", *decays]

    for index, connection in enumerate(job["connections"]):
        if connection["source"] == name and connection["stp"]:
            _add_release(code, connection["stp"], index, dialect.time)
    return code


def _add_adaptation(code: NeuronCode, adaptation: Job, dt: float) -> None:
    """Add the adaptation current, as its effect (mV) on v in a step."""
    code.constants |= {"a": dt * adaptation["a"], "b": dt * adaptation["b"], "e_l": adaptation["e_l"]}
    code.constants["adaptation_rate"] = dt / adaptation["tau_w"]
    code.variables["adaptation"] = 0.0
    code.step.append("adaptation = adaptation + adaptation_rate * (a * (v - e_l) - adaptation)")
    code.reset.append("adaptation = adaptation + b")


def _add_release(code: NeuronCode, stp: Job, index: int, time: str) -> None:
    """Add u and x of a connection to its source. The reset leaves the spike's release in `release<index>`."""
    u, x, release, last = f"u{index}", f"x{index}", f"release{index}", f"last{index}"
    code.spike_variables |= {u: stp["U0"], x: 1.0, release: 0.0, last: 0.0}
    code.reset.append(f"{x} = 1 + ({x} - 1) * exp(({last} - {time}) / {stp['tau_d']})")
    if stp["tau_f"]:
        code.reset.append(f"{u} = {stp['U0']} + ({u} - {stp['U0']}) * exp(({last} - {time}) / {stp['tau_f']})")
    code.reset += [f"{release} = {u} * {x}", f"{x} = {x} - {release}", f"{last} = {time}"]
    if stp["tau_f"]:
        code.reset.append(f"{u} = {u} + {stp['U']} * (1 - {u})")
