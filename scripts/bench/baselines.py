"""What the kernels are measured against: plain vectorised NumPy.

These versions run one recurrent population with one plastic connection, a delay of one step and no adaptation,
with the engine's own equations, and keep only the spike count.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stprun.config.load import Config
from stprun.equations import firing, membrane, stp

Floats = NDArray[np.float64]
Step = Callable[[float], tuple[int, NDArray[np.int64] | None]]  # from the drive to the count, and who fired


def _poisson(config: Config, micro: bool, random: np.random.Generator) -> Step:
    model, dt = config.populations["E"], config.dt
    shape, leak, h = model.transfer, math.exp(-dt / model.tau_m), model.mu.constant

    def step(drive: float) -> tuple[int, NDArray[np.int64] | None]:
        nonlocal h
        h = h * leak + drive
        rate = firing.transfer(firing.TRANSFER_KINDS[shape.kind], shape.scale, shape.beta, shape.h0, 1.0, h)
        n = random.poisson(model.size * rate * dt)
        return n, random.integers(model.size, size=n) if micro else None

    return step


def _gif_neurons(config: Config, random: np.random.Generator) -> Step:
    model, dt = config.populations["E"], config.dt
    V, last, age = np.full(model.size, model.v_reset), np.zeros(model.size), np.full(model.size, 10**9)
    leak, budget, held = math.exp(-dt / model.tau_m), random.exponential(size=model.size), config.steps(model.t_ref)

    def step(drive: float) -> tuple[int, NDArray[np.int64] | None]:
        age[:] += 1
        free = age >= held
        V[:] = np.where(free, V * leak + drive, V)
        now = free * model.c * np.exp((V - model.v_th) / model.delta_u)
        budget[:] -= firing.integrated_hazard(last, now, dt)
        last[:] = now
        fired = np.flatnonzero(budget < 0)
        V[fired], last[fired], age[fired], budget[fired] = model.v_reset, 0, 0, random.exponential(size=len(fired))
        return len(fired), fired

    return step


def _gif_cohorts(config: Config, random: np.random.Generator) -> Step:
    model, dt = config.populations["E"], config.dt
    table = np.zeros((4, config.steps(model.history) + 1))  # young to old, then the pool
    m, v, V, last = table
    m[-1], V[:] = model.size, model.v_reset
    leak, free = math.exp(-dt / model.tau_m), np.arange(1, len(m) + 1) >= config.steps(model.t_ref)

    def step(drive: float) -> tuple[int, NDArray[np.int64] | None]:
        V[:] = np.where(free, V * leak + drive, V)
        now = free * model.c * np.exp((V - model.v_th) / model.delta_u)
        P = -np.expm1(-firing.integrated_hazard(last, now, dt))
        correction = (model.size - m.sum()) / (v.sum() or math.inf)
        n = random.binomial(model.size, min(max(P @ (m + correction * v) / model.size, 0), 1))
        v[:], m[:], last[:] = (1 - P) ** 2 * v + P * m, (1 - P) * m, now
        table[:2, -1] += table[:2, -2]
        table[:, 1:-1] = table[:, :-2].copy()
        table[:, 0] = n, 0, model.v_reset, 0
        return n, None

    return step


def numpy_rate(config: Config, level: str) -> float:
    """The mean activity at micro or mf2."""
    model, link, dt, random = config.populations["E"], config.connections["EE"], config.dt, np.random.default_rng(1)
    N, U, U0, steps = model.size, link.stp.U, link.stp.U0, config.steps(config.duration)
    if model.model == "gif":
        fire = (_gif_neurons if level == "micro" else _gif_cohorts)(config, random)
    else:
        fire = _poisson(config, level == "micro", random)
    exponents = np.array(stp.decay_rates(link.stp.tau_f, link.stp.tau_d)) * dt
    decay, uptake, moments = np.exp(-exponents), membrane.phi(exponents), np.zeros(5)
    u, x, last = (np.full(N if level == "micro" else 0, value) for value in (U0, 1.0, 0.0))
    gains = [float(gain) for gain in membrane.filter_gains(dt, dt / model.tau_m, link.tau_s)[:3]]
    rest = -model.mu.constant * math.expm1(-dt / model.tau_m)
    y = current = spikes = 0.0
    for step in range(steps):
        rise, current = membrane.filter_step(current, y * dt, *gains)
        n, fired = fire(rest + link.coupling * rise)
        spikes += n
        if fired is not None:
            fades = np.exp(np.outer(exponents[:2], last[fired] - step))
            releases, u[fired], x[fired] = stp.spike_jump(*stp.relax(u[fired], x[fired], U0, *fades), U)
            last[fired], y = step, releases.sum() / (N * dt)
        else:
            m = moments.tolist()
            eps = stp.deviations(*stp.valid_covariance(m), *random.normal(size=2).tolist())
            noise = stp.noise_jump(U0 + m[0], 1 - m[1], U, U0, *eps)
            jump = (np.array(stp.mean_jump(m, U, U0)) * n + np.array(noise) * math.sqrt(n)) / N
            moments, y = decay * moments + uptake * jump, jump[1] / dt
    return spikes / (N * steps * dt)
