"""Synapses that their source carries, since it knows which of its neurons fire (mf2_age). docs/levels.md derives it.

The source carries the five moments. Running means of a and b over the whole population keep the finite-size history.
"""

from stprun.engine.ports import Carried, Clock
from stprun.engine.stp.state import Synapses, moments_in, note
from stprun.equations import stp
from stprun.jit.elementary import within
from stprun.jit.simd import simd_range, sqrt
from stprun.jit.structs import Struct


class Aged(Struct):
    synapses: Synapses
    carried: Carried  # its own five lines


def step_aged(aged: Aged, clock: Clock) -> None:
    synapses, carried, cells = aged.synapses, aged.carried, aged.synapses.cells
    for c in simd_range(cells.columns):
        U, U0, n, fire = synapses.U[c], synapses.U0[c], cells.count[c], moments_in(carried.firing, c)
        a_all, b_all, _, _, ab_all = moments_in(carried.everyone, c)
        a, b = synapses.moments[0, c] * synapses.decay[0, c], synapses.moments[1, c] * synapses.decay[1, c]
        var_u, var_x, cov = stp.valid_covariance(fire)
        # What the source misses belongs to the neurons that it has lost track of, and they fire at a rate of their own.
        synapses.firing[0, c] = u = within(U0 + fire[0] + carried.gain[c] * (a - a_all), 0.0, 1.0)
        synapses.firing[1, c] = x = within(1.0 - fire[1] - carried.gain[c] * (b - b_all), 0.0, 1.0)
        mean = stp.mean_jump(stp.moments_from(u - U0, 1.0 - x, var_u, var_x, cov), U, U0)
        noise, root_n = stp.noise_jump(u, x, U, U0, synapses.eps[0, c], synapses.eps[1, c]), sqrt(n)
        released = mean[1] * n + noise[1] * root_n
        a_after = within(a + (mean[0] * n + noise[0] * root_n) * cells.share[c] * synapses.lasts[0, c], -U0, 1.0 - U0)
        b_after = within(b + released * cells.share[c] * synapses.lasts[1, c], 0.0, 1.0)
        synapses.moments[0, c], synapses.moments[1, c] = a_after, b_after
        newborn = stp.moments_after_spike(u, x, var_u, var_x, cov, U, U0)
        for moment in range(5):
            carried.newborn[moment, c] = newborn[moment]
        synapses.squared[c] = n * stp.mean_square_release(u, x, var_u, var_x, cov)
        ab = 0.5 * (a * b + a_after * b_after) - (a_all * b_all - ab_all)
        note(synapses, c, released, 0.5 * (a + a_after), 0.5 * (b + b_after), ab)
