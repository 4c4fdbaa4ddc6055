"""Synapses in the first- or second-order closure: their steady state, and how they answer small changes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.equations import stp
from stprun.theory.solution import Array

# For a real-valued formula f, the imaginary part of f(x + i NUDGE) is NUDGE f'(x), free of cancellation.
NUDGE = 1e-40
# A shorter time constant, in s, counts as none: its eigenvalue would drown the others in rounding error.
INSTANT = 1e-9


@dataclass(frozen=True, eq=False)
class Synapses:
    """A *column* for the synapses of each source member. A static one has U0 = 1, and the rest 0."""

    source: NDArray[np.intp]
    U: Any
    U0: Any
    tau_d: Array
    tau_f: Array

    def __getitem__(self, columns: Any) -> "Synapses":
        return Synapses(*(each[columns] for each in (self.source, self.U, self.U0, self.tau_d, self.tau_f)))

    @cached_property
    def decay_rates(self) -> Array:
        return np.array(stp.decay_rates(self.tau_f, self.tau_d))

    def free(self, order: int) -> NDArray[np.bool_]:
        """(moment, column): which have dynamics of their own."""
        return (self.decay_rates < 1.0 / INSTANT) & (np.arange(5) < (2 if order == 1 else 5))[:, None]

    def jump(self, moments: Any, order: int) -> stp.Moments:
        """The mean jump of each moment at a spike. Its second entry is the release."""
        return stp.mean_jump(closed(moments, order), self.U, self.U0)

    def _balance(self, rate: Any, order: int) -> tuple[Any, Any, Any]:
        """a, aa and R where decay balances `jump`. It is linear in each, given those before."""
        (f, d), U = self.decay_rates[:2], self.U
        gained = U * (1.0 - self.U0)
        a = rate * gained / (f + rate * U)
        u = self.U0 + a
        if order == 1:
            return a, a * a, u / (1.0 + u * rate / d)
        aa = rate * gained * (2.0 * (1.0 - U) * a + gained) / (2.0 * f + rate * U * (2.0 - U))
        kept = 1.0 - u
        by_R = -2.0 * (U * kept + u)  # a spike moves R by these times R and x
        by_x = U * kept * kept - u * (u + by_R) - (1.0 - U) * (aa - a * a)
        inflow = self.U0 * f + rate * by_x
        return a, aa, (inflow + u * d) / (f + d + rate * (inflow / d - by_R))

    def release(self, rate: Any, order: int) -> Any:
        """R in the steady state. The rate may be complex."""
        return self._balance(rate, order)[2]

    def steady(self, rate: Array, order: int) -> Array:
        """(moment, column)."""
        (a, aa, R), (f, d) = self._balance(rate, order), self.decay_rates[:2]
        b = rate * R / d
        if order == 1:
            return np.array(closed((a, b), order))
        ab = (self.U0 * (1.0 - b) + a - R) * (f + d < 1.0 / INSTANT)
        jump = self.jump((a, b, aa, 1j * NUDGE, ab), order)[3]
        return np.array([a, b, aa, rate * np.real(jump) / (2.0 * d - rate * np.imag(jump) / NUDGE), ab])

    def steady_cross(self, other: "Synapses", rate: Array, moments: Any, others: Any) -> stp.Mixed:
        """`stp.cross_covariance` with synapses that see the same spikes. Each moment follows from those before."""
        mixed: Any = [0.0] * 4
        for k, decay in enumerate(stp.mixed_decay_rates(tuple(self.decay_rates), tuple(other.decay_rates))):
            mixed[k] = 1j * NUDGE
            jump = stp.mixed_jump(mixed, moments, self.U, self.U0, others, other.U, other.U0)[k]
            mixed[k] = rate * np.real(jump) / (decay - rate * np.imag(jump) / NUDGE)
        return stp.cross_covariance(mixed, moments[0], moments[1], others[0], others[1])


def closed(moments: Any, order: int) -> stp.Moments:
    """The first order has no second moments of its own: they follow from the means."""
    return stp.moments_from(moments[0], moments[1], 0.0, 0.0, 0.0) if order == 1 else tuple(moments)
