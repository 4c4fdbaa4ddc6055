"""How a potential becomes spikes: transfer functions, escape noise, and the first passage through a threshold."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from stprun.equations.noise import skewed
from stprun.jit.decorators import kernel
from stprun.jit.elementary import clip, exp, fast_exp, log, log1p
from stprun.jit.simd import Real, at_least, at_most, sqrt, where

SIGMOID, SOFTPLUS, EXPONENTIAL, POWER = range(4)
TRANSFER_KINDS = {"sigmoid": SIGMOID, "softplus": SOFTPLUS, "exponential": EXPONENTIAL, "power": POWER}
# A threshold that is tested once a step acts like one that is tested all the time and is higher by this many standard
# deviations of a step's white noise (Siegmund 1979). It is -zeta(1/2) / sqrt(2 pi).
MISSED_CROSSINGS = 0.5826
_PASSAGE_STEPS = 48
_NODES, _WEIGHTS = hermegauss(20)
_WEIGHTS /= _WEIGHTS.sum()


@kernel
def transfer(kind: int, scale: Real, beta: Real, h0: Real, exponent: Real, h: Real) -> Real:
    """Return the rate (Hz) at the potential or input h. `scale` is r_max or r0."""
    z = beta * (h - h0)
    if kind == SIGMOID:
        return scale / (1.0 + exp(-z))
    if kind == SOFTPLUS:
        return scale * (at_least(z, 0.0) + log1p(exp(-abs(z))))
    if kind == EXPONENTIAL:
        return scale * exp(at_most(z, 600.0))
    return where(z <= 0.0, 0.0, scale * exp(at_most(exponent * log(at_least(z, 1e-300)), 600.0)))


@kernel
def mean_transfer(kind: int, shape: tuple[Real, Real, Real, Real], h: Real, variance: Real, third: Real) -> Real:
    """Return the mean `transfer` over potentials with these cumulants, by Gauss-Hermite quadrature."""
    sd, rate = sqrt(variance), 0.0 * h
    bend = clip(third / at_least(6.0 * sd * sd * sd, 1e-100), -0.3, 0.3)
    for node in range(len(_NODES)):
        rate += _WEIGHTS[node] * transfer(
            kind, shape[0], shape[1], shape[2], shape[3], h + sd * skewed(_NODES[node], bend)
        )
    return rate


@kernel
def hazard(gap: Real, c: Real, sharpness: Real) -> Real:
    """Return the firing intensity (Hz) of a neuron that is `gap` (mV) above its threshold. `sharpness` is 1/delta_u."""
    return c * fast_exp(gap * sharpness)


@kernel
def integrated_hazard(before: Real, now: Real, dt: float) -> Real:
    """Integrate the hazard over one step by the trapezoid rule."""
    return 0.5 * dt * (before + now)


def quasi_renewal(theta: Real, delta_u: Real) -> Real:
    """Return the threshold (mV) that an earlier spike adds on average, where a known one of that age adds `theta`."""
    return -delta_u * np.expm1(np.minimum(-theta / delta_u, 200.0))


def first_passage(start: Real, end: Real) -> tuple[Real, Real]:
    """Return the mean and the variance of the time that a leaky potential with white noise takes from `start` to `end`.

    Time is in units of tau_m, and a potential is its distance from mu in units of sigma. The two are the integrals of
    h and k, where h' = 2 x h + 2 and k' = 2 x k + 2 h^2 (Siegert 1951). They are within a few percent.
    """
    x = np.minimum(start, -3.0)
    h = -2.0 / (x - np.sqrt(x * x + 2.0))
    k = -h * h / (x + h)
    mean = variance = 0.0 * h
    approach = _PASSAGE_STEPS // 4  # steps that only carry h and k up to the start
    for step in range(_PASSAGE_STEPS):
        # The steps shorten towards the threshold, where most of the time is spent.
        width = (start - x) / (approach - step) if step < approach else (end - x) * 2.0 / (_PASSAGE_STEPS - step + 1)
        z = (2.0 * x + width) * width
        growth = np.exp(np.minimum(z, 5.0))
        is_flat = abs(z) <= 1e-6
        uptake = width * np.where(is_flat, 1.0, (growth - 1.0) / np.where(is_flat, 1.0, z))
        h_next = h * growth + 2.0 * uptake
        k_next = k * growth + 2.0 * uptake * h * h_next
        if step >= approach:
            mean, variance = mean + 0.5 * width * (h + h_next), variance + 0.5 * width * (k + k_next)
        x, h, k = x + width, h_next, k_next
    return mean, variance
