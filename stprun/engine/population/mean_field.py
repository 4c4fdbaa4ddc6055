"""Plastic synapses as a population: the first- and second-order mean fields of Schmutz, Gerstner and Schwalger (2020).

The step is exponential Euler: each moment becomes e^(-z) times itself plus phi(z) times its jump, which is taken from
the state at the start of the step. That has the paper's steady states exactly, for any dt.
"""

from stprun.engine.loop import Clock
from stprun.engine.synapses import AA, AB, BB, A, B, SynapseState, moments_at, report_step
from stprun.equations import stp
from stprun.jit.decorators import kernel
from stprun.jit.elementary import clip
from stprun.jit.simd import Real, bitmask, broadcast, simd_range, sqrt
from stprun.jit.structs import Choice, Struct


@kernel
def _advance(synapses: SynapseState, c: int, moment: int, jump: Real, low: Real, high: Real) -> Real:
    """Advance one moment by a jump that is summed over the spikes, and return its new value."""
    after = clip(synapses.decay[moment, c] * synapses.moments[moment, c] + synapses.uptake[moment, c] * jump, low, high)
    synapses.moments[moment, c] = after
    return after


def step_first_order(synapses: SynapseState, clock: Clock) -> None:
    for c in simd_range(synapses.activity.n_columns):
        U0, a, b, n = synapses.U0[c], synapses.moments[A, c], synapses.moments[B, c], synapses.activity.count[c]
        release, u_after, _ = stp.spike_jump(U0 + a, 1.0 - b, synapses.U[c])
        a_after = _advance(synapses, c, A, (u_after - (U0 + a)) * n, -U0, 1.0 - U0)
        b_after = _advance(synapses, c, B, release * n, 0.0, 1.0)
        synapses.squared[c] = release * release * n
        report_step(
            synapses, c, release * n, 0.5 * (a + a_after), 0.5 * (b + b_after), 0.5 * (a * b + a_after * b_after)
        )


class SecondOrder(Struct):
    synapses: SynapseState
    is_noisy: Choice


def step_second_order(mean_field: SecondOrder, clock: Clock) -> None:
    synapses, activity = mean_field.synapses, mean_field.synapses.activity
    for c in simd_range(activity.n_columns):
        U, U0, m = synapses.U[c], synapses.U0[c], moments_at(synapses.moments, c)
        u, x, _ = stp.means(m[A], m[B], m[AB], U0)
        squared = zero = broadcast(0.0)
        jump = zero, zero, zero, zero, zero
        if bitmask(activity.count_variance[c] > 0.0):
            n, (var_u, var_x, cov) = activity.count[c], stp.covariance(m)
            jump = stp.added(jump, n, stp.mean_jump(m, U, U0))
            squared = n * stp.mean_square_release(u, x, var_u, var_x, cov)
            if mean_field.is_noisy:
                var_u, var_x, cov = stp.valid_covariance(m)
                eps_u, eps_x = stp.deviations(var_u, var_x, cov, synapses.normals[0, c], synapses.normals[1, c])
                jump = stp.added(jump, sqrt(activity.count_variance[c]), stp.noise_jump(u, x, U, U0, eps_u, eps_x))

        # The limits on a and b keep u and x in [0, 1]. Those on the second moments only act when dt is far too long.
        a = _advance(synapses, c, A, jump[A], -U0, 1.0 - U0)
        b = _advance(synapses, c, B, jump[B], 0.0, 1.0)
        _advance(synapses, c, AA, jump[AA], -1.0, 1.0)
        _advance(synapses, c, BB, jump[BB], -1.0, 1.0)
        ab = _advance(synapses, c, AB, jump[AB], -1.0, 1.0)
        synapses.squared[c], synapses.firing_u[c] = squared, u
        report_step(synapses, c, jump[B], 0.5 * (m[A] + a), 0.5 * (m[B] + b), 0.5 * (m[AB] + ab))
