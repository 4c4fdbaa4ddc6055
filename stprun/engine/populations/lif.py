"""`lif`: leaky integrate-and-fire neurons. One fires in the step at whose end V has reached its threshold.

Only noise of their own sets them apart, so a population of them is a density over the potential.
"""

from stprun.engine.forms import density, neurons, threshold
from stprun.engine.forms.threshold import Membranes
from stprun.engine.ports import Clock, own_blocks
from stprun.engine.site import Cost, Phase, Site
from stprun.jit.simd import bitmask, broadcast, lowest_bit, simd_range, start_of, where
from stprun.jit.structs import tail
from stprun.levels import Level
from stprun.network.populations import IntegrateAndFireNeurons


def build(model: IntegrateAndFireNeurons, site: Site) -> None:
    for pop in threshold.membranes(model, site) if site.level.spiking else ():
        site.program.add(Phase.NEURONS, integrate, pop)
    if not site.level.spiking:
        density.build(model, site, range(site.cells.columns))


def cost(model: IntegrateAndFireNeurons, level: Level, dt: float, private: bool) -> Cost:
    return threshold.membrane_cost(model, 0) if level.spiking else density.cost(model, dt)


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
