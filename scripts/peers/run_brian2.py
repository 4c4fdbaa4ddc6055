"""Run a job in Brian2's C++ standalone mode, on one thread: run_brian2.py JOB.json ANSWER.json.

A job from `sparse_job.py` has one of these forms:

- "equations": as Brian2 is usually written, with differential equations, the midpoint method, `PoissonInput`, and STP
  in each synapse. It shares no numerical method with stprun, and so serves as a check.
- "table": the code of `sparse_code.py` in single precision. A neuron's background count in a step comes from comparing
  one `rand()` with a table.
- "waiting_time": the same, but a neuron draws the time to its next background spike. That is faster for a weak one.

In a job from `dense_job.py`, each neuron has one synapse onto a shared input, so that a spike costs one update and not
N. Its forms are:

- "per_step": a neuron compares `rand()` with its hazard in each step.
- "per_spike": it fires when its integrated hazard has used up an exponential draw, which is faster.

The project is built in the job's "folder". A second run there compiles nothing.
"""

import json
import sys
from dataclasses import dataclass, field
from pathlib import Path

import brian2 as b2
import numpy as np
from sparse_code import Dialect, Job, count_probabilities, jump, neuron_code

DIALECT = Dialect(indicator="int({})".format, time="t / second", receptor="g{}".format)
# Unlike Brian2's own flags, these let g++ vectorise a step that has exp and many arrays.
FAST_FLAGS = [
    "-w",
    "-O3",
    "-ffast-math",
    "-march=native",
    "-std=c++11",
    "--param=vect-max-version-for-alias-checks=200",
]
N_INPUTS = 10_000  # behind a PoissonInput, whose count is binomial

DEPRESSION = "dx/dt = (1 - x) / (tau_d * second) : 1 (event-driven)\n"
FACILITATION = "du/dt = (U0 - u) / (tau_f * second) : 1 (event-driven)\n"
SHARED_INPUT_STEP = """
drive = mu * (1 - membrane_decay) + s * s_effect + arrived * input_effect
s = arrived + (s - arrived) * s_decay
arrived = 0
"""
SHARED_POTENTIAL_STEP = """
h = h * membrane_decay + drive
hazard = (dt / second) * r_max / (1 + exp(-beta * (h - h0)))
spent += hazard
"""


@dataclass
class Model:
    populations: dict[str, b2.NeuronGroup]
    others: list[b2.BrianObject] = field(default_factory=list)


def plastic_synapses(
    source: b2.NeuronGroup, target: b2.NeuronGroup, variable: str, constants: Job, **options: object
) -> b2.Synapses:
    """Return Tsodyks-Markram synapses that add their `weight` times the release to a variable of the target."""
    model, on_pre = DEPRESSION + "u : 1", f"{variable}_post += weight * u * x\nx -= u * x"
    if constants["tau_f"]:
        model, on_pre = DEPRESSION + FACILITATION, on_pre + "\nu += U * (1 - u)"
    return b2.Synapses(source, target, model, on_pre=on_pre, namespace=constants, **options)


def poisson_neurons(job: Job, shared: b2.NeuronGroup) -> b2.NeuronGroup:
    """Return neurons that all have the potential that the shared input holds."""
    if job["form"] == "per_step":
        neurons = b2.NeuronGroup(job["size"], "hazard : 1 (linked)", threshold="rand() < hazard")
        neurons.hazard = b2.linked_var(shared, "hazard")
        return neurons
    model = "spent : 1 (linked)\nbudget : 1"
    neurons = b2.NeuronGroup(job["size"], model, threshold="spent > budget", reset="budget -= log(1 - rand())")
    neurons.spent = b2.linked_var(shared, "spent")
    neurons.budget = "-log(1 - rand())"
    return neurons


