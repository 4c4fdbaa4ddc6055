"""Run a job from `jax_job.py` as a modeller would write it in JAX, on one thread: run_jax.py JOB.json ANSWER.json.

It is a `lax.scan` in double precision over Euler steps of the first-order (`macro1`) or the second-order (`mf2`) mean
field of Schmutz, Gerstner and Schwalger (2020), in their symbols: P, Q and R are the means of u^2, x^2 and u x.

The script tries several forms on a short run, and times the fastest. They differ in the unrolling of the loop, in the
random generator, and in whether a matrix of low rank is factorised.
"""

import itertools
import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

os.environ |= {"JAX_PLATFORMS": "cpu", "JAX_ENABLE_X64": "1", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}

import jax
import jax.numpy as jnp
import numpy as np

Job = dict[str, Any]
State = dict[str, jax.Array]
MOST_BY_INVERSION = 12  # spikes in a step
LARGE_MEAN = 3.0  # spikes in a step, from which on the count is drawn from a skewed normal distribution


class Form(NamedTuple):
    unroll: int
    generator: str
    is_factorised: bool


def poisson_count(mean: jax.Array, uniform: jax.Array, most_mean: float) -> jax.Array:
    """Return a Poisson count, many times faster than `jax.random.poisson` would. It is approximate for a large mean."""
    mass = jnp.exp(-mean)
    cumulative, count = mass, 0.0
    for k in range(1, MOST_BY_INVERSION + 1):
        count += uniform > cumulative
        mass *= mean / k
        cumulative += mass
    if most_mean <= LARGE_MEAN:
        return count
    z = jax.scipy.special.ndtri(uniform)
    skewed_normal = jnp.maximum(jnp.round(mean + jnp.sqrt(mean) * z + (z * z - 1) / 6), 0.0)
    return jnp.where(mean < LARGE_MEAN, count, skewed_normal)


def coupling_of(job: Job, form: Form) -> Callable[[jax.Array], jax.Array]:
    coupling = np.array(job["coupling"])
    if coupling.ndim == 0:
        return lambda y: coupling * y
    if not form.is_factorised:
        return lambda y: jnp.dot(coupling, y)
    left, values, right = np.linalg.svd(coupling)
    kept = values > 1e-9 * values[0]
    return lambda y: jnp.dot(left[:, kept] * values[kept], jnp.dot(right[kept], y))


def first_order(job: Job, state: State, load: jax.Array, _: jax.Array) -> State:
    """Return the release in a step, and the synapses after it. `load` is the step's spikes for each neuron."""
    u, x = state.get("u", job["U0"]), state["x"]
    released = u * x * load
    new = {"released": released, "x": x + job["dt"] / job["tau_d"] * (1 - x) - released}
    if job["tau_f"]:
        new["u"] = u + job["dt"] / job["tau_f"] * (job["U0"] - u) + job["U"] * (1 - u) * load
    return new


def second_order_depression(job: Job, state: State, load: jax.Array, normals: jax.Array) -> State:
    """Return the same for `mf2` without facilitation, which needs only two of the five moments."""
    u, x, Q, recovery = job["U0"], state["x"], state["Q"], job["dt"] / job["tau_d"]
    noise = jnp.sqrt(jnp.maximum(Q - x * x, 0.0) * load / job["size"]) * normals[0]
    released = u * (x * load + noise)
    return {
        "released": released,
        "x": x + recovery * (1 - x) - released,
        "Q": Q + 2 * recovery * (x - Q) - u * (2 - u) * (Q * load + 2 * x * noise),
    }


def second_order(job: Job, state: State, load: jax.Array, normals: jax.Array) -> State:
    """Return the same for `mf2` with facilitation."""
    U, U0, fading, recovery = job["U"], job["U0"], job["dt"] / job["tau_f"], job["dt"] / job["tau_d"]
    u, x, P, Q, R = (state[name] for name in "uxPQR")
    var_u, var_x, cov = P - u * u, Q - x * x, R - u * x

    # How far the synapses that spike are from the means, summed over the step's spikes and divided by their number N.
    sd_u, sd_x = jnp.sqrt(jnp.maximum(var_u, 1e-30)), jnp.sqrt(jnp.maximum(var_x, 1e-30))
    correlation, scale = jnp.clip(cov / (sd_u * sd_x), -1.0, 1.0), jnp.sqrt(load / job["size"])
    eps_u = scale * sd_u * normals[0]
    eps_x = scale * sd_x * (correlation * normals[0] + jnp.sqrt(1 - correlation**2) * normals[1])

    R_by_x, R_by_u = U * (1 - u) ** 2 - u * u, 2 * (U * (u - 1) - u)
    jump_u = U * (1 - u) * load - U * eps_u
    released = R * load + u * eps_x + x * eps_u
    jump_P = U * (P * (U - 2) - 2 * u * (U - 1) + U) * load + 2 * U * (1 + u * (U - 2) - U) * eps_u
    jump_Q = (P * Q - 2 * Q * u + 2 * (R + (u - 2) * x) * cov) * load
    jump_Q += 2 * (u - 1) * x * x * eps_u + 2 * u * (u - 2) * x * eps_x
    jump_R = (R_by_x * x + (U - 1) * x * var_u + R_by_u * cov) * load + R_by_u * x * eps_u + R_by_x * eps_x
    return {
        "released": released,
        "u": u + fading * (U0 - u) + jump_u,
        "x": x + recovery * (1 - x) - released,
        "P": P + 2 * fading * (U0 * u - P) + jump_P,
        "Q": Q + 2 * recovery * (x - Q) + jump_Q,
        "R": R + fading * (U0 * x - R) + recovery * (u - R) + jump_R,
    }


