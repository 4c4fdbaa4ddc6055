"""Neurons: the membrane and its synaptic filter, the transfer functions, escape noise, and first passage.

dV/dt = (mu - V) / tau_m + coupling * I        tau_s dI/dt = y - I

All functions take numbers and arrays alike, and the kernels take vectors too.
"""

from typing import Any

import numpy as np

from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import exp, fast_exp, log1p
from stprun.jit.simd import at_least, at_most, sqrt, where

SIGMOID, SOFTPLUS, EXPONENTIAL = range(3)
TRANSFER_KINDS = {"sigmoid": SIGMOID, "softplus": SOFTPLUS, "exponential": EXPONENTIAL}
BRIEF = 0.15  # steps: noise through a quicker filter counts as white
WINDOW = 0.8  # of tau_m + tau_s: how long a neuron remembers its input, which its resets cut short
_PASSAGE_STEPS = 48


def over(time: Any, tau: Any) -> Any:
    """time / tau, where a time constant of zero gives what acts as infinity."""
    return where(tau > 0.0, time / np.maximum(tau, 1e-100), 1e100)


def phi(z: Any) -> Any:
    """(1 - e^(-z)) / z: what is left at the end of a step of an input that was spread evenly over it."""
    z = np.maximum(z, 1e-100)
    return where(z < 1e100, -np.expm1(-z) / z, 0.0)


def filter_gains(dt: float, tau_m: Any, tau_s: Any) -> tuple[Any, Any, Any]:
    """How much V rises over a step, per unit coupling, for a unit I at its start and for a unit y throughout; and the
    share of I - y that is left. Exact for every tau_s, tau_s = tau_m and tau_s = 0 included.
    """
    membrane, synapse = dt / tau_m, over(dt, tau_s)
    from_current = dt * np.exp(-np.minimum(membrane, synapse)) * phi(abs(synapse - membrane))
    return from_current, dt * phi(membrane) - from_current, np.exp(-synapse)


def noise_gains(dt: float, tau_m: Any, tau_s: Any) -> tuple[Any, Any]:
    """For private noise through a filter: the memory over a step of a current that raises V as much as the filter's
    does, both within a step and over long times; and the share of a third cumulant that reaches V.
    """
    from_current, from_y, decay = filter_gains(dt, tau_m, tau_s)
    ratio = (from_y**2 + from_current**2 * (1 - decay) / (1 + decay)) / (from_current + from_y) ** 2
    memory = np.where(tau_s >= BRIEF * dt, (1 - ratio) / (1 + ratio), 0.0)
    return memory, 2 * tau_m**2 / ((2 * tau_m + tau_s) * (tau_m + 2 * tau_s))


@kernel
def filter_step(current: Any, y: Any, from_current: Any, from_y: Any, decay: Any) -> tuple[Any, Any]:
    """The rise of V over a step, given the `filter_gains`, and I at its end."""
    return from_current * current + from_y * y, y + (current - y) * decay


@kernel
def current_step(II: Any, III: Any, variance: Any, third: Any, memory: Any) -> tuple[Any, Any]:
    """The variance and the third cumulant of a private current, after a step whose input has `variance` and `third`."""
    II = memory * memory * II + (1.0 - memory) * (1.0 - memory) * variance
    return II, III + (1.0 - memory * memory) * (third - III)


@kernel
def spread_step(VV: Any, VI: Any, II: Any, white: Any, leak: Any, memory: Any) -> tuple[Any, Any]:
    """The variance of V after V becomes V * leak + I + white noise, and its covariance with the next step's I.

    I is a private current in mV a step, with the variance II, and `memory` its correlation from step to step.
    """
    return leak * (leak * VV + 2.0 * VI) + II + white, memory * (leak * VI + II)


@kernel
def skewed(z: Any, bend: Any) -> Any:
    """A standard normal z, bent so that it keeps its mean and variance and gets a skewness of about 6 * bend."""
    return (z + bend * (z * z - 1.0)) / sqrt(1.0 + 2.0 * bend * bend)


@kernel
def evenness(spikes: Any, regularity: Any) -> Any:
    """The variance that a spike train gives a leaky potential, over that of a Poisson train of the same rate.

    It has `spikes` in one time constant, at intervals from a gamma distribution with the CV 1 / `regularity`.
    """
    shape = regularity * regularity
    overlap = exp(-shape * log1p(1.0 / (shape * spikes)))  # the mean of e^(-interval / tau)
    return at_least(1.0 + 2.0 * (overlap / (1.0 - overlap) - spikes), 0.0)


@kernel
def transfer(kind: int, scale: Any, beta: Any, h0: Any, h: Any) -> Any:
    """The rate of a Poisson neuron at potential h. `scale` is r_max or r0."""
    z = beta * (h - h0)
    if kind == SIGMOID:
        return scale / (1.0 + exp(-z))
    if kind == SOFTPLUS:
        return scale * (at_least(z, 0.0) + log1p(exp(-abs(z))))
    return scale * exp(at_most(z, 600.0))


@kernel
def driving_force(V: Any, reversal: Any, magnesium: Any) -> Any:
    """Return reversal - V (mV), divided by the magnesium block of Jahr and Stevens (1990). `magnesium` is in mM."""
    return (reversal - V) / (1.0 + magnesium / 3.57 * exp(-0.062 * V))


@kernel
def hazard(gap: Any, c: Any, sharpness: Any) -> Any:
    """A GIF neuron's firing intensity when its potential is `gap` above threshold. `sharpness` is 1 / delta_u."""
    return c * fast_exp(gap * sharpness)


@kernel
def integrated_hazard(before: Any, now: Any, dt: float) -> Any:
    """The hazard over one step, by the trapezoid rule."""
    return 0.5 * dt * (before + now)


def quasi_renewal(theta: Any, delta_u: float) -> Any:
    """The threshold that an earlier spike adds on average, where a known spike of that age would add `theta`."""
    return -delta_u * np.expm1(np.minimum(-theta / delta_u, 200.0))


@routine
def first_passage(start: Any, end: Any) -> tuple[Any, Any]:
    """The mean and the variance of the time that a leaky potential with white noise takes from `start` up to `end`.

    Time is in units of tau_m, and a potential is its distance from mu in units of sigma. The two are the integrals of
    h and k, where h' = 2 x h + 2 and k' = 2 x k + 2 h^2 (Siegert 1951). They are within a few percent.
    """
    x = at_most(start, -3.0)
    h = -2.0 / (x - sqrt(x * x + 2.0))
    k = -h * h / (x + h)
    mean = variance = 0.0 * h
    for step in range(_PASSAGE_STEPS):
        if step < _PASSAGE_STEPS // 4:
            width = (start - x) / (_PASSAGE_STEPS // 4 - step)
        else:  # the steps shorten towards the threshold, where most of the time is spent
            width = (end - x) * 2.0 / (_PASSAGE_STEPS - step + 1)
        z = (2.0 * x + width) * width
        growth = exp(at_most(z, 5.0))
        uptake = width * where(abs(z) > 1e-6, (growth - 1.0) / where(abs(z) > 1e-6, z, 1.0), 1.0)
        h_next = h * growth + 2.0 * uptake
        k_next = k * growth + 2.0 * uptake * h * h_next
        counted = 0.5 * width * (step >= _PASSAGE_STEPS // 4)
        mean, variance = mean + counted * (h + h_next), variance + counted * (k + k_next)
        x, h, k = x + width, h_next, k_next
    return mean, variance
