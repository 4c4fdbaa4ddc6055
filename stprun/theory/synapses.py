"""A connection's synapses in the first- or second-order closure: their jumps, steady state and linearisation.

Rates and moments may be floats or arrays. Floats are much the faster for one state, so nothing here converts them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stprun.equations import stp
from stprun.theory.solution import Array

# For a real-valued formula f, the imaginary part of f(x + i NUDGE) is NUDGE f'(x), free of cancellation.
NUDGE = 1e-40
# A shorter time constant, in s, counts as none: its eigenvalue would drown the others in rounding error.
INSTANT = 1e-9
# Each group of moments enters its own balance linearly, once the groups before it are known.
_GROUPS = {1: ((0,), (1,)), 2: ((0,), (2,), (1, 4), (3,))}


@dataclass(frozen=True)
class Plasticity:
    U: float
    U0: float
    tau_d: float
    tau_f: float

    @cached_property
    def decay_rates(self) -> stp.Moments:
        return stp.decay_rates(self.tau_f, self.tau_d)

    def jump(self, moments: Any, order: int) -> stp.Moments:
        """The mean jump of each moment at a spike. Its second entry is the release."""
        return stp.mean_jump(closed(moments, order), self.U, self.U0)

    def means(self, moments: Any) -> tuple[Any, Any, Any]:
        """u, x and R."""
        return stp.means(moments[0], moments[1], moments[4], self.U0)

    def steady(self, rate: Any, order: int) -> stp.Moments:
        """The moments at which decay balances the jumps."""
        moments: list[Any] = [0.0] * 5

        def imbalance(group: tuple[int, ...], raised: int | None) -> list[Any]:
            trial = [1.0 if k == raised else each for k, each in enumerate(moments)]
            jump = self.jump(trial, order)
            return [rate * jump[k] / self.decay_rates[k] - trial[k] for k in group]

        for group in _GROUPS[order]:
            offset = imbalance(group, None)
            slopes = [[one - zero for one, zero in zip(imbalance(group, k), offset, strict=True)] for k in group]
            if len(group) == 1:
                moments[group[0]] = -offset[0] / slopes[0][0]
            else:
                (a, c), (b, d) = slopes
                moments[group[0]] = (b * offset[1] - d * offset[0]) / (a * d - b * c)
                moments[group[1]] = (c * offset[0] - a * offset[1]) / (a * d - b * c)
        return closed(moments, order)

    def free(self, order: int) -> list[int]:
        """The moments that have dynamics of their own."""
        return [k for k in range(2 if order == 1 else 5) if self.decay_rates[k] < 1.0 / INSTANT]

    def jump_slopes(self, moments: stp.Moments, order: int) -> Array:
        """The derivative of jump i by the k-th free moment, at [i, k]."""
        nudged = ([each + 1j * NUDGE * (i == k) for i, each in enumerate(moments)] for k in self.free(order))
        return np.array([self.jump(each, order) for each in nudged]).reshape(-1, 5).imag.T / NUDGE


def closed(moments: Any, order: int) -> stp.Moments:
    """The first order has no second moments of its own: they follow from the means."""
    return stp.moments_from(moments[0], moments[1], 0.0, 0.0, 0.0) if order == 1 else tuple(moments)
