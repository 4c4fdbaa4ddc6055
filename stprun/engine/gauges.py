"""What the checks of `trust` need to know of a population's activity, whatever is recorded and in whichever bins."""

import math
from dataclasses import dataclass

import numpy as np

from stprun.jit.simd import at_most, spans
from stprun.jit.structs import Floats, Row
from stprun.models.ports import Cells, Clock
from stprun.models.site import Phase, Site

# s, over which the activity is smoothed. The noise that passes is that of bins twice as long.
QUICK, SLOW = 0.005, 0.05


class Gauges(Row):
    cells: Cells
    quick_pace: float
    slow_pace: float
    quick: Floats  # the activity, in Hz
    slow: Floats
    h: Floats  # the potential of a neuron that is never reset
    # The rest are summed over the steps.
    regularity: Floats  # times the activity
    quick_variance: Floats  # these two are squares until they are read, as is the last
    slow_variance: Floats
    potential: Floats
    sway: Floats


def add_gauges(site: Site) -> None:
    sums = {name: site.blank() for name in ("regularity", "quick_variance", "slow_variance", "potential", "sway")}
    site.gauges |= sums
    quick, slow = (-math.expm1(-site.dt / tau) for tau in (QUICK, SLOW))
    state = {name: site.blank() for name in ("quick", "slow", "h")}
    row = Gauges(cells=site.cells, quick_pace=quick, slow_pace=slow, **state, **sums)
    site.program.add(Phase.RELEASE, measure, row)


def measure(row: Gauges, clock: Clock) -> None:
    cells = row.cells
    for c in spans(cells.columns):
        rate = cells.count[c] * cells.share[c] * (1.0 / clock.dt)
        row.quick[c] = quick = row.quick[c] + row.quick_pace * (rate - row.quick[c])
        row.slow[c] = slow = row.slow[c] + row.slow_pace * (rate - row.slow[c])
        row.h[c] = h = (row.h[c] if clock.step else cells.signal[c]) * cells.leak[c] + cells.drive[c]
        row.regularity[c] += rate * at_most(cells.regularity[c], 30.0)
        row.quick_variance[c] += quick * quick
        row.slow_variance[c] += slow * slow
        row.potential[c] += h
        row.sway[c] += h * h


def read(site: Site, classes: int, share: Floats) -> dict[str, Floats]:
    """As (lane, member): "load", the most spikes per neuron that were expected in one step, and means over time and
    neurons: the "rate", and what its stages have measured.

    `add_gauges` measures the "regularity" (about 1 over the CV of the intervals), the "potential" and its variance over
    time, "sway", and the variances of the smoothed activity over that of Poisson neurons at a steady rate.
    """
    cells, steps, shape = site.cells, site.timing.steps - site.timing.warmup, (len(site.lanes), -1, classes)

    def pooled(values: Floats) -> Floats:
        return (values * share).reshape(shape).sum(axis=2)

    means = {name: sums[: cells.columns] / steps for name, sums in site.gauges.items()}
    one_spike = cells.share[: cells.columns] / site.dt
    rate = cells.all_spikes[: cells.columns] * one_spike / steps
    found = {name: pooled(values) for name, values in means.items()} | {"rate": pooled(rate)}
    if "sway" in means:
        found["regularity"] /= found["rate"] + 1e-100
        found["sway"] = pooled(np.maximum(means["sway"] - means["potential"] ** 2, 0.0))
        for name, tau in (("quick_variance", QUICK), ("slow_variance", SLOW)):
            shot = pooled(rate * one_spike) * math.tanh(0.5 * site.dt / tau)
            found[name] = pooled(np.maximum(means[name] - rate**2, 0.0)) / (shot + 1e-100)
    return found | {"load": cells.peak_load[: cells.columns].reshape(shape).max(axis=2)}


@dataclass(frozen=True)
class Reading:
    """A gauge over some trials, as (point, member)."""

    trials: int
    sums: Floats
    squares: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, values: Floats) -> "Reading":
        """From (point, trial, member)."""
        return cls(values.shape[1], values.sum(1), (values * values).sum(1), values.min(1), values.max(1))

    def joined(self, other: "Reading") -> "Reading":
        ends = np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        return Reading(self.trials + other.trials, self.sums + other.sums, self.squares + other.squares, *ends)

    @property
    def mean(self) -> Floats:
        return self.sums / self.trials
