"""Run a job from `translate.to_nest` in NEST, on one thread: run_nest.py JOB.json ANSWER.json.

A job with "spike_times" sends those through one synapse instead, and answers with the weight of each.
"""

import json
import math
import sys
import time
from pathlib import Path
from typing import Any

import nest
import numpy as np

Job = dict[str, Any]


def drawn(value: Any, least: float = -math.inf) -> Any:
    """A number as it is, and a spread as NEST's parameter."""
    if not isinstance(value, dict):
        return value
    if value["kind"] == "uniform":
        draw = nest.random.uniform(value["min"], value["max"])
    elif value["kind"] == "normal":
        draw = nest.random.normal(value["mean"], value["sd"])
    else:
        width = math.sqrt(math.log1p((value["sd"] / value["mean"]) ** 2))
        draw = nest.random.lognormal(math.log(value["mean"]) - width**2 / 2, width)
    low, high = (end if value[key] is None else value[key] for key, end in (("min", -math.inf), ("max", math.inf)))
    return nest.math.max(nest.math.redraw(draw, low, high) * value["scale"] + value["shift"], least)


def simulate_network(job: Job) -> Job:
    nest.set(resolution=job["dt"], rng_seed=job["seed"], local_num_threads=1)
    started = time.perf_counter()
    lumped = job["model"] == "gif_pop_psc_exp"
    nodes, recorders = {}, {}
    for name, population in job["populations"].items():
        params = {key: drawn(value) for key, value in population["params"].items()}
        nodes[name] = nest.Create(job["model"], 1 if lumped else population["size"], params)
    for link in job["connections"]:
        synapse = link["synapse"]
        synapse = synapse | {"weight": drawn(synapse["weight"]), "delay": drawn(synapse["delay"], job["dt"])}
        nest.Connect(nodes[link["source"]], nodes[link["target"]], link["rule"], synapse)
    # NEST exchanges spikes once per shortest delay, so a device mustn't bring a shorter one.
    tap = {"delay": nest.min_delay if job["connections"] else 1.0}
    for name, population in nodes.items():
        for each in job["populations"][name]["generators"]:
            generator = nest.Create(each["model"], params=each["params"])
            nest.Connect(generator, population, syn_spec=tap | {"weight": each["weight"]})
        if lumped:
            recorders[name] = nest.Create("multimeter", params={"record_from": ["n_events"], "interval": job["dt"]})
            nest.Connect(recorders[name], population, syn_spec=tap)
        else:
            recorders[name] = nest.Create("spike_recorder")
            nest.Connect(population, recorders[name], syn_spec=tap)
    with nest.RunManager():
        built = time.perf_counter()
        nest.Run(job["warmup"])
        warm = time.perf_counter()
        nest.Run(job["duration"])
        ended = time.perf_counter()
        nest.Run(2 * tap["delay"])  # the last events are still on their way to the recorders

    # A spike carries the time at which its step ends.
    edges = job["warmup"] + job["dt"] / 2 + job["bin"] * np.arange(round(job["duration"] / job["bin"]) + 1)
    activity = {}
    for name, recorder in recorders.items():
        events = recorder.events
        counts, _ = np.histogram(events["times"], edges, weights=events["n_events"] if lumped else None)
        activity[name] = (counts / (job["populations"][name]["size"] * job["bin"] * 1e-3)).tolist()
    return {"seconds": ended - warm, "setup_seconds": built - started, "A": activity}


def probe_synapse(job: Job) -> Job:
    source, recorder = nest.Create("parrot_neuron"), nest.Create("weight_recorder")
    nest.Connect(nest.Create("spike_generator", params={"spike_times": job["spike_times"]}), source)
    nest.CopyModel(job["model"], "probe", {"weight_recorder": recorder})
    nest.Connect(source, nest.Create("iaf_psc_exp"), syn_spec={"synapse_model": "probe"} | job["params"])
    nest.Simulate(job["spike_times"][-1] + 10.0)
    return {"weights": [float(weight) for weight in recorder.events["weights"]]}


if __name__ == "__main__":
    nest.verbosity = nest.VerbosityLevel.ERROR
    job = json.loads(Path(sys.argv[1]).read_text())
    answer = probe_synapse(job) if "spike_times" in job else simulate_network(job)
    Path(sys.argv[2]).write_text(json.dumps(answer | {"version": nest.__version__}))
