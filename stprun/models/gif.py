"""`gif`: leaky integrate-and-fire neurons with escape noise (Schwalger, Deger and Gerstner 2017).

The hazard is c exp((V - threshold) / delta_u). At micro each neuron subtracts its integrated hazard from an Exp(1)
budget and fires when that passes zero, so it needs one random number a spike. A population is a table of cohorts, or a
density over the potential where private noise outweighs the escape noise.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np

from stprun.equations.neurons import hazard, integrated_hazard
from stprun.jit import sampling
from stprun.jit.simd import SIMD_WIDTH, bitmask, broadcast, lowest_bit, simd_range, start_of, where
from stprun.jit.structs import Floats, Streams, Struct, filled, tail, zeros
from stprun.keys import fields, spreads, trees
from stprun.keys.fields import Context, Each, Problem
from stprun.keys.paths import Document
from stprun.levels import Level
from stprun.models.base import Cost
from stprun.models.forms import cohorts, density, neurons, renewal, threshold
from stprun.models.forms.threshold import Membranes, Threshold
from stprun.models.ports import Clock, own_blocks
from stprun.models.site import Phase, Site, Timing
from stprun.models.stationary import Stationary
from stprun.units import format_time

WIDEST_FOR_COHORTS = 1.6  # the spread of the potential, in units of delta_u


class Escape(Struct):
    membranes: Membranes
    hazard: Floats  # these by place
    budget: Floats
    c: Floats  # these by column
    sharpness: Floats
    streams: Streams  # by block


class Gif(Threshold):
    c: fields.PositiveRate
    delta_u: Annotated[Any, fields.quantity("voltage", "positive")]
    history: fields.PositiveSteps = 0.0
    merge_cohorts: fields.Flag
    defaults: ClassVar = {"adaptation": [], "merge_cohorts": True}

    def _derived(self, context: Context) -> Document:
        if not context.members:
            return {}
        needed = trees.as_arrays(self, len(context.members)).needed_history(context.dt or np.min(self.t_ref)).tolist()
        return {"history": needed[0] if len(set(needed)) == 1 else Each(needed)}

    def _check(self, context: Context) -> Iterator[Problem]:
        yield from super()._check(context)
        if context.dt and context.members and np.any(np.subtract(self.history, self.t_ref) < 0.5 * context.dt):
            settled = format_time(trees.as_arrays(self, len(context.members)).settling_time.max())
            yield ("history",), f"not longer than t_ref; leave it out, or use {settled} or more"

    @property
    def softness(self) -> Any:
        return self.delta_u

    @property
    def settling_time(self) -> Any:
        """The age at which the potential has forgotten its reset. A sharp threshold notices a smaller remainder."""
        remainder = np.abs(spreads.mean_of(self.v_th) - spreads.mean_of(self.v_reset)) / (0.1 * self.delta_u)
        return self.t_ref + self.tau_m * np.log(np.maximum(remainder, math.exp(5.0)))

    def needed_history(self, dt: float) -> Any:
        """The age, in whole steps, after which neither the reset nor adaptation matters any more."""
        age = self.settling_time
        if self.adaptation:
            jumps, taus = np.transpose([(term.jump, term.tau) for term in self.adaptation], (1, 2, 0))
            age = np.array([_faded(*each, dt) for each in zip(jumps, taus, 0.1 * self.delta_u, age, strict=True)])
        return np.maximum(np.ceil(age / dt - 1e-9), np.rint(self.t_ref / dt) + 1) * dt

    def doubts(self, levels: list[Level], timing: Timing) -> Iterator[Problem]:
        if not all(level.spiking for level in levels):
            needed = self.needed_history(timing.dt)
            if np.any(self.history < needed - timing.dt / 2):
                cause = "too short for this reset and adaptation, so the rate may be wrong"
                yield ("history",), f"{cause}; leave it out, or use {format_time(needed.max())}"

    def stationary(self, dt: float) -> Stationary | Problem:
        if round(self.history.max() / dt) > renewal.MAX_HISTORY_STEPS:
            cause = f"{format_time(self.history.max())} is above analyze's limit of {renewal.MAX_HISTORY_STEPS:,} steps"
            return ("history",), f"{cause}; shorten it, or raise dt"
        rate = partial(renewal.rate, self, dt)
        return Stationary(rate, 1.0 / self.t_ref, adaptation=self.slowest_adaptation, is_rough=self.has_own_noise)

    def build(self, site: Site) -> None:
        if not site.level.spiking:
            noisy = (site.usual_noise > (WIDEST_FOR_COHORTS * self.delta_u) ** 2) & density.resolves(self, site.dt)
            cohorts.build(self, site, np.flatnonzero(~noisy))
            density.build(self, site, np.flatnonzero(noisy), self.c, self.delta_u)
            return
        c, sharpness = filled(self.c), filled(1.0 / self.delta_u)
        for lane, membranes in enumerate(self.membranes(site)):
            streams, places = site.own_streams(lane, "count", membranes.neurons.blocks), len(membranes.V)
            row = Escape(
                membranes=membranes,
                hazard=zeros(places),
                budget=zeros(places),
                c=c,
                sharpness=sharpness,
                streams=streams,
            )
            site.program.add(Phase.NEURONS, integrate, row)

    def cost(self, level: Level, dt: float, private: bool) -> Cost:
        return self.membrane_cost(2) if level.spiking else cohorts.cost(self, dt)


def _faded(jumps: Any, taus: Any, small: float, early: float, dt: float) -> float:
    """The age from `early` on after which adaptation stays below `small`."""
    late = early + taus.max() * math.log(max(np.abs(jumps).sum() / small, 1.0))
    while late - early > 1e-3 * dt + 1e-12 * late:  # jumps of both signs can cross the mark several times
        ages = np.linspace(early, late, 257)
        large = np.flatnonzero(np.abs(np.exp(-ages[:, None] / taus) @ jumps) >= small)
        early, late = (ages[large[-1]], ages[min(large[-1] + 1, 256)]) if large.size else (early, early)
    return float(late)


def integrate(pop: Escape, clock: Clock) -> None:
    """It is several short loops, because the processor overlaps their iterations better than those of one long loop."""
    membranes, own, step, dt = pop.membranes, pop.membranes.neurons, clock.step, clock.dt
    first_block, end_block = own_blocks(own, clock)
    for block in range(first_block, end_block):
        column, start, width, count = own.column[block], own.start[block], own.width[block], 0
        V, free_from = tail(membranes.V, start), tail(membranes.free_from, start)
        budget, last_hazard = tail(pop.budget, start), tail(pop.hazard, start)
        for neuron in range(-(-width // SIMD_WIDTH) * SIMD_WIDTH if step == 0 else 0):
            budget[neuron] = sampling.exponential(pop.streams, block) if neuron < width else math.inf
        alike, level = neurons.are_driven_alike(own), threshold.are_level(membranes)
        gap = clock.scratch if alike else neurons.rises(own, block, clock)
        each_v_th = clock.scratch if level else threshold.thresholds(membranes, block, clock)
        drive, v_th = own.spikes.cells.drive[column], membranes.v_th[column]
        leak, scale, sharpness = own.spikes.cells.leak[column], pop.c[column], pop.sharpness[column]
        for c in simd_range(width):
            free, potential = free_from[c] <= step, V[c] * leak + (broadcast(drive) if alike else gap[c])
            above = potential - (broadcast(v_th) if level else each_v_th[c])
            V[c], gap[c] = where(free, potential, V[c]), where(free, above, -math.inf)
        for c in simd_range(width):
            now = hazard(gap[c], scale, sharpness)
            budget[c], last_hazard[c] = budget[c] - integrated_hazard(last_hazard[c], now, dt), now
        for c in simd_range(width):
            firing = bitmask(budget[c] < 0.0)
            while firing:
                neuron = start_of(c) + lowest_bit(firing)
                threshold.fire(membranes, block, neuron, count, step)
                budget[neuron], last_hazard[neuron] = sampling.exponential(pop.streams, block), 0.0
                firing, count = firing & (firing - 1), count + 1
        own.found_count[block] = count
