"""Private noise: the part of a neuron's input that the other neurons of its population don't get.

A population level follows its cumulants across the neurons. Behind a synaptic filter it is a current I, counted as the
rise of V (mV) that it causes in one step, and correlated from step to step by its *memory*. docs/mf2-age.md derives
this.
"""

import numpy as np

from stprun.jit.decorators import kernel
from stprun.jit.elementary import exp
from stprun.jit.simd import Real, at_least, sqrt

WHITE_BELOW = 0.15  # steps of micro: noise through a quicker filter counts as white


def current_memory(dt: float, tau_s: Real) -> Real:
    """Return the memory at which the current's sum over many steps has the variance that a filter gives it."""
    return tau_s / (dt + np.hypot(dt, tau_s))


@kernel
def filter_steps(memory: Real) -> Real:
    """Return tau_s / dt for a current with this memory. This is the inverse of `current_memory`."""
    return 2.0 * memory / (1.0 - memory * memory)


@kernel
def filtered_skew(tau_m: Real, tau_s: Real) -> Real:
    """Return the share of the third cumulant of shot noise that a filter lets through to the potential."""
    return 2.0 * tau_m * tau_m / ((2.0 * tau_m + tau_s) * (tau_m + 2.0 * tau_s))


@kernel
def bent_skew(tau_m: Real, tau_s: Real) -> Real:
    """Return the same share for an Ornstein-Uhlenbeck current that is `skewed`."""
    share = tau_m / (tau_m + tau_s)
    return 0.25 * (filtered_skew(tau_m, tau_s) + share * (share + 2.0 * tau_m / (tau_m + 2.0 * tau_s)))


@kernel
def current_step(variance: Real, third: Real, new_variance: Real, new_third: Real, memory: Real) -> tuple[Real, Real]:
    """Return the variance of a private current after a step, and the third cumulant that it adds to V in each step."""
    variance = memory * memory * variance + (1.0 - memory) * (1.0 - memory) * new_variance
    return variance, third + (1.0 - memory * memory) * (new_third - third)


@kernel
def variance_step(VV: Real, VI: Real, II: Real, white: Real, leak: Real, memory: Real) -> tuple[Real, Real]:
    """Return var V, and cov(V, I) for the next step, after V becomes V * leak + I + white noise."""
    return leak * (leak * VV + 2.0 * VI) + II + white, memory * (leak * VI + II)


@kernel
def skewed(z: Real, bend: Real) -> Real:
    """Bend a standard normal z so that it keeps its mean and variance, and gets a skewness of about 6 * bend."""
    return (z + bend * (z * z - 1.0)) / sqrt(1.0 + 2.0 * bend * bend)


@kernel
def input_memory(tau_m: Real, tau_s: Real, rate: Real, has_hard_threshold: bool) -> Real:
    """Return the time over which the pauses between a source's spikes matter to a target that fires at `rate`.

    The rate of a neuron with escape noise depends on the variance of its potential. So does that of a neuron with a
    hard threshold, if it fires seldom; at higher rates the fast fluctuations matter more. The factors are fitted to
    feedforward networks at micro.
    """
    if has_hard_threshold:
        return tau_m / (1.0 + 20.0 * rate * tau_m) + 1.5 * tau_s
    return 0.8 * (tau_m + tau_s)


@kernel
def variance_ratio(spikes: Real, cv: Real) -> Real:
    """Return the variance that a spike train gives a leaky potential, over that of a Poisson train of the same rate.

    The train has `spikes` in one time constant. Its intervals are a dead time plus an exponential part, which makes up
    the share `cv` of their mean. This is the factor eta of the manual.
    """
    overlap = exp((cv - 1.0) / spikes) * spikes / (spikes + cv)  # the mean of e^(-interval / tau)
    return at_least(1.0 + 2.0 * (overlap / (1.0 - overlap) - spikes), 0.0)


@kernel
def quantal_variance(released: Real, squared: Real, per_site: Real) -> Real:
    """Return the variance of quantal release, summed over spikes, from the sums of the releases and their squares."""
    return at_least(released - squared, 0.0) * per_site


@kernel
def cubed_release(released: Real, squared: Real, felt: Real) -> Real:
    """Estimate the sum of the cubed releases from their sum, their summed squares, and those as a target feels them."""
    return felt * felt / at_least(released, squared + 1e-200)