def gif_neurons(job: Job, shared: b2.NeuronGroup) -> b2.NeuronGroup:
    hazard = "(dt / second) * c * exp((v - v_th) / delta_u)"
    step = "v += int(not_refractory) * (v * (membrane_decay - 1) + drive)"
    threshold, reset = f"rand() < {hazard}", "v = v_reset"
    if job["form"] == "per_spike":
        step += f"\nbudget -= int(not_refractory) * {hazard}"
        threshold, reset = "budget < 0", reset + "\nbudget = -log(1 - rand())"
    neurons = b2.NeuronGroup(
        job["size"],
        "v : 1\nbudget : 1\ndrive : 1 (linked)",
        threshold=threshold,
        reset=reset,
        refractory=job["constants"]["t_ref"] * b2.second,
        namespace=job["constants"],
    )
    neurons.drive = b2.linked_var(shared, "drive")
    neurons.v = job["constants"]["v_reset"]
    neurons.budget = "-log(1 - rand())"
    neurons.run_regularly(step, when="after_groups")
    return neurons


def dense_network(job: Job) -> Model:
    constants = job["constants"]
    variables = "\n".join(f"{name} : 1" for name in ("arrived", "s", "drive", "h", "hazard", "spent"))
    shared = b2.NeuronGroup(1, variables, namespace=constants)
    shared.h = constants["mu"]
    if job["model"] == "gif":
        shared.run_regularly(SHARED_INPUT_STEP)
        neurons = gif_neurons(job, shared)
    else:
        shared.run_regularly(SHARED_INPUT_STEP + SHARED_POTENTIAL_STEP)
        neurons = poisson_neurons(job, shared)
    synapses = plastic_synapses(neurons, shared, "arrived", constants)
    synapses.connect(j="0")
    synapses.set_states({"u": constants["U0"], "x": 1})
    return Model({job["name"]: neurons}, [shared, synapses])


def wire(synapses: b2.Synapses, job: Job, index: int) -> None:
    """Give each target its in-degree of distinct sources. Brian2 is fastest with synapses in their sources' order."""
    is_source = np.arange(len(synapses.source)) < job["connections"][index]["in_degree"]
    is_wired = np.tile(is_source[:, None], len(synapses.target))
    sources, targets = np.nonzero(np.random.default_rng([job["seed"], index]).permuted(is_wired, axis=0))
    synapses.connect(i=sources, j=targets)
    synapses.pre.when = "after_resets"


def delay_of(job: Job, connection: Job) -> b2.Quantity:
    """Return Brian2's delay. What arrives there acts in the step after."""
    return (connection["delay"] - job["dt"]) * b2.second


def receiving_variable(population: Job, source: Job) -> str:
    return f"g{source['receptor']}" if population["receptors"][source["receptor"]]["tau_s"] else "v"


def neurons_by_equations(population: Job) -> b2.NeuronGroup:
    slope, equations, reset = "(mu - v) / tau_m", [], "v = v_reset"
    if population["delta_t"]:
        slope += " + delta_t * exp((clip(v, -inf, v_spike) - v_th) / delta_t) / tau_m"
    if population["adaptation"]:
        slope += " - w"
        equations.append("dw/dt = (a * (v - e_l) - w) / (tau_w * second) : 1")
        reset += "\nw += b"
    for index, receptor in enumerate(population["receptors"]):
        if tau_s := receptor["tau_s"]:
            driving_force = 1 if receptor["reversal"] is None else f"({receptor['reversal']} - v)"
            slope += f" + g{index} * {driving_force} / {tau_s}"
            equations.append(f"dg{index}/dt = -g{index} / ({tau_s} * second) : 1")
    constants = {key: value for key, value in population.items() if isinstance(value, float)}
    neurons = b2.NeuronGroup(
        population["size"],
        "\n".join([f"dv/dt = ({slope}) / second : 1 (unless refractory)", *equations]),
        threshold="v >= v_spike",
        reset=reset,
        refractory=population["t_ref"] * b2.second,
        method="rk2",
        namespace=constants | (population["adaptation"] or {}),
    )
    neurons.v = population["v_init"]
    return neurons


