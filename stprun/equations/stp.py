"""Tsodyks-Markram synapses, alone and as a population (Schmutz, Gerstner and Schwalger 2020).

A population is described by `Moments`: a = <u - U0>, b = <1 - x> and their raw second moments aa, bb, ab.
They say the same as the paper's u, x, P, Q and R, but between spikes each decays to zero on its own:

    d(moments)/dt = -decay_rates * moments + A * mean_jump + noise_jump

Two connections of one source see the same spikes, so their synapses are correlated. `Mixed` are their four
covariances: cov(u, u'), cov(u, x'), cov(x, u') and cov(x, x').

The functions take numbers, arrays and vectors alike, and those without a limit or a root take complex numbers too.
"""

import math

from stprun.equations.membrane import over
from stprun.jit.decorators import kernel
from stprun.jit.elementary import clip
from stprun.jit.simd import Real, at_least, sqrt, where

Moments = tuple[Real, Real, Real, Real, Real]
Mixed = tuple[Real, Real, Real, Real]
SteadySynapse = tuple[Real, Real, Real, Real, Real, Real]  # the means u, x and R, then U, 1 / tau_f and 1 / tau_d

MOST_LOAD = 0.5  # spikes per neuron and step that plastic synapses can take


@kernel
def spike_jump(u: Real, x: Real, U: Real) -> tuple[Real, Real, Real]:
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


def steady_release(rate: Real, U: Real, U0: Real, tau_d: Real, tau_f: Real) -> Real:
    """Return the mean release of a spike at a steady rate (Hz), in the first-order mean field."""
    u = (U0 + U * rate * tau_f) / (1.0 + U * rate * tau_f)
    return u / (1.0 + u * rate * tau_d)


def decay_rates(tau_f: Real, tau_d: Real) -> Moments:
    """How fast each moment decays between spikes, in 1/s. A time constant of zero pins the moment at zero."""
    f, d = over(1.0, tau_f), over(1.0, tau_d)
    return f, d, 2.0 * f, 2.0 * d, f + d


@kernel
def moments_from(a: Real, b: Real, var_u: Real, var_x: Real, cov: Real) -> Moments:
    """Moments with given (co)variances of u and x. The first-order theory takes all three as zero."""
    return a, b, var_u + a * a, var_x + b * b, a * b - cov


@kernel
def added(m: Moments, factor: Real, jump: Moments) -> Moments:
    """Return m + factor * jump."""
    a, b, aa, bb, ab = jump
    return m[0] + factor * a, m[1] + factor * b, m[2] + factor * aa, m[3] + factor * bb, m[4] + factor * ab


@kernel
def covariance(m: Moments) -> tuple[Real, Real, Real]:
    """var u, var x and cov(u, x) across the synapses."""
    a, b, aa, bb, ab = m
    return aa - a * a, bb - b * b, a * b - ab


@kernel
def means(a: Real, b: Real, ab: Real, U0: Real) -> tuple[Real, Real, Real]:
    """The averages u, x and R = <u x>."""
    return U0 + a, 1.0 - b, U0 * (1.0 - b) + a - ab


@kernel
def _as_moments(du: Real, Y: Real, dP: Real, dQ: Real, dR: Real, U0: Real) -> Moments:
    """The jumps of the moments, from those of u, P, Q and R and the release Y."""
    return du, Y, dP - 2.0 * U0 * du, dQ + 2.0 * Y, du - dR - U0 * Y


@kernel
def mean_jump(m: Moments, U: Real, U0: Real) -> Moments:
    """N times the mean jump of the moments at one spike (Appendix B). The jump of b is the release."""
    u, x, R = means(m[0], m[1], m[4], U0)
    var_u, var_x, cov = covariance(m)
    P, Q = var_u + u * u, var_x + x * x
    mu_P = U * (P * (U - 2.0) - 2.0 * u * (U - 1.0) + U)
    mu_Q = P * Q - 2.0 * Q * u + 2.0 * (R + (u - 2.0) * x) * cov
    mu_R = (U * (1.0 - u) * (1.0 - u) - u * u) * x + (U - 1.0) * x * var_u + 2.0 * (U * (u - 1.0) - u) * cov
    return _as_moments(U * (1.0 - u), R, mu_P, mu_Q, mu_R, U0)


@kernel
def noise_jump(u: Real, x: Real, U: Real, U0: Real, eps_u: Real, eps_x: Real) -> Moments:
    """What a spike adds to `mean_jump` when its synapse is (eps_u, eps_x) off the means (Appendix B)."""
    eps_P = 2.0 * U * (1.0 + u * (U - 2.0) - U) * eps_u
    eps_Q = 2.0 * (u - 1.0) * x * x * eps_u + 2.0 * u * (u - 2.0) * x * eps_x
    eps_R = 2.0 * (U * (u - 1.0) - u) * x * eps_u + (U * (1.0 - u) * (1.0 - u) - u * u) * eps_x
    return _as_moments(-U * eps_u, u * eps_x + x * eps_u, eps_P, eps_Q, eps_R, U0)


