"""Delays on the time grid. A delay is rounded to whole steps, and is at least one step."""

from typing import NamedTuple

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


class Delay(NamedTuple):
    """A delay in the steps of a level. Its arrays run along the source's members."""

    shortest: int
    shares: Array  # (step, member), from the shortest on
    overdue: Array  # the share that should have passed the receptor's filter by the time that it arrives


def delay_on_grid(delay: Parameter, tau_s: Array, dt: float, substeps: int, run_steps: float = np.inf) -> Delay:
    """Share each delay between the two steps of `substeps` * dt around it, so that its mean is kept.

    Nothing arrives sooner than one step. A shorter delay makes up for that: the part of its input that the filter would
    have let through meanwhile is overdue, and bypasses the filter.
    """
    steps = delay_steps(delay, dt, run_steps)
    shares = delay_shares(delay, steps, dt)
    if substeps == 1:
        return Delay(steps.start, shares, np.zeros(shares.shape[1]))
    exact = np.array(steps)[:, None] / substeps
    lateness = np.maximum(1.0 - exact, 0.0) * (substeps * dt)
    overdue = shares * np.where(tau_s > 0, -np.expm1(-lateness / np.maximum(tau_s, 1e-100)), 0.0)
    exact = np.maximum(exact, 1.0)
    below, shortest = np.floor(exact[:, 0]).astype(int), int(exact[0, 0])
    coarse = np.zeros((below[-1] + 2 - shortest, shares.shape[1]))
    np.add.at(coarse, below - shortest, (shares - overdue) * (1.0 - exact % 1.0))
    np.add.at(coarse, below + 1 - shortest, (shares - overdue) * (exact % 1.0))
    coarse = coarse if coarse[-1].any() else coarse[:-1]
    # Python's sum adds row by row. NumPy's would round a single column differently from one among several.
    return Delay(shortest, coarse / sum(coarse), sum(overdue, np.zeros(shares.shape[1])))
