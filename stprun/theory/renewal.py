"""The gain function of neurons with escape noise (``model: gif``), from renewal theory.

The rate is one over the mean interval, which is the sum of the survival function over all ages. The ages are those of
the engine's cohorts, so this is exactly where the population equations of Schwalger, Deger and Gerstner (2017) stand
still. At a given age the potential has relaxed part of the way from the reset to the mean input. The threshold holds
the adaptation of the last spike, and that of all earlier ones as an average at the population's own rate.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stprun.equations.firing import quasi_renewal
from stprun.jit.elementary import LIMIT
from stprun.network.populations import ThresholdAdaptation
from stprun.network.tree import Array
from stprun.theory.arrays import batches
from stprun.theory.gain import MEAN, OWN_RATE, VARIANCE, GainFunction

MAX_HISTORY_STEPS = 100_000
# Private noise acts much like a softer threshold, whose delta_u^2 has gained this share of the noise's variance.
_SOFTENING = 0.3


class _AgeTable(NamedTuple):
    """The cohorts of one member, from the age of one step on. The last entry is the pool of all older neurons."""

    member: int
    weight: float  # of this table in the member's mean interval
    reset_left: Array  # the share of the distance between the reset and the mean input that remains
    last_spike: Array  # mV, added to the threshold
    earlier_spikes: Array  # mV, added to it for each Hz of the population's rate
    free_share: Array  # of the step, in which the cohort is no longer refractory


class RenewalGain(GainFunction):
    tau_m: Array  # s
    t_ref: Array  # s, a whole number of dt
    v_reset: Array  # mV
    v_th: Array  # mV
    c: Array  # Hz
    delta_u: Array  # mV
    history: Array  # s, a whole number of steps
    adaptation: tuple[ThresholdAdaptation, ...]
    dt: float  # s
    step: float  # s

    def rate(self, inputs: Array) -> Array:
        states = inputs.reshape(len(inputs), -1, len(self.members))
        intervals = np.zeros(states.shape[1:])
        for table in self._tables:
            for batch in batches(len(intervals), 16 * len(table.reset_left)):
                interval = self._mean_interval(table, states[:, batch, table.member, None])
                intervals[batch, table.member] += table.weight * interval
        return 1.0 / intervals.reshape(inputs.shape[1:])

    def _mean_interval(self, table: _AgeTable, inputs: Array) -> Array:
        """Return the mean interval (s) for inputs (row, state, 1)."""
        tau_m, delta_u = self.tau_m[table.member], self.delta_u[table.member]
        potential = inputs[MEAN] + (self.v_reset[table.member] - inputs[MEAN]) * table.reset_left
        # The threshold is softened about the potential at which the hazard is 1 / tau_m.
        threshold = self.v_th[table.member] - delta_u * math.log(self.c[table.member] * tau_m) + table.last_spike
        gap = potential - threshold - inputs[OWN_RATE] * table.earlier_spikes
        softness = np.sqrt(delta_u**2 + _SOFTENING * inputs[VARIANCE])
        hazard = np.exp(np.clip(gap / softness, -LIMIT, LIMIT)) * (self.step / tau_m)

        # The trapezoid rule, of which a cohort whose refractory time is just ending gets the later part.
        exposure = np.minimum(table.free_share[:-1], 0.5) * hazard[:, :-1]
        exposure[:, 1:] += np.maximum(table.free_share[1:-1] - 0.5, 0.0) * hazard[:, :-2]
        survival = np.exp(-exposure.cumsum(axis=1))
        steps_in_pool = survival[:, -1] / -np.expm1(-hazard[:, -1])
        return self.step * (1.0 + survival[:, :-1].sum(axis=1) + steps_in_pool)

    @cached_property
    def _tables(self) -> list[_AgeTable]:
        """Between the points of a sweep a history is no whole number of steps, so the two nearest are blended."""
        tables = []
        for member, history in enumerate(self.history / self.step):
            n_ages = math.floor(history + 1e-9)
            excess = history - n_ages
            tables.append(self._table(member, 1.0 - excess, n_ages))
            if excess > 1e-9:
                tables.append(self._table(member, excess, n_ages + 1))
        return tables

    def _table(self, member: int, weight: float, n_ages: int) -> _AgeTable:
        ages = np.arange(1, n_ages + 1)
        # A spike lies in the middle of its step, and micro frees V half of its own step before t_ref is over.
        since_refractory = ages + 0.5 - self.t_ref[member] / self.step
        moving_share = np.clip(since_refractory + 0.5 * self.dt / self.step, 0.0, 1.0)
        reset_left = np.cumprod(1.0 + moving_share * math.expm1(-self.step / self.tau_m[member]))

        last_spike = np.zeros(n_ages)
        beyond_history = 0.0
        for term in self.adaptation:
            theta = term.jump[member] * np.exp(-ages * self.step / term.tau[member])
            last_spike += theta
            beyond_history += theta[-1] * term.tau[member]
        average_spike = self.step * quasi_renewal(last_spike, self.delta_u[member])
        within_history = average_spike[:-1].sum() - average_spike.cumsum()
        return _AgeTable(
            member=member,
            weight=weight,
            reset_left=np.append(reset_left, 0.0),
            last_spike=np.append(last_spike, 0.0),
            earlier_spikes=beyond_history + np.append(within_history, 0.0),
            free_share=np.append(np.clip(since_refractory, 0.0, 1.0), 1.0),
        )