@kernel
def valid_covariance(m: Moments) -> tuple[float, float, float]:
    """`covariance`, clipped to what a distribution can have."""
    var_u, var_x, cov = covariance(m)
    var_u, var_x = at_least(var_u, 0.0), at_least(var_x, 0.0)
    most = sqrt(var_u * var_x)
    return var_u, var_x, clip(cov, -most, most)


@kernel
def deviations(var_u: float, var_x: float, cov: float, z1: float, z2: float) -> tuple[float, float]:
    """(eps_u, eps_x) with a valid covariance, from two standard normal draws. Either variance may be zero."""
    slope = where(var_u > 0.0, cov / at_least(var_u, 1e-300), 0.0)
    eps_u = sqrt(var_u) * z1
    return eps_u, slope * eps_u + sqrt(at_least(var_x - slope * cov, 0.0)) * z2


@kernel
def mean_square_release(u: Real, x: Real, var_u: Real, var_x: Real, cov: Real) -> Real:
    """The mean of (u x)^2 over Gaussian-distributed synapses."""
    return (var_u + u * u) * (var_x + x * x) + 2.0 * cov * (cov + 2.0 * u * x)


@kernel
def quantal_step(
    xi: Real, spikes: Real, empty: Real, fade_d: Real, per_site: Real, share: Real, z1: Real, z2: Real
) -> tuple[Real, Real]:
    """What release sites add to a step's summed release, and the next xi, the mean excess of full sites over x.

    `spikes` are the sums over the step's spikes of u, of the release and of its square. `share` is 1 / N.
    """
    extra = sqrt(at_least(spikes[1] - spikes[2], 0.0) * per_site) * z1 + spikes[0] * xi
    return extra, xi * fade_d - extra * share + sqrt(empty * (1.0 - fade_d) * per_site * share) * z2


@kernel
def cross_after_spike(cross: Mixed, u: float, x: float, U: float, u2: float, x2: float, U2: float) -> Mixed:
    """Return the covariances of Gaussian-distributed synapses just after a spike that they share."""
    uu, ux, xu, xx = cross
    kept, kept2 = 1.0 - u, 1.0 - u2
    return (
        (1.0 - U) * (1.0 - U2) * uu,
        (1.0 - U) * (kept2 * ux - x2 * uu),
        (1.0 - U2) * (kept * xu - x * uu),
        kept * (kept2 * xx - x2 * xu) - x * (kept2 * ux - x2 * uu) + uu * xx + ux * xu,
    )


@kernel
def moments_after_spike(u: float, x: float, var_u: float, var_x: float, cov: float, U: float, U0: float) -> Moments:
    """The moments of Gaussian-distributed synapses just after each of them has had a spike."""
    _, u_after, x_after = spike_jump(u, x, U)
    uu, ux, _, xx = cross_after_spike((var_u, cov, cov, var_x), u, x, U, u, x, U)
    return moments_from(u_after - U0, 1.0 - x_after + cov, uu, xx, ux)


@kernel
def steady_cross_covariance(rate: Real, one: SteadySynapse, other: SteadySynapse) -> Mixed:
    """Return the covariances at which decay balances Poisson spikes of this rate (Hz).

    A spike maps the covariances as in `cross_after_spike`, and adds the product of the two mean jumps. Each covariance
    then follows from those before it.
    """
    (u, x, R, U, f, d), (u2, x2, R2, U2, f2, d2) = one, other
    du, dx, du2, dx2 = U * (1.0 - u), -R, U2 * (1.0 - u2), -R2
    uu = rate * du * du2 / (f + f2 + rate * (1.0 - (1.0 - U) * (1.0 - U2)))
    ux = rate * (du * dx2 - (1.0 - U) * x2 * uu) / (f + d2 + rate * (1.0 - (1.0 - U) * (1.0 - u2)))
    xu = rate * (dx * du2 - (1.0 - U2) * x * uu) / (d + f2 + rate * (1.0 - (1.0 - u) * (1.0 - U2)))
    from_others = cross_after_spike((uu, ux, xu, 0.0 * uu), u, x, U, u2, x2, U2)[3]
    xx = rate * (dx * dx2 + from_others) / (d + d2 + rate * (1.0 - (1.0 - u) * (1.0 - u2) - uu))
    return uu, ux, xu, xx
