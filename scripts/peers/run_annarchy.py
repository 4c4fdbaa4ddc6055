"""Run a job from `sparse_job.py` in ANNarchy, on one thread: run_annarchy.py JOB.json ANSWER.json.

This is the fastest form that we found: the code of `sparse_code.py` in single precision, and synapses that are stored
by their source. A neuron's background count in a step is the number of cumulative Poisson probabilities that lie below
one uniform number. The job's "form" says where that number comes from:

- "own_generator": ANNarchy's `Uniform`.
- "handwritten_generator": a 32-bit linear congruential generator in the neuron's equations. The compiler can vectorise
  it, but it is far too weak for published results.

The network is compiled in the job's "folder". A second run there compiles nothing.
"""

import json
import os
import sys
import time
from pathlib import Path

import ANNarchy as ann
import numpy as np
from sparse_code import Dialect, Job, count_probabilities, jump, neuron_code

DIALECT = Dialect(indicator="ite({}, 1.0, 0.0)".format, time="0.001 * t", receptor="g_input{}".format)
FLAGS = "-O3 -ffast-math -march=native -fwrapv"


def add_population(network: ann.Network, job: Job, name: str, random: np.random.Generator) -> ann.Population:
    probabilities, size = count_probabilities(job, name), job["populations"][name]["size"]
    if job["form"] == "own_generator":
        draw = "number = Uniform(0.0, 1.0)"
        limits = [ann.Parameter(probability, locality="global") for probability in probabilities]
    else:  # `number` is uniform over the 32-bit integers
        draw = "number = 1664525 * number + 1013904223 : int"
        integers = [round((probability - 0.5) * 2**32) for probability in probabilities]
        limits = [ann.Parameter(integer, locality="global", type=int) for integer in integers]
    count = " + ".join(DIALECT.indicator(f"number > limit{index}") for index in range(len(limits)))
    code = neuron_code(job, name, DIALECT, count)
    parameters = {f"limit{index}": limit for index, limit in enumerate(limits)}
    parameters |= {key: ann.Parameter(value, locality="global") for key, value in code.constants.items()}
    parameters |= {key: ann.Parameter(value, locality="local") for key, value in code.spike_variables.items()}
    neuron = ann.Neuron(parameters=parameters, equations=[draw, *code.step], spike=code.threshold, reset=code.reset)
    population = network.create(size, neuron)
    population.set(code.variables)
    if job["form"] != "own_generator":
        population.number = random.integers(-(2**31), 2**31, size)
    return population


def add_projection(network: ann.Network, job: Job, index: int, populations: dict[str, ann.Population]) -> None:
    connection = job["connections"][index]
    synapse = ann.Synapse(pre_spike=f"g_target += w * pre.release{index}" if connection["stp"] else "g_target += w")
    source, target = populations[connection["source"]], populations[connection["target"]]
    network.connect(source, target, f"input{connection['receptor']}", synapse).fixed_number_pre(
        connection["in_degree"],
        weights=jump(job, connection["target"], connection),
        delays=1e3 * connection["delay"],
        allow_self_connections=True,
        storage_format="csr",
        storage_order="pre_to_post",
    )


def simulate(job: Job) -> Job:
    random = np.random.default_rng(job["seed"])
    network = ann.Network(dt=1e3 * job["dt"], seed=job["seed"])
    network.config(dtype=ann.float32, num_threads=1)
    populations = {name: add_population(network, job, name, random) for name in job["populations"]}
    for index in range(len(job["connections"])):
        add_projection(network, job, index, populations)
    monitors = {name: network.monitor(population, "spike") for name, population in populations.items()}
    Path(job["folder"]).parent.mkdir(exist_ok=True)
    network.compile(directory=job["folder"], compiler_flags=FLAGS, silent=True)

    network.simulate(1e3 * job["warmup"])
    started = time.process_time()
    network.simulate(1e3 * job["duration"])
    seconds = time.process_time() - started

    edges = job["warmup"] - job["dt"] / 2 + job["bin"] * np.arange(round(job["duration"] / job["bin"]) + 1)
    activity = {}
    for name, monitor in monitors.items():
        steps = np.concatenate(list(monitor.get("spike").values()))
        counts, _ = np.histogram(job["dt"] * steps, edges)
        activity[name] = (counts / (populations[name].size * job["bin"])).tolist()
    return {"seconds": seconds, "A": activity}


if __name__ == "__main__":
    # With the environment's Python first on the path, cmake finds nanobind.
    os.environ["PATH"] = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
    Path(sys.argv[2]).write_text(json.dumps(simulate(json.loads(Path(sys.argv[1]).read_text()))))
