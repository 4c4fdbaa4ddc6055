"""`gif`: leaky integrate-and-fire neurons with escape noise (Schwalger, Deger and Gerstner 2017).

The hazard is c exp((V - threshold) / delta_u). At micro each neuron subtracts its integrated hazard from an Exp(1)
budget and fires when that passes zero, so it needs one random number a spike. A population is a table of cohorts, or a
density over the potential where private noise outweighs the escape noise.
"""

import math

import numpy as np

from stprun.engine.forms import cohorts, density, neurons, threshold
from stprun.engine.forms.threshold import Membranes
from stprun.engine.ports import Clock, own_blocks
from stprun.engine.site import Cost, Phase, Site
from stprun.equations.neurons import hazard, integrated_hazard
from stprun.jit import sampling
from stprun.jit.simd import SIMD_WIDTH, bitmask, broadcast, lowest_bit, simd_range, start_of, where
from stprun.jit.structs import Floats, Streams, Struct, filled, tail, zeros
from stprun.levels import Level
from stprun.network.populations import (
    IntegrateAndFireNeurons,
)

WIDEST_FOR_COHORTS = 1.6  # the spread of the potential, in units of delta_u


class Escape(Struct):
    membranes: Membranes
    hazard: Floats  # these by place
    budget: Floats
    c: Floats  # these by column
    sharpness: Floats
    streams: Streams  # by block


def build(model: IntegrateAndFireNeurons, site: Site) -> None:
    escape = model.escape
    assert escape
    if not site.level.spiking:
        noisy = (site.usual_noise > (WIDEST_FOR_COHORTS * escape.delta_u) ** 2) & density.resolves(model, site.dt)
        cohorts.build(model, site, np.flatnonzero(~noisy))
        density.build(model, site, np.flatnonzero(noisy), escape.c, escape.delta_u)
        return
    c, sharpness = filled(escape.c), filled(1.0 / escape.delta_u)
    for lane, membranes in enumerate(threshold.membranes(model, site)):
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


def cost(model: IntegrateAndFireNeurons, level: Level, dt: float, private: bool) -> Cost:
    return threshold.membrane_cost(model, 2) if level.spiking else cohorts.cost(model, dt)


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
