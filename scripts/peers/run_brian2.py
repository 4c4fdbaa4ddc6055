"""Run a job from `translate.to_brian2` in Brian2's C++ standalone mode: run_brian2.py JOB.json ANSWER.json.

Each neuron has one event-driven synapse onto a single shared input, so a spike costs one update and not N.
With "per_spike" draws a neuron fires when its integrated hazard has used up an Exp(1) draw. That is harder to
read than comparing `rand()` with the hazard at each step, and faster.

The project is built in the job's "folder". A second run there compiles nothing.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import brian2 as b2

Job = dict[str, Any]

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


def simulate(job: Job) -> Job:
    started = time.perf_counter()
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = []
    b2.defaultclock.dt = job["dt"] * b2.second
    b2.seed(job["seed"])
    constants = job["constants"] | {"size": job["size"], "step": job["dt"]}
    is_gif = job["model"] == "gif"

    shared = b2.NeuronGroup(1, "\n".join(f"{name} : 1" for name in ("y", "I", "drive", "h", "chance", "spent")))
    shared.h = constants["mu"]
    shared.run_regularly(INPUT_STEP + ("" if is_gif else POISSON_STEP))
    neurons = (gif_neurons if is_gif else poisson_neurons)(job, shared)
    synapses = b2.Synapses(neurons, shared, SYNAPSE, on_pre=ON_SPIKE)
    synapses.connect(j="0")
    synapses.u, synapses.x = constants["U0"], 1
    monitor = b2.PopulationRateMonitor(neurons)
    network = b2.Network(shared, neurons, synapses, monitor)
    network.run(job["warmup"] * b2.second, namespace=constants)
    network.run(job["duration"] * b2.second, namespace=constants)
    b2.device.build(directory=job["folder"], run=False)
    built = time.perf_counter()
    b2.device.run(with_output=False)

    steps = monitor.rate_[round(job["warmup"] / job["dt"]) :]
    return {
        "seconds": b2.device._last_run_time,  # the binary's own clock around the last `run`
        "setup_seconds": built - started,
        "A": {job["name"]: steps.reshape(-1, round(job["bin"] / job["dt"])).mean(axis=1).tolist()},
        "version": b2.__version__,
    }


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(simulate(json.loads(Path(sys.argv[1]).read_text()))))