def network_by_equations(job: Job) -> Model:
    model = Model({name: neurons_by_equations(population) for name, population in job["populations"].items()})
    for name, population in job["populations"].items():
        background = population["background"]
        variable, rate = receiving_variable(population, background), background["rate"] / N_INPUTS * b2.Hz
        model.others.append(b2.PoissonInput(model.populations[name], variable, N_INPUTS, rate, background["weight"]))
    for index, connection in enumerate(job["connections"]):
        ends = model.populations[connection["source"]], model.populations[connection["target"]]
        variable = receiving_variable(job["populations"][connection["target"]], connection)
        delay = delay_of(job, connection)
        if stp := connection["stp"]:
            synapses = plastic_synapses(*ends, variable, stp | {"weight": connection["weight"]}, delay=delay)
            wire(synapses, job, index)
            synapses.set_states({"u": stp["U0"], "x": 1})
        else:
            synapses = b2.Synapses(*ends, on_pre=f"{variable}_post += {connection['weight']}", delay=delay)
            wire(synapses, job, index)
        model.others.append(synapses)
    return model


def fast_neurons(job: Job, name: str) -> b2.NeuronGroup:
    """Return a population whose random numbers are drawn in a loop of their own, so that its step is vectorised."""
    population = job["populations"][name]
    if job["form"] == "table":
        limits = {f"limit{index}": limit for index, limit in enumerate(count_probabilities(job, name))}
        code = neuron_code(job, name, DIALECT, " + ".join(f"int(number > {limit})" for limit in limits))
        code.constants |= limits
        events = {}
    else:  # `number` is the time to the next background spike, in steps
        code = neuron_code(job, name, DIALECT, None)
        code.step.append("number -= 1")
        events = {"background": "number < 0"}
    variables = code.variables | code.spike_variables | {"number": 0.0}
    model = [*(f"{key} : 1" for key in variables), *(f"{key} : 1 (shared, constant)" for key in code.constants)]
    neurons = b2.NeuronGroup(
        population["size"], "\n".join(model), threshold=code.threshold, reset="\n".join(code.reset), events=events
    )
    neurons.set_states(variables | code.constants)
    neurons.run_regularly("\n".join(code.step), when="groups")
    if job["form"] == "table":
        neurons.run_regularly("number = rand()")
    else:
        background = population["background"]
        wait = f"-log(1 - rand()) / {background['rate'] * job['dt']}"
        neurons.number = wait
        neurons.run_on_event("background", f"g{background['receptor']} += background_jump\nnumber += {wait}")
    return neurons


def fast_network(job: Job) -> Model:
    b2.prefs.core.default_float_dtype = np.float32
    b2.prefs.codegen.cpp.extra_compile_args_gcc = FAST_FLAGS
    model = Model({name: fast_neurons(job, name) for name in job["populations"]})
    for index, connection in enumerate(job["connections"]):
        on_pre = f"g{connection['receptor']}_post += {jump(job, connection['target'], connection)}"
        if connection["stp"]:
            on_pre += f" * release{index}_pre"
        ends = model.populations[connection["source"]], model.populations[connection["target"]]
        synapses = b2.Synapses(*ends, on_pre=on_pre, delay=delay_of(job, connection))
        wire(synapses, job, index)
        model.others.append(synapses)
    return model


BUILDERS = {
    "equations": network_by_equations,
    "table": fast_network,
    "waiting_time": fast_network,
    "per_step": dense_network,
    "per_spike": dense_network,
}


def simulate(job: Job) -> Job:
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = []  # compile on one core
    b2.defaultclock.dt = job["dt"] * b2.second
    b2.seed(job["seed"])
    model = BUILDERS[job["form"]](job)
    monitors = {name: b2.PopulationRateMonitor(neurons) for name, neurons in model.populations.items()}
    network = b2.Network(*model.populations.values(), *model.others, *monitors.values())
    network.run(job["warmup"] * b2.second, namespace={})
    network.run(job["duration"] * b2.second, namespace={})
    b2.device.build(directory=job["folder"], run=False)
    b2.device.run(with_output=False)

    warmup_steps, bin_steps = round(job["warmup"] / job["dt"]), round(job["bin"] / job["dt"])
    activity = {
        name: monitor.rate_[warmup_steps:].reshape(-1, bin_steps).mean(axis=1).tolist()
        for name, monitor in monitors.items()
    }
    # The binary measures the CPU time of its last `run` itself.
    return {"seconds": b2.device._last_run_time, "A": activity}


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(simulate(json.loads(Path(sys.argv[1]).read_text()))))
