"""Poisson populations with plastic synapses, as a modeller would write them in JAX: float64, `lax.scan`, on the CPU.

python run_jax.py JOB.json ANSWER.json. A job has one array of populations and one connection onto it, in s, Hz and mV.
Its `coupling` is a number, for populations that run side by side, or a matrix.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ |= {"JAX_PLATFORMS": "cpu", "JAX_ENABLE_X64": "1", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}

import jax
import jax.numpy as jnp
import numpy as np

MOST_SPIKES = 12  # in a step


def count_of(mean: Any, uniform: Any) -> Any:
    """A Poisson count by inversion, which is many times faster than `jax.random.poisson`."""
    chance = jnp.exp(-mean)
    below, count = chance, 0.0
    for k in range(1, MOST_SPIKES + 1):
        count, chance = count + (uniform > below), chance * mean / k
        below = below + chance
    return count


def coupled(job: dict[str, Any]) -> Callable[[Any], Any]:
    coupling = np.array(job["coupling"])
    if not coupling.ndim:
        return lambda y: coupling * y
    if not job["low_rank"]:
        return lambda y: jnp.dot(coupling, y)
    left, sizes, right = np.linalg.svd(coupling)
    kept = sizes > 1e-9 * sizes[0]
    return lambda y: jnp.dot(left[:, kept] * sizes[kept], jnp.dot(right[kept], y))


def program(job: dict[str, Any]) -> Callable[[Any], Any]:
    dt, N, U, tau_m, tau_s, tau_d, tau_f = (job[key] for key in ("dt", "size", "U", "tau_m", "tau_s", "tau_d", "tau_f"))
    couple, shape = coupled(job), {"sigmoid": jax.nn.sigmoid, "softplus": jax.nn.softplus}[job["transfer"]]
    leak, decay = np.exp(-dt / tau_m), np.exp(-dt / tau_s) if tau_s else 0.0

    def step(mu: Any, state: dict[str, Any], noise: Any) -> dict[str, Any]:
        new, x, u, drive = {}, state["x"], state.get("u", U), couple(state["y"])
        if tau_s:
            new["I"] = drive + (state["I"] - drive) * decay
            drive = drive + (state["I"] - drive) * (1 - decay) * tau_s / dt
        new["h"] = state["h"] * leak + (mu + tau_m * drive) * (1 - leak)
        load = job["scale"] * shape(job["beta"] * (new["h"] - job["h0"])) * dt
        released = u * x * load
        if job["noisy"]:  # written for depression alone, which needs two moments of the five
            load = count_of(N * load, noise[0]) / N
            scatter = jnp.sqrt(jnp.maximum(state["Q"] - x * x, 0.0) * load / N) * noise[1]
            released = U * (x * load + scatter)
            new["Q"] = (
                state["Q"] + 2 * dt / tau_d * (x - state["Q"]) - U * (2 - U) * (state["Q"] * load + 2 * x * scatter)
            )
        if tau_f:
            new["u"] = u + dt / tau_f * (U - u) + U * (1 - u) * load
        return new | {"x": x + dt / tau_d * (1 - x) - released, "y": released / dt, "A": state["A"] + load}

    def run(mu: Any) -> Any:
        def one_bin(state: dict[str, Any], key: Any) -> tuple[dict[str, Any], Any]:
            noise, (first, second), size = None, jax.random.split(key), (job["bin_steps"], len(mu))
            if job["noisy"]:
                noise = jax.random.uniform(first, size), jax.random.normal(second, size)
            state, _ = jax.lax.scan(
                lambda own, draws: (step(mu, own, draws), None),
                state | {"A": 0 * mu},
                noise,
                length=job["bin_steps"],
                unroll=job["unroll"],
            )
            return state, state["A"] / (job["bin_steps"] * dt)

        start = {"h": mu, "x": 1.0, "y": 0.0, "A": 0.0}
        start |= {
            key: value for key, value, used in (("I", 0.0, tau_s), ("u", U, tau_f), ("Q", 1.0, job["noisy"])) if used
        }
        keys = jax.random.split(jax.random.key(job["seed"]), job["bins"])
        return jax.lax.scan(one_bin, {key: value + 0 * mu for key, value in start.items()}, keys)[1]

    return run


def main(job: dict[str, Any]) -> dict[str, Any]:
    mu, started = jnp.array(job["mu"]), time.perf_counter()
    run = jax.jit(program(job)).lower(mu).compile()
    compiled = time.perf_counter()
    activity = np.asarray(run(mu))
    seconds = time.perf_counter() - compiled
    return {"seconds": seconds, "setup_seconds": compiled - started, "A": activity.mean(axis=1).tolist()}


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(main(json.loads(Path(sys.argv[1]).read_text()))))
