"""Tsodyks-Markram synapses, alone and as a population (Schmutz, Gerstner and Schwalger 2020).

A population is described by `Moments`: a = <u - U0>, b = <1 - x> and their raw second moments aa, bb, ab.
They say the same as the paper's u, x, P, Q and R, but between spikes each decays to zero on its own:

    d(moments)/dt = -decay_rates * moments + A * mean_jump + noise_jump

Functions without a branch also take numpy arrays and complex numbers.
"""

import math

from stprun.compiled.jit import kernel

Moments = tuple[float, float, float, float, float]

MOST_LOAD = 0.5  # spikes per neuron and step that plastic synapses can take


@kernel
def spike_jump(u: float, x: float, U: float) -> tuple[float, float, float]:
    """Release at a presynaptic spike, and (u, x) after it (Eqs. 4 and 5).

    Both are read just before the spike, so a rested synapse releases U0.
    """
    release = u * x
    return release, u + U * (1.0 - u), x - release


@kernel
def fade(elapsed: float, tau: float) -> float:
    """The share of a deviation from rest that is left after `elapsed`. With tau = 0 none ever is."""
    return math.exp(-elapsed / tau) if tau > 0.0 else 0.0


@kernel
def relax(u: float, x: float, U0: float, fade_f: float, fade_d: float) -> tuple[float, float]:
    """(u, x) after a silence, given its `fade` for tau_f and for tau_d."""
    return U0 + (u - U0) * fade_f, 1.0 - (1.0 - x) * fade_d


def decay_rates(tau_f: float, tau_d: float) -> Moments:
    """How fast each moment decays between spikes, in 1/s. An infinite rate pins the moment at zero."""
    f = 1.0 / tau_f if tau_f else math.inf
    d = 1.0 / tau_d if tau_d else math.inf
    return f, d, 2.0 * f, 2.0 * d, f + d


@kernel
def moments_from(a: float, b: float, var_u: float, var_x: float, cov: float) -> Moments:
    """Moments with given (co)variances of u and x. The first-order theory takes all three as zero."""
    return a, b, var_u + a * a, var_x + b * b, a * b - cov


@kernel
def covariance(m: Moments) -> tuple[float, float, float]:
    """var u, var x and cov(u, x) across the synapses."""
    a, b, aa, bb, ab = m
    return aa - a * a, bb - b * b, a * b - ab


@kernel
def means(a: float, b: float, ab: float, U0: float) -> tuple[float, float, float]:
    """The averages u, x and R = <u x>."""
    return U0 + a, 1.0 - b, U0 * (1.0 - b) + a - ab


@kernel
def _as_moments(du: float, Y: float, dP: float, dQ: float, dR: float, U0: float) -> Moments:
    """The jumps of the moments, from those of u, P, Q and R and the release Y."""
    return du, Y, dP - 2.0 * U0 * du, dQ + 2.0 * Y, du - dR - U0 * Y


@kernel
def mean_jump(m: Moments, U: float, U0: float) -> Moments:
    """N times the mean jump of the moments at one spike (Appendix B). The jump of b is the release."""
    u, x, R = means(m[0], m[1], m[4], U0)
    var_u, var_x, cov = covariance(m)
    P, Q = var_u + u * u, var_x + x * x
    mu_P = U * (P * (U - 2.0) - 2.0 * u * (U - 1.0) + U)
    mu_Q = P * Q - 2.0 * Q * u + 2.0 * (R + (u - 2.0) * x) * cov
    mu_R = (U * (1.0 - u) * (1.0 - u) - u * u) * x + (U - 1.0) * x * var_u + 2.0 * (U * (u - 1.0) - u) * cov
    return _as_moments(U * (1.0 - u), R, mu_P, mu_Q, mu_R, U0)


@kernel
def noise_jump(u: float, x: float, U: float, U0: float, eps_u: float, eps_x: float) -> Moments:
    """What a spike adds to `mean_jump` when its synapse is (eps_u, eps_x) off the means (Appendix B)."""
    eps_P = 2.0 * U * (1.0 + u * (U - 2.0) - U) * eps_u
    eps_Q = 2.0 * (u - 1.0) * x * x * eps_u + 2.0 * u * (u - 2.0) * x * eps_x
    eps_R = 2.0 * (U * (u - 1.0) - u) * x * eps_u + (U * (1.0 - u) * (1.0 - u) - u * u) * eps_x
    return _as_moments(-U * eps_u, u * eps_x + x * eps_u, eps_P, eps_Q, eps_R, U0)


@kernel
def valid_covariance(m: Moments) -> tuple[float, float, float]:
    """`covariance`, clipped to what a distribution can have."""
    var_u, var_x, cov = covariance(m)
    var_u, var_x = max(var_u, 0.0), max(var_x, 0.0)
    if cov * cov > var_u * var_x:
        cov = math.copysign(math.sqrt(var_u * var_x), cov)
    return var_u, var_x, cov


@kernel
def deviations(var_u: float, var_x: float, cov: float, z1: float, z2: float) -> tuple[float, float]:
    """(eps_u, eps_x) with a valid covariance, from two standard normal draws. Either variance may be zero."""
    slope = cov / var_u if var_u > 0.0 else 0.0
    eps_u = math.sqrt(var_u) * z1
    return eps_u, slope * eps_u + math.sqrt(max(var_x - slope * cov, 0.0)) * z2


@kernel
def moments_after_spike(u: float, x: float, var_u: float, var_x: float, cov: float, U: float, U0: float) -> Moments:
    """The moments of Gaussian-distributed synapses just after each of them has had a spike."""
    _, u_after, x_after = spike_jump(u, x, U)
    kept = 1.0 - u
    return moments_from(
        u_after - U0,
        1.0 - x_after + cov,
        (1.0 - U) * (1.0 - U) * var_u,
        kept * kept * var_x + x * x * var_u - 2.0 * kept * x * cov + var_u * var_x + cov * cov,
        (1.0 - U) * (kept * cov - x * var_u),
    )
