"""Populations as plain numbers, and the rate at which each fires under a constant input."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from stprun.compiled.elementary import LIMIT
from stprun.equations import neurons
from stprun.theory.solution import Array

# Fixed points are sought up to this rate in Hz, where a transfer function has no bound of its own.
MAX_RATE = 1e6


@dataclass(frozen=True)
class Source:
    name: str
    size: float
    drive: float  # its rate
    count_noise: bool


@dataclass(frozen=True)
class RatePopulation:
    name: str
    size: float
    drive: float  # mu
    tau_m: float
    kind: int
    scale: float
    beta: float
    h0: float

    @property
    def max_rate(self) -> float:
        return self.scale if self.kind == neurons.SIGMOID else MAX_RATE

    def rate(self, h: Any) -> Any:
        if isinstance(h, np.ndarray):
            return np.array([self.rate(each) for each in h.tolist()])
        return neurons.transfer(self.kind, self.scale, self.beta, self.h0, h)

    def slope(self, h: float) -> float:
        """d rate / d h, by a difference of fourth order: `transfer` has branches, so it takes no complex nudge."""
        if self.beta == 0:
            return 0.0
        step = max(1e-3 / self.beta, 1e-9 * abs(h))
        near, far = (self.rate(h + each) - self.rate(h - each) for each in (step, 2 * step))
        return (8.0 * near - far) / (12.0 * step)

    def stationary_rate(self, h: Any, _own_rate: Any) -> Any:
        return self.rate(h)


@dataclass(frozen=True)
class GifPopulation:
    name: str
    drive: float  # mu
    tau_m: float
    t_ref: float
    v_reset: float
    v_th: float
    c: float
    delta_u: float
    adaptation: tuple[tuple[float, float], ...]  # jump and tau
    history: float
    dt: float

    @property
    def max_rate(self) -> float:
        return 1.0 / self.t_ref

    def stationary_rate(self, h: Any, own_rate: Any) -> Any:
        """One over the mean interval between spikes at free potential h, with thresholds adapted to `own_rate`.

        Between the points of a sweep t_ref and history are no whole numbers of steps, so the nearest are blended.
        """
        h, own_rate = np.broadcast_arrays(h, own_rate)
        interval = sum(
            share * weight * self._mean_interval(h.ravel(), own_rate.ravel(), first, max(last, first))
            for first, share in _nearest_steps(self.t_ref / self.dt)
            for last, weight in _nearest_steps(self.history / self.dt)
        )
        return 1.0 / np.asarray(interval) if h.ndim else 1.0 / np.asarray(interval).item()

    def _mean_interval(self, h: Array, own_rate: Array, first: int, last: int) -> Array:
        """The cohort scheme at rest. Neurons aged `first` to `last` steps can fire, and older ones form the pool."""
        dt = self.dt
        theta, raised, reset_left = _by_age(self.adaptation, self.delta_u, self.tau_m, dt, first, last)
        threshold = self.v_th + theta
        intervals = []
        for block in np.array_split(np.arange(len(h)), min(len(h), len(h) * len(theta) // 2**16 + 1)):
            free, rate = h[block, None], own_rate[block, None]
            hazards = self.hazards(free + (self.v_reset - free) * reset_left - threshold - rate * raised)
            before = np.column_stack([np.zeros(len(block)), hazards[:, :-2], hazards[:, -1]])
            per_step: Any = neurons.integrated_hazard(before, hazards, dt)  # type: ignore[arg-type]
            survival = np.exp(-per_step[:, :-1].cumsum(axis=1))
            in_pool = survival[:, -1] / -np.expm1(-per_step[:, -1])
            intervals.append(dt * (first + survival[:, :-1].sum(axis=1) + in_pool))
        return np.concatenate(intervals)

    def hazards(self, gaps: Array) -> Array:
        """`neurons.hazard` for arrays, which its branches don't allow."""
        return self.c * np.exp(np.clip(gaps / self.delta_u, -LIMIT, LIMIT))


@lru_cache(maxsize=16)
def _by_age(
    adaptation: tuple[tuple[float, float], ...], delta_u: float, tau_m: float, dt: float, first: int, last: int
) -> tuple[Array, Array, Array]:
    """At each age and then in the pool: the threshold added by the last spike, the threshold added by each Hz of the
    population's own rate, and the share of the reset that is left.
    """
    ages = np.arange(first, last + 1)
    theta, tail = np.zeros(len(ages)), 0.0
    for jump, tau in adaptation:
        theta += jump * np.exp(-ages * dt / tau)
        tail += jump * tau * math.exp(-last * dt / tau)
    earlier = dt * neurons.quasi_renewal(theta, delta_u)
    raised = tail + np.append(earlier[::-1].cumsum()[::-1] - earlier - earlier[-1], 0.0)
    return np.append(theta, 0.0), raised, np.append(np.exp(-(ages - first + 1) * dt / tau_m), 0.0)


def _nearest_steps(count: float) -> list[tuple[int, float]]:
    below = math.floor(count + 1e-9)
    return [(below, 1.0)] if count - below < 1e-9 else [(below, below + 1 - count), (below + 1, count - below)]


Population = Source | RatePopulation | GifPopulation
