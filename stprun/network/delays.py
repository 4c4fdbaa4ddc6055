"""Delays on the time grid. A delay is rounded to whole steps, and is at least one step."""

import numpy as np

from stprun.network.distributions import Distribution, Parameter
from stprun.network.tree import Array

_NEGLIGIBLE_TAIL = 1e-7  # the share of the synapses whose long delays are shortened


def delay_limits(delay: Parameter, dt: float) -> tuple[Array, Array]:
    """Return each member's shortest and longest delay, in steps."""
    if isinstance(delay, Distribution):
        shortest, longest = delay.quantile(np.array([[0.0], [1.0 - _NEGLIGIBLE_TAIL]]))
    else:
        shortest = longest = delay
    return np.maximum(np.rint(shortest / dt), 1.0), np.maximum(np.rint(longest / dt), 1.0)


def delay_steps(delay: Parameter, dt: float, run_steps: float = np.inf) -> range:
    """Return the delays that occur in any member, in steps. Beyond the length of the run, all deliver nothing alike."""
    shortest, longest = delay_limits(delay, dt)
    return range(int(min(shortest.min(), run_steps)), int(min(longest.max(), run_steps)) + 1)


def delay_shares(delay: Parameter, steps: range, dt: float) -> Array:
    """Return the share of the synapses whose delay is rounded to each of `steps`, as (step, member)."""
    edges = (np.array(steps[:-1])[:, None] + 0.5) * dt
    below = delay.cdf(edges) if isinstance(delay, Distribution) else delay <= edges
    return np.diff(below, axis=0, prepend=0.0, append=1.0)
