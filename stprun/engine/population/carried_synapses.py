"""Plastic synapses whose moments the source carries, since its solver knows which neurons fire (mf2_age).

Running means of a and b over the whole population keep the finite-size history. docs/mf2-age.md derives the step.
"""

from stprun.engine.loop import Clock
from stprun.engine.population.renewal import PerNeuronMoments
from stprun.engine.synapses import A, B, SynapseState, moments_at, report_step
from stprun.equations import stp
from stprun.jit.elementary import clip
from stprun.jit.simd import simd_range, sqrt
from stprun.jit.structs import Struct


class CarriedSynapses(Struct):
    synapses: SynapseState
    carried: PerNeuronMoments  # its own five rows


def step_carried(state: CarriedSynapses, clock: Clock) -> None:
    synapses, carried, activity = state.synapses, state.carried, state.synapses.activity
    for c in simd_range(activity.n_columns):
        U, U0, n, firing = synapses.U[c], synapses.U0[c], activity.count[c], moments_at(carried.firing, c)
        a_all, b_all, _, _, ab_all = moments_at(carried.everyone, c)
        a, b = synapses.moments[A, c] * synapses.decay[A, c], synapses.moments[B, c] * synapses.decay[B, c]
        var_u, var_x, cov = stp.valid_covariance(firing)
        # What the solver misses belongs to the neurons that it has lost track of, and they fire at their own rate.
        u = clip(U0 + firing[A] + carried.finite_size_gain[c] * (a - a_all), 0.0, 1.0)
        x = clip(1.0 - firing[B] - carried.finite_size_gain[c] * (b - b_all), 0.0, 1.0)
        eps_u, eps_x = stp.deviations(var_u, var_x, cov, synapses.normals[0, c], synapses.normals[1, c])
        mean = stp.mean_jump(stp.moments_from(u - U0, 1.0 - x, var_u, var_x, cov), U, U0)
        noise = stp.noise_jump(u, x, U, U0, eps_u, eps_x)
        jump_a, released = mean[A] * n + noise[A] * sqrt(n), mean[B] * n + noise[B] * sqrt(n)
        a_after = clip(a + jump_a * activity.inverse_size[c] * synapses.persists[0, c], -U0, 1.0 - U0)
        b_after = clip(b + released * activity.inverse_size[c] * synapses.persists[1, c], 0.0, 1.0)
        synapses.moments[A, c], synapses.moments[B, c] = a_after, b_after
        post_spike = stp.moments_after_spike(u, x, var_u, var_x, cov, U, U0)
        for moment in range(5):
            carried.post_spike[moment, c] = post_spike[moment]
        synapses.squared[c], synapses.firing_u[c] = n * stp.mean_square_release(u, x, var_u, var_x, cov), u
        ab = 0.5 * (a * b + a_after * b_after) - (a_all * b_all - ab_all)
        report_step(synapses, c, released, 0.5 * (a + a_after), 0.5 * (b + b_after), ab)
