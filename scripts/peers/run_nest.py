"""Run a job from `nest_job.py` in NEST, on one thread: run_nest.py JOB.json ANSWER.json.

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


def drawn(value: float | Job, least: float = -math.inf) -> Any:
    """Return a number as it is, and the description of a distribution as a random parameter of NEST."""
    if not isinstance(value, dict):
        return value
    if value["kind"] == "uniform":
        draw = nest.random.uniform(value["min"], value["max"])
    elif value["kind"] == "normal":
        draw = nest.random.normal(value["mean"], value["sd"])
    else:
        width = math.sqrt(math.log1p((value["sd"] / value["mean"]) ** 2))
        draw = nest.random.lognormal(math.log(value["mean"]) - width**2 / 2, width)
    low = -math.inf if value["min"] is None else value["min"]
    high = math.inf if value["max"] is None else value["max"]
    return nest.math.max(nest.math.redraw(draw, low, high) * value["scale"] + value["shift"], least)


def simulate_network(job: Job) -> Job:
    nest.set(resolution=job["dt"], rng_seed=job["seed"], local_num_threads=1)
    is_population_model = job["model"] == "gif_pop_psc_exp"
    nodes, recorders = {}, {}
    for name, population in job["populations"].items():
        params = {key: drawn(value) for key, value in population["params"].items()}
        nodes[name] = nest.Create(job["model"], 1 if is_population_model else population["size"], params)
    for link in job["connections"]:
        synapse = link["synapse"]
        synapse = synapse | {"weight": drawn(synapse["weight"]), "delay": drawn(synapse["delay"], job["dt"])}
        nest.Connect(nodes[link["source"]], nodes[link["target"]], link["rule"], synapse)
    # NEST exchanges spikes once per shortest delay, so a device mustn't bring a shorter one.
    device_synapse = {"delay": nest.min_delay if job["connections"] else 1.0}
    for name, population in nodes.items():
        for device in job["populations"][name]["generators"]:
            generator = nest.Create(device["model"], params=device["params"])
            nest.Connect(generator, population, syn_spec=device_synapse | {"weight": device["weight"]})
        if is_population_model:
            recorders[name] = nest.Create("multimeter", params={"record_from": ["n_events"], "interval": job["dt"]})
            nest.Connect(recorders[name], population, syn_spec=device_synapse)
        else:
            recorders[name] = nest.Create("spike_recorder")
            nest.Connect(population, recorders[name], syn_spec=device_synapse)
    with nest.RunManager():
        nest.Run(job["warmup"])
        started = time.process_time()
        nest.Run(job["duration"])
        seconds = time.process_time() - started
        nest.Run(2 * device_synapse["delay"])  # the last events are still on their way to the recorders

    # A spike carries the time at which its step ends.
    edges = job["warmup"] + job["dt"] / 2 + job["bin"] * np.arange(round(job["duration"] / job["bin"]) + 1)
    activity = {}
    for name, recorder in recorders.items():
        events = recorder.events
        counts, _ = np.histogram(events["times"], edges, weights=events["n_events"] if is_population_model else None)
        activity[name] = (counts / (job["populations"][name]["size"] * job["bin"] * 1e-3)).tolist()
    return {"seconds": seconds, "A": activity}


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
    Path(sys.argv[2]).write_text(json.dumps(answer))
