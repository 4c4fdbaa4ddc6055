"""The steady state of plastic synapses in the mean field.

The synapses that leave a member are described by the moments m = (a, b, aa, bb, ab) of `equations.stp`. At the source's
rate r they follow

    dm/dt = -decay_rates m + r mean_jump(m)

The closure of first order keeps a and b, and takes the other three as their products. That of second order keeps all.
"""

from functools import cached_property

import numpy as np

from stprun.equations import stp
from stprun.network.tree import Array, Node
from stprun.theory.arrays import COMPLEX_STEP, Indices, Mask, Numbers

A, B, AA, BB, AB = range(5)  # the rows of moments
# A shorter time constant (s) counts as zero, since its eigenvalue would drown the others in rounding error.
INSTANT = 1e-9


class Synapses(Node):
    """All synapses of a circuit, in *columns*. A column stands for the synapses of one kind that leave one member.

    Static synapses have U0 = 1, and 0 for the other parameters.
    """

    source: Indices  # the member
    U: Array
    U0: Array
    tau_d: Array  # s
    tau_f: Array  # s

    @cached_property
    def decay_rates(self) -> Array:
        """The rates (1/s) at which the moments decay between spikes, as (moment, column)."""
        return np.array(stp.decay_rates(self.tau_f, self.tau_d))

    def is_dynamic(self, order: int) -> Mask:
        """Say which moments are state variables, as (moment, column)."""
        is_dynamic = self.decay_rates < 1.0 / INSTANT
        if order == 1:
            is_dynamic[AA:] = False
        return is_dynamic

    def mean_jump(self, moments: Numbers, order: int) -> Numbers:
        """Return the mean jump of each moment at a spike. That of b is the release."""
        return np.array(stp.mean_jump(_closed(moments, order), self.U, self.U0))

    def means(self, moments: Numbers, order: int) -> Numbers:
        """Return the averages u, x and R = <u x>."""
        a, b, _, _, ab = _closed(moments, order)
        return np.array(stp.means(a, b, ab, self.U0))

    def steady_release(self, rate: Numbers, order: int) -> Numbers:
        """Return R at a steady rate (Hz) of each column. The rate may be complex."""
        if order == 1:
            return stp.steady_release(rate, self.U, self.U0, self.tau_d, self.tau_f)
        f, d = self.decay_rates[:2]
        a, aa = self._steady_facilitation(rate)
        u = self.U0 + a
        # A spike changes R by R_gain * R + x_gain * x on average, and x = 1 - rate * R / d.
        R_gain = -2.0 * (self.U * (1.0 - u) + u)
        x_gain = self.U * (1.0 - u) ** 2 - u * (u + R_gain) - (1.0 - self.U) * (aa - a * a)
        inflow = self.U0 * f + rate * x_gain
        return (inflow + u * d) / (f + d + rate * (inflow / d - R_gain))

    def steady_moments(self, rate: Array, order: int) -> Array:
        """Return the moments at which decay balances the spikes, as (moment, column)."""
        f, d = self.decay_rates[:2]
        a, aa = self._steady_facilitation(rate)
        R = self.steady_release(rate, order)
        b = rate * R / d
        if order == 1:
            return np.array(stp.moments_from(a, b, 0.0, 0.0, 0.0))
        ab = np.where(f + d < 1.0 / INSTANT, self.U0 * (1.0 - b) + a - R, 0.0)
        # The jump of bb is linear in bb, so one complex step gives both its intercept and its slope.
        jump = stp.mean_jump((a, b, aa, 1j * COMPLEX_STEP, ab), self.U, self.U0)[BB]
        bb = rate * jump.real / (2.0 * d - rate * jump.imag / COMPLEX_STEP)
        return np.array([a, b, aa, bb, ab])

    def _steady_facilitation(self, rate: Numbers) -> tuple[Numbers, Numbers]:
        """Return the steady a and aa, which don't depend on the resources."""
        f, U = self.decay_rates[A], self.U
        first_jump = U * (1.0 - self.U0)
        a = rate * first_jump / (f + rate * U)
        aa = rate * first_jump * (2.0 * (1.0 - U) * a + first_jump) / (2.0 * f + rate * U * (2.0 - U))
        return a, aa


def _closed(moments: Numbers, order: int) -> stp.Moments:
    """Return all five moments. At first order the second moments follow from the means."""
    a, b, aa, bb, ab = moments
    return stp.moments_from(a, b, 0.0, 0.0, 0.0) if order == 1 else (a, b, aa, bb, ab)
