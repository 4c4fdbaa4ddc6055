"""A source's synapses as a population: the paper's first- and second-order mean fields.

The step is exponential Euler: each moment becomes e^(-z) times itself plus phi(z) times its jump, which is taken from
the state at the start of the step. That has the paper's steady states exactly, for any dt.
"""

from typing import Any

from stprun.engine.ports import Clock
from stprun.engine.stp.state import Synapses, moments_in, note
from stprun.equations import stp
from stprun.jit.decorators import kernel
from stprun.jit.elementary import within
from stprun.jit.simd import bitmask, broadcast, simd_range, sqrt


@kernel
def _advance(synapses: Synapses, c: int, moment: int, jump: Any, low: Any, high: Any) -> Any:
    """`jump` is summed over the spikes."""
    after = synapses.decay[moment, c] * synapses.moments[moment, c] + synapses.uptake[moment, c] * jump
    synapses.moments[moment, c] = after = within(after, low, high)
    return after


def first_order(synapses: Synapses, clock: Clock) -> None:
    cells = synapses.cells
    for c in simd_range(cells.columns):
        U0, a, b, n = synapses.U0[c], synapses.moments[0, c], synapses.moments[1, c], cells.count[c]
        release, u_after, _ = stp.spike_jump(U0 + a, 1.0 - b, synapses.U[c])
        a_after = _advance(synapses, c, 0, (u_after - (U0 + a)) * n, -U0, 1.0 - U0)
        b_after = _advance(synapses, c, 1, release * n, 0.0, 1.0)
        synapses.squared[c] = release * release * n
        note(synapses, c, release * n, 0.5 * (a + a_after), 0.5 * (b + b_after), 0.5 * (a * b + a_after * b_after))


def second_order(synapses: Synapses, clock: Clock) -> None:
    cells = synapses.cells
    for c in simd_range(cells.columns):
        U, U0, m = synapses.U[c], synapses.U0[c], moments_in(synapses.moments, c)
        u, x, _ = stp.means(m[0], m[1], m[4], U0)
        da = released = daa = dbb = dab = squared = broadcast(0.0)
        if bitmask(cells.count_variance[c] > 0.0):
            mean, noise = stp.mean_jump(m, U, U0), stp.noise_jump(u, x, U, U0, synapses.eps[0, c], synapses.eps[1, c])
            n, root_n, (var_u, var_x, cov) = cells.count[c], sqrt(cells.count_variance[c]), stp.covariance(m)
            da, released = mean[0] * n + noise[0] * root_n, mean[1] * n + noise[1] * root_n
            daa, dbb = mean[2] * n + noise[2] * root_n, mean[3] * n + noise[3] * root_n
            dab, squared = mean[4] * n + noise[4] * root_n, n * stp.mean_square_release(u, x, var_u, var_x, cov)

        # The limits on a and b keep u and x in [0, 1]. Those on the second moments only act when dt is far too long.
        a, b = _advance(synapses, c, 0, da, -U0, 1.0 - U0), _advance(synapses, c, 1, released, 0.0, 1.0)
        _advance(synapses, c, 2, daa, -1.0, 1.0)
        _advance(synapses, c, 3, dbb, -1.0, 1.0)
        ab = _advance(synapses, c, 4, dab, -1.0, 1.0)
        synapses.squared[c], synapses.firing[0, c] = squared, u
        note(synapses, c, released, 0.5 * (m[0] + a), 0.5 * (m[1] + b), 0.5 * (m[4] + ab))
