"""Run a job from `translate.to_brian2` in Brian2's C++ standalone mode: run_brian2.py JOB.json ANSWER.json.

In a dense network each neuron has one event-driven synapse onto a shared input, so a spike costs one update and not N.
With "per_spike" draws a neuron fires when its integrated hazard has used up an Exp(1) draw. That is harder to
read than comparing `rand()` with the hazard at each step, and faster.

In a sparse network of lif neurons, u and x belong to the source neuron, and weights and delays are constants. The
background is Brian2's "poisson_input", or comes "by_table" from one `rand()` for each neuron and step, which is faster.

The project is built in the job's "folder". A second run there compiles nothing.
"""

import json
import math
import sys
import time
from itertools import accumulate
from pathlib import Path
from typing import Any

import brian2 as b2
import numpy as np

Job = dict[str, Any]
Built = tuple[dict[str, b2.NeuronGroup], list[b2.BrianObject], Job]  # the populations, all else, and shared constants

INPUT_STEP = """
drive = mu * (1 - keep_m) + coupling * (I * from_current + y * from_release)
I = y + (I - y) * keep_s
y = 0
"""
POISSON_STEP = """
h = h * keep_m + drive
chance = step * r_max / (1 + exp(-beta * (h - h0)))
spent += chance
"""
SYNAPSE = """
du/dt = (U0 - u) / (tau_f * second) : 1 (event-driven)
dx/dt = (1 - x) / (tau_d * second) : 1 (event-driven)
"""
ON_SPIKE = """
y_post += u * x / (size * step)
x -= u * x
u += U * (1 - u)
"""
RELEASE = """
u{k} = {U0} + (u{k} - {U0}) * exp((t{k} - t / second) / {tau_f})
x{k} = 1 + (x{k} - 1) * exp((t{k} - t / second) / {tau_d})
r{k} = u{k} * x{k}
x{k} -= r{k}
u{k} += {U} * (1 - u{k})
t{k} = t / second
"""
INPUTS = 10_000  # behind a PoissonInput, whose count is binomial


def poisson_neurons(job: Job, shared: b2.NeuronGroup) -> b2.NeuronGroup:
    """They all have the same potential, which the shared input holds."""
    if job["draws"] == "per_step":
        neurons = b2.NeuronGroup(job["size"], "chance : 1 (linked)", threshold="rand() < chance")
        neurons.chance = b2.linked_var(shared, "chance")
        return neurons
    model = "spent : 1 (linked)\nbudget : 1"
    neurons = b2.NeuronGroup(job["size"], model, threshold="spent > budget", reset="budget -= log(1 - rand())")
    neurons.spent = b2.linked_var(shared, "spent")
    neurons.budget = "-log(1 - rand())"
    return neurons


def gif_neurons(job: Job, shared: b2.NeuronGroup) -> b2.NeuronGroup:
    hazard = "step * c * exp((v - v_th) / delta_u)"
    update = "v += int(not_refractory) * (v * (keep_m - 1) + drive)"
    threshold, reset = f"rand() < {hazard}", "v = v_reset"
    if job["draws"] == "per_spike":
        update += f"\nbudget -= int(not_refractory) * {hazard}"
        threshold, reset = "budget < 0", reset + "\nbudget = -log(1 - rand())"
    neurons = b2.NeuronGroup(
        job["size"],
        "v : 1\nbudget : 1\ndrive : 1 (linked)",
        threshold=threshold,
        reset=reset,
        refractory=job["constants"]["t_ref"] * b2.second,
    )
    neurons.drive = b2.linked_var(shared, "drive")
    neurons.v = job["constants"]["v_reset"]
    neurons.budget = "-log(1 - rand())"
    neurons.run_regularly(update, when="after_groups")
    return neurons


def dense_network(job: Job) -> Built:
    constants = job["constants"] | {"size": job["size"], "step": job["dt"]}
    is_gif = job["model"] == "gif"
    shared = b2.NeuronGroup(1, "\n".join(f"{name} : 1" for name in ("y", "I", "drive", "h", "chance", "spent")))
    shared.h = constants["mu"]
    shared.run_regularly(INPUT_STEP + ("" if is_gif else POISSON_STEP))
    neurons = (gif_neurons if is_gif else poisson_neurons)(job, shared)
    synapses = b2.Synapses(neurons, shared, SYNAPSE, on_pre=ON_SPIKE)
    synapses.connect(j="0")
    synapses.u, synapses.x = constants["U0"], 1
    return {job["name"]: neurons}, [shared, synapses], constants


def poisson_count(mean: float) -> str:
    """As an expression in `number`, which is uniform. It leaves out counts with a chance below 1e-9."""
    chances = [math.exp(-mean)]
    while 1 - sum(chances) > 1e-9:
        chances.append(chances[-1] * mean / len(chances))
    return " + ".join(f"int(number > {each})" for each in accumulate(chances))


