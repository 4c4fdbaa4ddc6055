"""Neurons: the membrane and its synaptic filter, the transfer functions, and the escape noise of GIF neurons.

dV/dt = (mu - V) / tau_m + coupling * I        tau_s dI/dt = y - I
"""

import math
from typing import Any

import numpy as np

from stprun.compiled.exponential import fast_exp
from stprun.compiled.jit import kernel

SIGMOID, SOFTPLUS, EXPONENTIAL = range(3)
TRANSFER_KINDS = {"sigmoid": SIGMOID, "softplus": SOFTPLUS, "exponential": EXPONENTIAL}


def phi(z: float) -> float:
    """(1 - e^(-z)) / z: what is left at the end of a step of an input that was spread evenly over it."""
    return -math.expm1(-z) / z if z else 1.0


def filter_gains(dt: float, tau_m: float, tau_s: float) -> tuple[float, float]:
    """How much V rises over a step, per unit coupling, for a unit I at its start and for a unit y throughout.

    Exact for every tau_s, tau_s = tau_m and tau_s = 0 included.
    """
    membrane = dt / tau_m
    synapse = dt / tau_s if tau_s else math.inf
    from_current = dt * math.exp(-min(membrane, synapse)) * phi(abs(synapse - membrane))
    return from_current, dt * phi(membrane) - from_current


@kernel
def filter_step(current: float, y: float, from_current: float, from_y: float, decay: float) -> tuple[float, float]:
    """The rise of V over a step, given the `filter_gains`, and I at its end."""
    return from_current * current + from_y * y, y + (current - y) * decay


@kernel
def transfer(kind: int, scale: float, beta: float, h0: float, h: float) -> float:
    """The rate of a Poisson neuron at potential h. `scale` is r_max or r0."""
    z = beta * (h - h0)
    if kind == SIGMOID:
        return scale / (1.0 + math.exp(min(-z, 700.0)))
    if kind == SOFTPLUS:
        return scale * (max(z, 0.0) + math.log1p(math.exp(-abs(z))))
    return scale * math.exp(min(z, 600.0))


@kernel
def hazard(gap: float, c: float, sharpness: float) -> float:
    """A GIF neuron's firing intensity when its potential is `gap` above threshold. `sharpness` is 1 / delta_u."""
    return c * fast_exp(gap * sharpness)


@kernel
def integrated_hazard(before: float, now: float, dt: float) -> float:
    """The hazard over one step, by the trapezoid rule."""
    return 0.5 * dt * (before + now)


def quasi_renewal(theta: Any, delta_u: float) -> Any:
    """The threshold that an earlier spike adds on average, where a known spike of that age would add `theta`."""
    return -delta_u * np.expm1(np.minimum(-theta / delta_u, 200.0))
