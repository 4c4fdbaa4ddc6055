"""The rate at which a table of GIF cohorts stands still: one over the mean interval between spikes."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from stprun.equations.firing import integrated_hazard, quasi_renewal
from stprun.jit.elementary import LIMIT
from stprun.network.distributions import mean_of
from stprun.network.populations import IntegrateAndFireNeurons
from stprun.theory.stationary import Input

MAX_HISTORY_STEPS = 100_000
# Private noise acts much like a softer threshold, whose delta_u squared has gained this share of its variance.
_SOFTENING = 0.3


def rate(model: IntegrateAndFireNeurons, dt: float, given: Input) -> Any:
    """Between the points of a sweep t_ref and history are no whole numbers of steps, so the nearest are blended."""
    intervals = [
        sum(
            share * weight * _mean_interval(model, member, dt, first, max(last, first), given)
            for first, share in _nearest_steps(model.t_ref[member] / dt)
            for last, weight in _nearest_steps(model.history(dt)[member] / dt)
        )
        for member in range(len(model.size))
    ]
    return 1.0 / np.stack(intervals, axis=-1).reshape(given.mean.shape)


def _mean_interval(model: IntegrateAndFireNeurons, member: int, dt: float, first: int, last: int, given: Input) -> Any:
    """Neurons aged `first` to `last` steps can fire, and older ones form the pool."""
    assert model.escape
    tau_m, delta_u, v_th, v_reset = (
        mean_of(each)[member] for each in (model.tau_m, model.escape.delta_u, model.v_th, model.v_reset)
    )
    adaptation = tuple((term.jump[member], term.tau[member]) for term in model.adaptation)
    theta, raised, reset_left = _by_age(adaptation, delta_u, tau_m, dt, first, last)
    threshold = v_th - delta_u * math.log(model.escape.c[member] * tau_m) + theta  # at which the hazard is 1 / tau_m
    inputs = np.stack([each[..., member].reshape(-1, 1) for each in (given.mean, given.variance, given.own)])
    count, intervals = inputs.shape[1], []
    for free, variance, own in np.array_split(inputs, min(count, count * len(theta) // 2**16 + 1), axis=1):
        gaps = free + (v_reset - free) * reset_left - threshold - own * raised
        hazards = np.exp(np.clip(gaps / np.sqrt(delta_u**2 + _SOFTENING * variance), -LIMIT, LIMIT)) / tau_m
        before = np.column_stack([np.zeros(len(free)), hazards[:, :-2], hazards[:, -1]])
        per_step = integrated_hazard(before, hazards, dt)
        survival = np.exp(-per_step[:, :-1].cumsum(axis=1))
        in_pool = survival[:, -1] / -np.expm1(-per_step[:, -1])
        intervals.append(dt * (first + survival[:, :-1].sum(axis=1) + in_pool))
    return np.concatenate(intervals)


@lru_cache(maxsize=16)
def _by_age(
    adaptation: tuple[tuple[float, float], ...], delta_u: float, tau_m: float, dt: float, first: int, last: int
) -> tuple[Any, Any, Any]:
    """At each age and then in the pool: the threshold added by the last spike, the threshold added by each Hz of the
    population's own rate, and the share of the reset that is left.
    """
    ages = np.arange(first, last + 1)
    theta, tail = np.zeros(len(ages)), 0.0
    for jump, tau in adaptation:
        theta += jump * np.exp(-ages * dt / tau)
        tail += jump * tau * math.exp(-last * dt / tau)
    earlier = dt * quasi_renewal(theta, delta_u)
    raised = tail + np.append(earlier[::-1].cumsum()[::-1] - earlier - earlier[-1], 0.0)
    return np.append(theta, 0.0), raised, np.append(np.exp(-(ages - first + 1) * dt / tau_m), 0.0)


def _nearest_steps(count: float) -> list[tuple[int, float]]:
    below = math.floor(count + 1e-9)
    return [(below, 1.0)] if count - below < 1e-9 else [(below, below + 1 - count), (below + 1, count - below)]
