"""`lif`: leaky integrate-and-fire neurons. One fires in the step at whose end V has reached its threshold.

Only noise of their own sets them apart, so a population of them is a density over the potential.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from stprun.equations.neurons import first_passage
from stprun.jit.simd import bitmask, broadcast, lowest_bit, simd_range, start_of, where
from stprun.jit.structs import tail
from stprun.keys import spreads, trees
from stprun.keys.fields import Context, Problem
from stprun.keys.spreads import Spread
from stprun.levels import Level
from stprun.models.base import Cost
from stprun.models.forms import density, neurons, threshold
from stprun.models.forms.threshold import Membranes, Threshold
from stprun.models.ports import Clock, own_blocks
from stprun.models.site import Phase, Site, Timing
from stprun.models.stationary import Input, Stationary


class Lif(Threshold):
    needs_noise: ClassVar = True

    def _check(self, context: Context) -> Iterator[Problem]:
        yield from super()._check(context)
        if context.members:
            v_reset, v_th = (
                spreads.mean_of(trees.as_arrays(each, len(context.members))) for each in (self.v_reset, self.v_th)
            )
            if np.any(v_reset >= v_th):
                yield ("v_reset",), "not below v_th, so a neuron would fire again at once; lower it"

    def doubts(self, levels: list[Level], timing: Timing) -> Iterator[Problem]:
        if isinstance(self.v_th, Spread):
            middles = (np.arange(200)[:, None] + 0.5) / 200
            resets = self.v_reset.quantile(middles) if isinstance(self.v_reset, Spread) else self.v_reset[None]
            key, shares = "v_th", self.v_th.below(resets).mean(axis=0)
        elif isinstance(self.v_reset, Spread):
            key, shares = "v_reset", 1.0 - self.v_reset.below(self.v_th)
        else:
            return
        if (count := shares @ self.size) >= 1:
            yield (
                (key,),
                f"about {count:,.0f} of the neurons are reset to their threshold or above, and so may fire again at "
                "once; keep v_reset and v_th apart with `min` and `max`",
            )

    def refusals(self, level: Level, dt: float, private: bool) -> Iterator[Problem]:
        if not level.spiking and not private:
            yield (
                (),
                f"{level.name} can't follow lif neurons that have no noise of their own; add `sigma` or `background`, "
                f"or remove {level.name} from levels",
            )
        elif not level.spiking:
            yield from density.refusals(self, level, dt)

    def stationary(self, dt: float) -> Stationary:
        def rate(given: Input) -> Any:
            """Siegert's. A threshold that is checked once a step, or reached through a filter, seems further away."""
            variance = given.variance + 1e-6
            sigma, lag = np.sqrt(2.0 * variance), given.lag / variance
            further = np.hypot(0.5826 * np.sqrt(dt / self.tau_m), 1.0326 * lag) / (1.0 + lag)
            mu = given.mean - further * sigma - given.own * sum(term.jump * term.tau for term in self.adaptation)
            start, end = ((spreads.mean_of(each) - mu) / sigma for each in (self.v_reset, self.v_th))
            beyond = np.maximum(end - 8.0, 0.0)  # as good as never
            return 1.0 / (self.t_ref + self.tau_m * first_passage(start - beyond, end - beyond)[0])

        return Stationary(rate, 1.0 / self.t_ref, adaptation=self.slowest_adaptation, is_rough=True)

    def build(self, site: Site) -> None:
        for pop in self.membranes(site) if site.level.spiking else ():
            site.program.add(Phase.NEURONS, integrate, pop)
        if not site.level.spiking:
            density.build(self, site, range(site.cells.columns))

    def cost(self, level: Level, dt: float, private: bool) -> Cost:
        return self.membrane_cost(0) if level.spiking else density.cost(self, dt)


def integrate(pop: Membranes, clock: Clock) -> None:
    own, step = pop.neurons, clock.step
    first_block, end_block = own_blocks(own, clock)
    for block in range(first_block, end_block):
        rise, level = neurons.rises(own, block, clock), threshold.are_level(pop)
        each_v_th = clock.scratch if level else threshold.thresholds(pop, block, clock)
        V, free_from = tail(pop.V, own.start[block]), tail(pop.free_from, own.start[block])
        leak, v_th, count = own.spikes.cells.leak[own.column[block]], pop.v_th[own.column[block]], 0
        for c in simd_range(own.width[block]):
            free = free_from[c] <= step
            V[c] = potential = where(free, V[c] * leak + rise[c], V[c])
            firing = bitmask(free & (potential >= (broadcast(v_th) if level else each_v_th[c])))
            while firing:
                threshold.fire(pop, block, start_of(c) + lowest_bit(firing), count, step)
                firing, count = firing & (firing - 1), count + 1
        own.found_count[block] = count