def lif_neurons(job: Job, name: str) -> b2.NeuronGroup:
    """Filter k has the current Ik, and yk is what arrives there. Connection k has uk, xk and its last release rk."""
    own, dt = job["populations"][name], job["dt"]
    variables, update, rise, reset = ["v"], [], "v * (keep_m - 1) + mu * (1 - keep_m)", ["v = v_reset"]
    for each in own["background"] if job["draws"] == "by_table" else ():
        count = poisson_count(each["rate"] * dt)
        update += ["number = rand()", f"y{each['filter']} += {each['weight']} * ({count})"]
    afterwards = []
    for k, gains in enumerate(own["filters"]):
        variables.append(f"y{k}")
        rise += f" + y{k} * {gains['from_release'] / dt}"
        if gains["keep_s"]:
            variables.append(f"I{k}")
            rise += f" + I{k} * {gains['from_current'] / dt}"
            afterwards.append(f"I{k} = y{k} + (I{k} - y{k}) * {gains['keep_s']}")
        afterwards.append(f"y{k} = 0")
    starts = {"v": own["constants"]["v_reset"]}
    for k, link in enumerate(job["connections"]):
        if link["source"] == name and link["stp"]:
            starts |= {f"u{k}": link["stp"]["U0"], f"x{k}": 1.0, f"r{k}": 0.0, f"t{k}": 0.0}
            reset.append(RELEASE.format(k=k, **link["stp"]))
    neurons = b2.NeuronGroup(
        own["size"],
        "\n".join(f"{variable} : 1" for variable in dict.fromkeys([*variables, *starts])),
        threshold="v >= v_th",
        reset="\n".join(reset),
        refractory=own["constants"]["t_ref"] * b2.second,
        namespace=own["constants"],
    )
    neurons.set_states(starts)
    update += [f"v += int(not_refractory) * ({rise})", *afterwards]
    neurons.run_regularly("\n".join(update), when="after_groups")
    return neurons


def lif_network(job: Job) -> Built:
    groups, parts = {name: lif_neurons(job, name) for name in job["populations"]}, []
    for name, own in job["populations"].items():
        for each in own["background"] if job["draws"] == "poisson_input" else ():
            rate = each["rate"] / INPUTS * b2.Hz
            parts.append(b2.PoissonInput(groups[name], f"y{each['filter']}", INPUTS, rate, each["weight"]))
    for k, link in enumerate(job["connections"]):
        # The source is still refractory when its spike arrives, so rk is that spike's release.
        on_pre = f"y{link['filter']}_post += {link['weight']}" + (f" * r{k}_pre" if link["stp"] else "")
        delay = (link["delay"] - job["dt"]) * b2.second  # what arrives counts in the next step
        parts.append(b2.Synapses(groups[link["source"]], groups[link["target"]], on_pre=on_pre, delay=delay))
        parts[-1].pre.when = "after_resets"
        # Brian2 is quickest with synapses in the order of their sources.
        sources, targets = fixed_in_degree(len(parts[-1].source), len(parts[-1].target), link, job["seed"] + k)
        parts[-1].connect(i=sources, j=targets)
    return groups, parts, {}


def fixed_in_degree(sources: int, targets: int, link: Job, seed: int) -> tuple[np.ndarray, ...]:
    wired = np.tile(np.arange(sources)[:, None] < link["in_degree"], targets)
    return np.nonzero(np.random.default_rng(seed).permuted(wired, axis=0))


def simulate(job: Job) -> Job:
    started = time.perf_counter()
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = []
    b2.defaultclock.dt = job["dt"] * b2.second
    b2.seed(job["seed"])
    groups, parts, constants = (lif_network if job["model"] == "lif" else dense_network)(job)
    monitors = {name: b2.PopulationRateMonitor(neurons) for name, neurons in groups.items()}
    network = b2.Network(*groups.values(), *parts, *monitors.values())
    network.run(job["warmup"] * b2.second, namespace=constants)
    network.run(job["duration"] * b2.second, namespace=constants)
    b2.device.build(directory=job["folder"], run=False)
    built = time.perf_counter()
    b2.device.run(with_output=False)

    warmup, bin_steps = (round(job[key] / job["dt"]) for key in ("warmup", "bin"))
    return {
        "seconds": b2.device._last_run_time,  # the binary's own clock around the last `run`
        "setup_seconds": built - started,
        "A": {
            name: each.rate_[warmup:].reshape(-1, bin_steps).mean(axis=1).tolist() for name, each in monitors.items()
        },
        "version": b2.__version__,
    }


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(simulate(json.loads(Path(sys.argv[1]).read_text()))))
