"""The membrane potential V and the synaptic filters that feed it, and how one time step integrates them.

    tau_rise dr/dt = y - r        tau_s ds/dt = r - s        dV/dt = -V / tau_m + s + ...

The input y is constant over a step. Here y, r and s are counted as amounts per step, so multiplied by dt.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stprun.jit.decorators import kernel
from stprun.jit.elementary import exp
from stprun.jit.simd import Real, at_least, at_most, where

# The drift's slope is a difference over this share of |V| + 16 mV. That is small beside the sharpest onset of a spike,
# and large beside the rounding of a 32-bit float.
_SLOPE_STEP = 2.0**-12
_MAGNESIUM_SCALE = 3.57  # mM
_MAGNESIUM_SLOPE = 0.062  # 1/mV


def over(time: Real, tau: Real) -> Real:
    """Return time / tau, where a time constant of zero gives a number that acts as infinity."""
    return where(tau > 0.0, time / np.maximum(tau, 1e-100), 1e100)


def phi(z: Real) -> Real:
    """Return (1 - e^(-z)) / z: what is left at the end of a step of an input that was spread evenly over it."""
    z = np.maximum(z, 1e-100)
    return where(z < 1e100, -np.expm1(-z) / z, 0.0)


@kernel
def approximate_phi(z: Real) -> Real:
    """Return `phi` to second order, for z of either sign.

    A step with this factor is stable however large z is, and never overshoots the value that it relaxes to.
    """
    growth = at_most(-z, 2.0)
    relaxation = at_least(z, 0.0)
    return where(
        z < 0.0,
        1.0 + growth * (0.5 + growth * (1 / 6)),
        (1.0 + 0.5 * relaxation) / (1.0 + relaxation * (1.0 + 0.5 * relaxation)),
    )


@kernel
def drift_and_slope(
    drift: Callable[..., Real], V: Real, v_th: Real, parameters: tuple[float, ...]
) -> tuple[Real, Real]:
    """Return a neuron model's drift (mV/s) at V, and its derivative (1/s)."""
    above = V + (abs(V) + 16.0) * _SLOPE_STEP
    here = drift(V, v_th, *parameters)
    return here, (drift(above, v_th, *parameters) - here) / (above - V)


def _convolve_two(a: Real, b: Real) -> Real:
    """Return the convolution of e^(-a t) and e^(-b t) at t = 1."""
    return np.exp(-np.minimum(a, b)) * phi(abs(a - b))


def _convolve_three(a: Real, b: Real, c: Real) -> Real:
    """Return the convolution of three exponentials at t = 1, also where their rates are equal."""
    low, middle, high = np.sort(np.broadcast_arrays(a, b, c), axis=0)
    difference = (_convolve_two(low, middle) - _convolve_two(middle, high)) / np.maximum(high - low, 1e-100)
    return np.where(high - low > 1e-4, difference, 0.5 * np.exp(-(low + middle + high) / 3))


class FilterGains(NamedTuple):
    """The exact step of the filters. An *effect* is the rise of V over the step, for a unit of its cause."""

    input_effect: Real
    s_effect: Real
    s_decay: Real
    r_effect: Real
    r_decay: Real
    r_to_s: Real


def filter_gains(dt: float, leak_exponent: Real, tau_s: Real, tau_rise: Real | None = None) -> FilterGains:
    """Return the gains for a membrane with dt / tau_m = `leak_exponent`. With 0 there, an effect is the integral of s.

    They are exact for all time constants, equal ones and zero included.
    """
    s_exponent = over(dt, tau_s)
    s_effect = _convolve_two(leak_exponent, s_exponent)
    r_effect = r_decay = r_to_s = 0.0 * s_effect
    if tau_rise is not None:
        r_exponent = over(dt, tau_rise)
        r_effect = s_exponent * _convolve_three(leak_exponent, s_exponent, r_exponent)
        r_decay, r_to_s = np.exp(-r_exponent), s_exponent * _convolve_two(s_exponent, r_exponent)
    input_effect = phi(leak_exponent) - s_effect - r_effect
    return FilterGains(input_effect, s_effect, np.exp(-s_exponent), r_effect, r_decay, r_to_s)


@kernel
def filter_step(s: Real, y: Real, input_effect: Real, s_effect: Real, s_decay: Real) -> tuple[Real, Real]:
    """Return the effect of one filter over a step, and s at its end."""
    return s_effect * s + input_effect * y, y + (s - y) * s_decay


@kernel
def rise_step(r: Real, y: Real, r_effect: Real, r_decay: Real, r_to_s: Real) -> tuple[Real, Real, Real]:
    """Return what a rise time adds to the two results of `filter_step`, and r at the end of the step."""
    return r_effect * r, (r - y) * r_to_s, y + (r - y) * r_decay


@kernel
def magnesium_block(V: Real, magnesium: Real) -> Real:
    """Return the share of a conductance that `magnesium` (mM) leaves open at V (mV), after Jahr and Stevens (1990)."""
    return 1.0 / (1.0 + exp(at_most(-_MAGNESIUM_SLOPE * V, 50.0)) * (magnesium / _MAGNESIUM_SCALE))


@kernel
def driving_force(V: Real, reversal: Real, magnesium: Real) -> Real:
    """Return the current of a unit conductance, in mV."""
    return (reversal - V) * magnesium_block(V, magnesium)


@kernel
def linearized_driving_force(V: Real, reversal: Real, magnesium: Real) -> tuple[Real, Real]:
    """Return a and b such that a - b V' is the tangent of `driving_force` at V' = V."""
    block = magnesium_block(V, magnesium)
    force = (reversal - V) * block
    slope_conductance = block - force * _MAGNESIUM_SLOPE * (1.0 - block)
    return force + slope_conductance * V, slope_conductance