def synapses_of(job: Job) -> tuple[Callable[..., State], dict[str, float], int]:
    """Return the synapses' step, their state at rest, and the number of normal draws that a step needs."""
    U0 = job["U0"]
    if job["level"] == "macro1":
        return first_order, {"x": 1.0, "u": U0} if job["tau_f"] else {"x": 1.0}, 0
    if not job["tau_f"]:
        return second_order_depression, {"x": 1.0, "Q": 1.0}, 1
    return second_order, {"u": U0, "x": 1.0, "P": U0 * U0, "Q": 1.0, "R": U0}, 2


def program(job: Job, form: Form) -> Callable[[jax.Array, jax.Array], jax.Array]:
    """Return a function of mu and of a random key for each bin, which gives the activity as (bin, population)."""
    dt, size, tau_m, tau_s = job["dt"], job["size"], job["tau_m"], job["tau_s"]
    couple, transfer = coupling_of(job, form), getattr(jax.nn, job["transfer"])
    step_synapses, at_rest, n_normals = synapses_of(job)
    leak, bin_steps = np.exp(-dt / tau_m), round(job["bin"] / dt)
    # Where the transfer has no bound, the comparison of the rates shows whether inversion alone is enough.
    most_mean = job["scale"] * dt * size if job["transfer"] == "sigmoid" else 0.0

    def step(mu: jax.Array, state: State, uniform: jax.Array, normals: jax.Array) -> State:
        new, drive = {}, couple(state["released"] / dt)
        if tau_s:
            decay = np.exp(-dt / tau_s)
            new["I"] = drive + (state["I"] - drive) * decay
            drive += (state["I"] - drive) * (1 - decay) * tau_s / dt
        new["h"] = state["h"] * leak + (mu + tau_m * drive) * (1 - leak)
        load = job["scale"] * transfer(job["beta"] * (new["h"] - job["h0"])) * dt
        if n_normals:
            load = poisson_count(size * load, uniform, most_mean) / size
        return new | step_synapses(job, state, load, normals) | {"spikes": state["spikes"] + load}

    def run(mu: jax.Array, keys: jax.Array) -> jax.Array:
        def one_bin(state: State, key: jax.Array) -> tuple[State, jax.Array]:
            draws = None, None
            if n_normals:
                first, second = jax.random.split(key)
                uniforms = jax.random.uniform(first, (bin_steps, len(mu)), minval=1e-12)
                draws = uniforms, jax.random.normal(second, (bin_steps, n_normals, len(mu)), jnp.float32)
            state, _ = jax.lax.scan(
                lambda before, drawn: (step(mu, before, *drawn), None),
                state | {"spikes": jnp.zeros_like(mu)},
                draws,
                length=bin_steps,
                unroll=form.unroll,
            )
            return state, state["spikes"] / job["bin"]

        start = at_rest | {"released": 0.0, "spikes": 0.0}
        if tau_s:
            start["I"] = 0.0
        state = {name: jnp.full_like(mu, value) for name, value in start.items()}
        return jax.lax.scan(one_bin, state | {"h": mu}, keys)[1]

    return run


def time_form(job: Job, form: Form, n_bins: int) -> Job:
    mu, keys = jnp.array(job["mu"]), jax.random.split(jax.random.key(job["seed"], impl=form.generator), n_bins)
    run = jax.jit(program(job, form)).lower(mu, keys).compile()
    started = time.process_time()
    activity = np.asarray(run(mu, keys))
    seconds = time.process_time() - started
    return {"seconds": seconds, "A": {job["name"]: activity.mean(axis=1).tolist()}}


def simulate(job: Job) -> Job:
    assert job["warmup"] == 0, "the script has no warm-up"
    coupling, n_bins = np.atleast_2d(job["coupling"]), round(job["duration"] / job["bin"])
    generators = ["threefry2x32"] if job["level"] == "macro1" else ["threefry2x32", "unsafe_rbg"]
    factorising = [False, True] if np.linalg.matrix_rank(coupling) < len(coupling) / 2 else [False]
    forms = itertools.starmap(Form, itertools.product([1, 4], generators, factorising))
    fastest = min(forms, key=lambda form: time_form(job, form, n_bins // 10)["seconds"])
    return time_form(job, fastest, n_bins)


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(simulate(json.loads(Path(sys.argv[1]).read_text()))))
